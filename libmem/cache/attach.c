/* Who gets a cache: only a thread that is busy in a heap, so that idle heaps cost nothing. */
#include "cache/cache.h"
#include "heap/checksum.h"
#include "heap/schedule.h"
#include "heap/slack.h"

#if MEM_HAS_OS

enum {
    /* A thread earns a cache by this many calls within the window, or by many more if it has a
     * good number of caches already. */
    CALLS_FOR_CACHE = 24,
    CALLS_FOR_FURTHER_CACHE = 512,
    EASY_CACHES = 16,
    DEMAND_WINDOW = 1000,
};

static size_t cache_bytes(void)
{
    return align_up(MOST_STAGGER + sizeof(struct mem_cache), mem_os_page_size());
}

static bool has_earned_cache(struct mem_thread *self, int handle)
{
    struct cache_demand *demand = &self->demands[(unsigned)handle % CACHE_SLOTS];
    if (demand->handle != handle)
        *demand = (struct cache_demand){handle, 0, 0};
    /* Not at the first call, so that a heap which is used once costs no look at the clock. */
    if (++demand->n_calls == 3)
        demand->since = (uint16_t)mem_os_now();
    bool has_few = atomic_load_explicit(&self->n_caches, memory_order_relaxed) < EASY_CACHES;
    if (demand->n_calls < (has_few ? CALLS_FOR_CACHE : CALLS_FOR_FURTHER_CACHE))
        return false;
    demand->n_calls = 0;
    return (uint16_t)(mem_os_now() - demand->since) <= DEMAND_WINDOW;
}

void mem_cache_publish(struct mem_cache *cache, bool is_shown)
{
    struct mem_thread *owner = cache->owner;
    atomic_store_explicit(&slot_for(owner, cache->handle)->handle,
                          is_shown ? cache->handle : cache->handle ^ 1, memory_order_relaxed);
    if (cache != &owner->home)
        return;
    atomic_store_explicit(&owner->front.home_handle, is_shown ? cache->handle : NO_HOME,
                          memory_order_relaxed);
    atomic_store_explicit(&owner->front.home_limit, is_shown ? MOST_FINE_SIZE + 1 : 0,
                          memory_order_relaxed);
}

static struct mem_cache *new_cache(struct mem_thread *self, int handle)
{
    if (handle == atomic_load(&mem_home_handle))
        return &self->home;
    bool is_zero;
    char *memory = mem_pool_take(cache_bytes(), 1, &is_zero);
    return memory ? (struct mem_cache *)(memory + stagger_of(handle)) : NULL;
}

struct mem_cache *mem_cache_attach(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    struct mem_thread *self = mem_this_thread;
    struct mem_cache *cache;
    if (!self)
        return NULL;
    if (find_cache(self, heap->handle, &cache))
        return cache;

    /* A cache would serve calls that the heap has to count or to see. */
    struct cache_slot *slot = slot_for(self, heap->handle);
    if (heap->successes_left >= 0 || heap->on_trace || heap_is_retired(heap) ||
        heap->n_classes == 0 || atomic_load_explicit(&slot->cache, memory_order_acquire) ||
        !has_earned_cache(self, heap->handle) || !mem_os_has_heavy_fence() ||
        !(cache = new_cache(self, heap->handle)))
        return NULL;

    mem_bins_init(heap, cache);
    atomic_store_explicit(&cache->epoch, atomic_load(&heap->epoch), memory_order_relaxed);
    cache->handle = heap->handle;
    cache->owner = self;
    cache->next = heap->caches;
    heap->caches = cache;
    heap_update_checksum(heap);
    (void)atomic_fetch_add_explicit(&self->n_caches, 1, memory_order_relaxed);
    atomic_store_explicit(&slot->cache, cache, memory_order_relaxed);
    mem_cache_publish(cache, true);
    mem_slack_note(heap);
    schedule_sweep(heap);
    return cache;
}

bool mem_cache_give_locked(struct mem_heap *heap, unsigned size_class, void *object)
{
    struct mem_cache *cache = mem_cache_attach(heap);
    struct mem_bin *bin = cache ? &cache->bins[size_class] : NULL;
    return bin && (bin->top != bin->limit || mem_bin_adapt(heap, cache, size_class, true)) &&
           bin_push(bin, object);
}

void mem_cache_detach(struct mem_cache *cache)
{
    struct mem_thread *owner = cache->owner;
    int handle = cache->handle;
    mem_cache_publish(cache, false);
    mem_bins_close(cache);
    if (cache != &owner->home)
        mem_pool_give((char *)cache - stagger_of(handle), cache_bytes(), USUAL_KEEP);
    (void)atomic_fetch_sub_explicit(&owner->n_caches, 1, memory_order_relaxed);
    atomic_store_explicit(&slot_for(owner, handle)->cache, NULL, memory_order_release);
}

bool mem_cache_just_freed(const struct mem_region *region, const void *block)
{
    const struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    struct mem_cache *cache;
    return heap->caches && !region->is_solo && mem_this_thread &&
           find_cache(mem_this_thread, heap->handle, &cache) &&
           cache->bins[classes_of(heap)->class_at(region->arena, block)].top[-1] == block;
}

#endif
