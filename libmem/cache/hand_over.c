/*
 * Taking a cache from its thread, which may be asleep, running, or in that very cache. This is
 * Dekker's exclusion, made asymmetric as by Dice, Huang and Yang ("Asymmetric Dekker
 * Synchronization", 2001), so that the owner pays for no fence.
 *
 *     the owner, on its fast path           the taker, with the heap locked
 *       O1  busy = the heap's handle          T1  hide the cache
 *       O2  look for the cache                T2  the heavy fence
 *       O3  use it, if it was found           T3  wait until busy is not this heap   (acquire)
 *       O4  busy = none   (release)           T4  empty the cache
 *
 * O3 and T4 must never overlap, and T4 must see all that earlier O3s wrote.
 *
 * The owner keeps O1 before O2 only against the compiler; a processor may still let the load pass
 * the store. But T2 makes the owner run a full fence at some point F of its program, after T1 is
 * visible and before T3 begins. Take any pass of the owner through O1 to O4 on this heap:
 *
 *   - If O2 comes after F, it finds no cache, and there is no O3.
 *   - If O2 comes before F, so does O1, which is therefore visible to T3. The other value that T3
 *     goes on to read was stored by this pass's O4 or later. Every store to `busy` is a release, so
 *     it orders O3 before T4.
 *
 * So the argument needs only acquire, release and the fence, and holds under ARM's order as under
 * x86's. The wait ends: the owner takes no lock between O1 and O4, its next call on this heap
 * waits for the lock, and its calls on other heaps do not count. A cache is shown only with the
 * heap locked, so never during T1 to T4.
 *
 * tests/model/hand_over.pml checks a model of this, and that it fails without any one part.
 */
#include "cache/cache.h"
#include "heap/checksum.h"

#if MEM_HAS_OS

static bool is_in_cache(const struct mem_cache *cache)
{
    int busy = atomic_load_explicit(&cache->owner->front.busy, memory_order_acquire);
    return busy == cache->handle || (busy == BUSY_HOME && cache == &cache->owner->home);
}

/* A thread that adopts a parked record does so after the cache was hidden. */
static bool needs_fence(const struct mem_cache *cache)
{
    return cache->owner != mem_this_thread && !mem_thread_is_parked(cache->owner);
}

static void move_cache(struct mem_cache **from, struct mem_cache **to)
{
    struct mem_cache *cache = *from;
    *from = cache->next;
    cache->next = *to;
    *to = cache;
}

struct mem_cache *mem_caches_take_over(struct mem_heap *heap, unsigned n_epochs)
{
    ASSERT_LOCKED(heap);
    struct mem_cache *taken = NULL, *running = NULL;
    for (struct mem_cache **link = &heap->caches; *link;) {
        if (atomic_load(&heap->epoch) - atomic_load(&(*link)->epoch) < n_epochs) {
            link = &(*link)->next;
            continue;
        }
        mem_cache_publish(*link, false);
        move_cache(link, needs_fence(*link) ? &running : &taken);
    }

    /* Without the fence nothing can make it safe, so the owners keep their caches until they exit.
     */
    bool is_fenced = running && mem_os_heavy_fence();
    while (running) {
        for (unsigned round = 0; is_fenced && is_in_cache(running); round++)
            mem_os_back_off(round);
        if (!is_fenced)
            mem_cache_publish(running, true);
        move_cache(&running, is_fenced ? &taken : &heap->caches);
    }
    heap_update_checksum(heap);
    return taken;
}

#endif
