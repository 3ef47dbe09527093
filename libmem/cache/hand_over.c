/*
 * Taking a cache from its thread, which may be asleep, running, or in that very cache. The steps
 * are those of thread/front.h. The wait for the owner ends, since it takes no lock while it is in
 * the cache, its next call on this heap finds the cache hidden, and its calls on other heaps do not
 * count. While a cache is being taken, only its taker shows it again.
 */
#include "cache/cache.h"
#include "heap/detour.h"

#if MEM_HAS_OS

static void wait_for_owner(const struct mem_cache *cache)
{
    bool is_home = cache == &cache->owner->home;
    mem_front_wait(&cache->owner->front, cache->handle, is_home ? BUSY_HOME : cache->handle);
}

/* Returns whether the fence is needed. Only a taker that cannot wait takes another's caches. */
static bool hide_caches(struct mem_heap *heap, unsigned n_epochs, bool takes_hidden)
{
    bool needs_fence = false;
    for (struct mem_cache *cache = heap->caches; cache; cache = cache->next) {
        bool is_due =
            atomic_load(&heap->epoch) - atomic_load(&cache->epoch) >= n_epochs || cache->is_cramped;
        if (!is_due || (cache->taker && !takes_hidden))
            continue;
        mem_cache_publish(cache, false);
        cache->taker = &mem_this_holder;
        needs_fence |= mem_front_needs_fence(&cache->owner->front);
    }
    return needs_fence;
}

/* Hidden caches stay in the heap's list during a detour, so another thread may take them instead.
 */
struct mem_cache *mem_caches_take_over(struct mem_heap *heap, unsigned n_epochs, bool may_detour)
{
    ASSERT_LOCKED(heap);
    bool needs_fence = hide_caches(heap, n_epochs, !may_detour);
    if (needs_fence) {
        bool has_begun = may_detour && mem_detour_begin(heap);
        mem_os_heavy_fence();
        mem_detour_end(heap, has_begun);
    }
    struct mem_cache *taken = NULL;
    for (struct mem_cache *cache = heap->caches, *next; cache; cache = next) {
        next = cache->next;
        if (cache->taker != &mem_this_holder)
            continue;
        if (needs_fence)
            wait_for_owner(cache);
        unlink_cache(cache);
        link_cache(&taken, cache);
    }
    return taken;
}

void mem_cache_hand_back(struct mem_heap *heap, struct mem_cache *cache)
{
    ASSERT_LOCKED(heap);
    cache->taker = NULL;
    link_cache(&heap->caches, cache);
    mem_cache_publish(cache, true);
}

#endif
