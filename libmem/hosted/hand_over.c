/*
 * Taking a cache from its thread, which may be asleep, running, or in that very cache.
 *
 *     the owner, on its fast path           the taker, with the heap locked
 *       O1  busy = true                       T1  entry = the empty cache
 *       O2  cache = entry                     T2  mem_os_barrier()
 *       O3  use the cache                     T3  wait until busy is false   (acquire)
 *       O4  busy = false   (release)          T4  empty the cache
 *
 * O3 and T4 must never overlap, and T4 must see all that earlier O3s wrote.
 *
 * The owner keeps O1 before O2 only against the compiler; a processor may still let the load pass
 * the store. But T2 makes the owner run a full barrier at some point B of its program, after T1 is
 * visible and before T3 begins. Take any pass of the owner through O1 to O4:
 *
 *   - If O2 comes after B, it reads the empty cache, and O3 touches nothing of the real one.
 *   - If O2 comes before B, so does O1, which is therefore visible to T3. The `false` that T3 goes
 *     on to read was stored by this pass's O4 or a later one, whose release orders O3 before T4.
 *
 * So the argument needs only acquire, release and the barrier, and holds under ARM's order as under
 * x86's. The wait ends, since the owner takes no lock between O1 and O4. The entry is set to a real
 * cache only by its owner, with the heap locked, so never during T1 to T4.
 *
 * tests/model/hand_over.pml checks a model of this, and that it fails without T2, T3, the
 * acquire or the release.
 */
#include "hosted/cache.h"

/* Empties the attached cache at *link, which its owner can no longer reach, and makes it spare. */
static void retire(struct mem_heap *heap, struct mem_cache **link)
{
    struct mem_cache *cache = *link;
    for (unsigned size_class = 1; size_class <= cache->n_classes; size_class++) {
        const struct cache_bin *bin = &cache->bins[size_class];
        if (bin->top != bin_bottom(bin))
            mem_cache_flush(heap, cache, size_class, (size_t)(bin->top - bin_bottom(bin)));
    }
    *link = cache->next;
    cache->next = heap->caches->spare;
    heap->caches->spare = cache;
}

void mem_caches_detach(struct mem_heap *heap)
{
    struct mem_cache **link = &heap->caches->attached;
    while (*link && (*link)->owner != mem_this_thread)
        link = &(*link)->next;
    if (*link) {
        set_cache_of(mem_this_thread, heap, mem_empty_cache);
        retire(heap, link);
    }
}

bool mem_caches_reclaim(struct mem_heap *heap)
{
    struct mem_cache **attached = &heap->caches->attached;
    if (!*attached)
        return false;
    mem_caches_detach(heap);

    for (struct mem_cache *cache = *attached; cache; cache = cache->next)
        set_cache_of(cache->owner, heap, mem_empty_cache);
    if (*attached && !mem_os_barrier()) {
        /* Nothing can make it safe, so the owners keep their caches until they exit. */
        for (struct mem_cache *cache = *attached; cache; cache = cache->next)
            set_cache_of(cache->owner, heap, cache);
        return true;
    }
    while (*attached) {
        atomic_bool *busy = &(*attached)->owner->busy;
        for (unsigned round = 0; atomic_load_explicit(busy, memory_order_acquire); round++)
            mem_os_back_off(round);
        retire(heap, attached);
    }
    return true;
}
