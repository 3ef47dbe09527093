/*
 * Taking a cache from its thread, which may be asleep, running, or in that very cache. The steps
 * are those of thread/front.h. The wait for the owner ends, since it takes no lock while it is in
 * the cache, its next call on this heap waits for the lock, and its calls on other heaps do not
 * count. A cache is shown only with the heap locked, so never while it is being taken.
 */
#include "cache/cache.h"

#if MEM_HAS_OS

static void wait_for_owner(const struct mem_cache *cache)
{
    bool is_home = cache == &cache->owner->home;
    mem_front_wait(&cache->owner->front, cache->handle, is_home ? BUSY_HOME : cache->handle);
}

static void move_cache(struct mem_cache **from, struct mem_cache **to)
{
    struct mem_cache *cache = *from;
    unlink_cache(cache);
    link_cache(to, cache);
}

struct mem_cache *mem_caches_take_over(struct mem_heap *heap, unsigned n_epochs)
{
    ASSERT_LOCKED(heap);
    struct mem_cache *taken = NULL, *running = NULL;
    for (struct mem_cache **link = &heap->caches; *link;) {
        if (atomic_load(&heap->epoch) - atomic_load(&(*link)->epoch) < n_epochs &&
            !(*link)->is_cramped) {
            link = &(*link)->next;
            continue;
        }
        mem_cache_publish(*link, false);
        move_cache(link, mem_front_needs_fence(&(*link)->owner->front) ? &running : &taken);
    }

    if (running)
        mem_os_heavy_fence();
    while (running) {
        wait_for_owner(running);
        move_cache(&running, &taken);
    }
    return taken;
}

#endif
