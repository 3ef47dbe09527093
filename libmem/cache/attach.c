/* Who gets a cache: only a thread that is busy in a heap, so that idle heaps cost nothing. */
#include "cache/cache.h"
#include "heap/schedule.h"
#include "heap/slack.h"

#if MEM_HAS_OS

enum {
    /* A thread earns a cache by calls of this much weight within the window. */
    WEIGHT_FOR_CACHE = 512,
    WEIGHT_FOR_CLOCK = 64, /* a heap that gets less costs no look at the clock */
    DEMAND_WINDOW = 1000,
    EASY_CACHES = 16,
};

/* By enum mem_demand: while the thread has few caches, and once it has a good number. */
static const uint8_t demand_weights[][2] = {
    [DEMAND_DIRECT] = {0, 0}, [DEMAND_REQUEST] = {1, 0}, [DEMAND_POLL] = {16, 0},
    [DEMAND_SPARSE] = {5, 1}, [DEMAND_DENSE] = {22, 1},
};

static size_t cache_bytes(void)
{
    return align_up(MOST_STAGGER + sizeof(struct mem_cache), mem_os_page_size());
}

bool mem_cache_is_earned(const struct mem_heap *heap, enum mem_demand kind)
{
    int handle = heap->handle;
    struct mem_thread *self = mem_this_thread;
    if (!self)
        return false;
    struct cache_demand *demand = &self->demands[(unsigned)handle % CACHE_SLOTS];
    if (demand->handle != handle)
        *demand = (struct cache_demand){handle, 0, 0};
    unsigned before = demand->weight;
    demand->weight += demand_weights[kind][load_relaxed(self->n_caches) >= EASY_CACHES];
    if (before < WEIGHT_FOR_CLOCK && demand->weight >= WEIGHT_FOR_CLOCK)
        demand->since = (uint16_t)mem_os_now();
    if (demand->weight < WEIGHT_FOR_CACHE)
        return false;
    demand->weight = 0;
    /* In a fixed heap that never ages, what fits must not depend on the clock. */
    return (!heap->growth && !heap_ages_pages(heap)) ||
           (uint16_t)(mem_os_now() - demand->since) <= DEMAND_WINDOW;
}

void mem_cache_publish(struct mem_cache *cache, bool is_shown)
{
    struct mem_thread *owner = cache->owner;
    atomic_store_explicit(&owner->slot_handles[slot_for(cache->handle)],
                          is_shown ? cache->handle : cache->handle ^ 1, memory_order_release);
    if (cache != &owner->home)
        return;
    atomic_store_explicit(&owner->front.home_handle, is_shown ? cache->handle : NO_HOME,
                          memory_order_release);
    atomic_store_explicit(&owner->front.home_for_memalloc,
                          is_shown ? (uint64_t)cache->handle : NO_HANDLE, memory_order_release);
    size_t limit = is_shown ? MOST_FINE_SIZE + 1 : 0;
    bool is_sampling = load_relaxed(mem_sample_bytes) != 0;
    atomic_store_explicit(&owner->front.home_limit, is_sampling ? 0 : limit, memory_order_release);
    atomic_store_explicit(&owner->front.counted_limit, is_sampling ? limit : 0,
                          memory_order_release);
}

static bool may_have_home(struct mem_thread *self, int handle)
{
#ifdef MEM_MALLOC
    return (void)self, handle == atomic_load(&mem_home_handle);
#else
    /* A thread that goes from heap to heap would mispredict whether each call is for the home. */
    store_relaxed(self->front.home_handle, NO_HOME);
    store_relaxed(self->front.home_for_memalloc, NO_HANDLE);
    return (void)handle, atomic_load_explicit(&self->n_caches, memory_order_acquire) == 0;
#endif
}

static struct mem_cache *new_cache(struct mem_thread *self, int handle)
{
    if (may_have_home(self, handle))
        return &self->home;
    char *memory = mem_pool_take(cache_bytes(), SMALL_PAGES).start;
    return memory ? (struct mem_cache *)(memory + stagger_of(handle)) : NULL;
}

void mem_cache_attach(struct mem_heap *heap)
{
    MEM_ASSERT(mem_holds(heap->lock));
    struct mem_thread *self = mem_this_thread;
    _Atomic(struct mem_cache *) *slot = &self->slot_caches[slot_for(heap->handle)];
    struct mem_cache *cache;
    if (load_relaxed(heap->successes_left) >= 0 || heap->on_trace || heap_is_retired(heap) ||
        heap->n_classes == 0 || atomic_load_explicit(slot, memory_order_acquire) ||
        !mem_os_has_heavy_fence() || !(cache = new_cache(self, heap->handle)))
        return;

    mem_bins_init(heap, cache);
    atomic_store_explicit(&cache->epoch, atomic_load(&heap->epoch), memory_order_relaxed);
    cache->handle = heap->handle;
    cache->owner = self;
    cache->taker = NULL;
    link_cache(&heap->caches, cache);
    mem_heap_update(heap);
    (void)atomic_fetch_add_explicit(&self->n_caches, 1, memory_order_relaxed);
    atomic_store_explicit(slot, cache, memory_order_relaxed);
    mem_cache_publish(cache, true);
    slack_note(heap);
    schedule_sweep(heap);
}

void mem_cache_detach(struct mem_cache *cache)
{
    struct mem_thread *owner = cache->owner;
    int handle = cache->handle;
    mem_cache_publish(cache, false);
    mem_bins_close(cache);
    if (cache != &owner->home)
        mem_pool_give(small_pages((char *)cache - stagger_of(handle), cache_bytes()), USUAL_KEEP);
    (void)atomic_fetch_sub_explicit(&owner->n_caches, 1, memory_order_release);
    atomic_store_explicit(&owner->slot_caches[slot_for(handle)], NULL, memory_order_release);
}

#endif
