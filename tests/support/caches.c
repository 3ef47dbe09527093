/* The one helper that looks inside the library, and so is built with its options. */
#include "cache/cache.h"
#include "support/heaps.h"

static bool could_be_cached(struct mem_heap *heap)
{
    heap_lock(heap);
    bool could = heap->has_caching && heap->n_classes != 0 && !heap->on_trace &&
                 !heap_is_retired(heap) && load_relaxed(heap->successes_left) < 0;
    heap_unlock(heap);
    return could && mem_os_has_heavy_fence();
}

/* A growing heap's shortcuts earn no cache, and an aligned request takes none of them. */
void warm_cache(void *handle)
{
    enum { SMALLEST = 16, LARGEST = 256, EACH = 40, MOST_CALLS = 20000 };
    struct mem_heap *heap = heap_of(*(int *)handle);
    for (int i = 0; could_be_cached(heap) && !own_cache_for(heap); i++) {
        REQUIRE(i < MOST_CALLS);
        memfree(memalloc_aligned(*(int *)handle, SMALLEST, SMALLEST));
    }
    for (long size = SMALLEST; size <= LARGEST; size *= 2)
        free_chain(alloc_chain(*(int *)handle, size, EACH));
}
