/*
 * Depots pass batches of objects from threads that free them to threads that allocate, without the
 * heap's lock and without returning them to their slabs. They are TCMalloc's transfer caches.
 *
 * A thread enters one only while it is marked busy, and never waits for it. So once all of a heap's
 * caches have been taken over, nobody is in its depots.
 */
#include "cache/cache.h"
#include "pages/pool.h"

#if MEM_HAS_OS

#include <string.h>

enum { DEPOT_OBJECTS = 1024, DEPOT_BYTES = 512 << 10, LEAST_CEILING_WITH_DEPOTS = 16 << 20 };

struct depot {
    _Alignas(MEM_CACHE_LINE) atomic_bool is_entered;
    size_t count;
};

struct mem_depots {
    struct depot depots[MEM_SHARED_CLASSES];
    void *objects[MEM_SHARED_CLASSES][DEPOT_OBJECTS];
};

static struct depot *enter_depot(struct mem_depots *depots, unsigned size_class)
{
    if (!depots || size_class > MEM_SHARED_CLASSES)
        return NULL;
    struct depot *depot = &depots->depots[size_class - 1];
    return atomic_exchange_explicit(&depot->is_entered, true, memory_order_acquire) ? NULL : depot;
}

static void leave_depot(struct depot *depot)
{
    atomic_store_explicit(&depot->is_entered, false, memory_order_release);
}

static void refill_from_depot(struct mem_cache *cache, unsigned size_class)
{
    struct mem_bin *bin = &cache->bins[size_class];
    struct depot *depot = enter_depot(cache->depots, size_class);
    if (!depot)
        return;
    size_t count = min_size(depot->count, bin_batch(bin));
    depot->count -= count;
    memcpy((void *)bin->top, (void *)&cache->depots->objects[size_class - 1][depot->count],
           count * sizeof(void *));
    leave_depot(depot);
    bin->top += count;
}

static void flush_to_depot(struct mem_cache *cache, unsigned size_class)
{
    struct mem_bin *bin = &cache->bins[size_class];
    struct depot *depot = enter_depot(cache->depots, size_class);
    if (!depot)
        return;
    size_t count = bin_batch(bin), total = depot->count + count;
    bool fits = total <= DEPOT_OBJECTS && total * bin->size <= DEPOT_BYTES;
    if (fits) {
        memcpy((void *)&cache->depots->objects[size_class - 1][depot->count],
               (void *)bin_bottom(bin), count * sizeof(void *));
        depot->count = total;
    }
    leave_depot(depot);
    if (fits) {
        mem_bin_drop(bin, count);
        bin->has_overflowed = bin->has_missed = true;
    }
}

/* Marks this thread busy, and finds its cache unless that is due to be aged. */
MEM_INLINE bool enter_cache(const struct mem_heap *heap, struct mem_thread *self,
                            struct mem_cache **cache)
{
    mark_busy(&self->front, heap->handle);
    return find_cache(self, heap->handle, cache) &&
           atomic_load_explicit(&(*cache)->epoch, memory_order_relaxed) ==
               atomic_load_explicit(&heap->epoch, memory_order_relaxed);
}

/* A bin that has just been full goes to the heap instead, which may deepen it. */
void *mem_cache_take(const struct mem_heap *heap, unsigned size_class, size_t size)
{
    struct mem_thread *self = mem_this_thread;
    if (!self)
        return NULL;
    struct mem_cache *cache;
    void *block = NULL;
    if (enter_cache(heap, self, &cache)) {
        struct mem_bin *bin = &cache->bins[size_class];
        if (!bin->top[-1] && bin->depth != 0 && !bin->has_overflowed)
            refill_from_depot(cache, size_class);
        block = bin_pop(bin, size);
    }
    mark_idle(&self->front);
    return block;
}

bool mem_cache_give(const struct mem_heap *heap, unsigned size_class, void *block)
{
    struct mem_thread *self = mem_this_thread;
    if (!self)
        return false;
    struct mem_cache *cache;
    bool is_given = enter_cache(heap, self, &cache);
    if (is_given) {
        struct mem_bin *bin = &cache->bins[size_class];
        if (bin->top == bin->limit && bin->depth != 0)
            flush_to_depot(cache, size_class);
        is_given = bin_push(bin, block);
    }
    mark_idle(&self->front);
    return is_given;
}

static size_t depots_bytes(void)
{
    return align_up(sizeof(struct mem_depots), mem_os_page_size());
}

void mem_depots_join(struct mem_heap *heap, struct mem_cache *cache, bool is_overflowing)
{
    ASSERT_LOCKED(heap);
    if (!heap->depots && is_overflowing && heap->caches->next &&
        heap_ceiling(heap) >= LEAST_CEILING_WITH_DEPOTS) {
        heap->depots = (struct mem_depots *)mem_pool_take(depots_bytes(), SMALL_PAGES).start;
        if (heap->depots)
            memset(heap->depots->depots, 0, sizeof heap->depots->depots);
        mem_heap_update(heap);
    }
    cache->depots = heap->depots;
}

void mem_depots_drain(struct mem_heap *heap, mem_object_giver *give)
{
    ASSERT_LOCKED(heap);
    for (unsigned size_class = 1; heap->depots && size_class <= MEM_SHARED_CLASSES; size_class++) {
        struct depot *depot = enter_depot(heap->depots, size_class);
        if (!depot)
            continue;
        if (give && depot->count != 0)
            give(heap, size_class, heap->depots->objects[size_class - 1], depot->count);
        depot->count = 0;
        leave_depot(depot);
    }
}

void mem_depots_close(struct mem_heap *heap)
{
    MEM_ASSERT(!heap->caches);
    if (heap->depots)
        mem_pool_give(small_pages(heap->depots, depots_bytes()), USUAL_KEEP);
    heap->depots = NULL;
}

#endif
