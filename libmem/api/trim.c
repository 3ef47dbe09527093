/* memtrim: giving all free pages back to the OS now. */
#include "api/trim.h"

#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "reclaim/records.h"
#include "reclaim/shortage.h"
#include "region/pages.h"

#if MEM_HAS_OS

static size_t trim_locked(struct mem_heap *heap)
{
    (void)mem_heap_reclaim(heap);
    return mem_heap_trim_pages(heap);
}

static size_t trim_heap(struct mem_heap *heap)
{
    mem_heap_enter(heap, "memtrim");
    heap_await_detours(heap);
    size_t n_bytes = trim_locked(heap);
    (void)mem_heap_leave(heap, "memtrim", EINVAL);
    return n_bytes;
}

/* The pieces that heaps have given back are in threads' stocks, or in the pool. */
static size_t trim_os(void)
{
    if (!mem_holds_a_lock()) {
        mem_lock(&mem_registry_lock);
        (void)mem_stocks_drain_in(NULL);
        mem_unlock(&mem_registry_lock);
    }
    return mem_pool_trim();
}

struct trimming {
    bool (*is_wanted)(const struct mem_heap *heap);
    size_t n_bytes;
};

/* Another thread may be using an unshared heap, and nothing would keep it out. */
static void trim_if_wanted(struct mem_heap *heap, void *context)
{
    struct trimming *trimming = context;
    if ((!heap_is_shared(heap) && !MEM_ONE_THREAD) ||
        (trimming->is_wanted && !trimming->is_wanted(heap)))
        return;
    mem_heap_enter_nested(heap);
    trimming->n_bytes += trim_locked(heap);
    heap_unlock_nested(heap);
}

size_t mem_trim_heaps(bool (*is_wanted)(const struct mem_heap *heap))
{
    struct trimming trimming = {is_wanted, 0};
    if (!mem_holds_a_lock()) {
        mem_release_records(0);
        mem_lock(&mem_registry_lock);
        (void)mem_stocks_drain_in(NULL);
        mem_heaps_each(trim_if_wanted, &trimming);
        mem_unlock(&mem_registry_lock);
    }
    return trimming.n_bytes + mem_pool_trim();
}

static size_t held_by(const struct mem_heap *heap)
{
    return heap_takes_from_os(heap) ? load_relaxed(heap->growth->budget.held) : 0;
}

/* The pages that descendants give up show only in what the tree holds. */
static size_t trim_tree(struct mem_heap *heap)
{
    size_t held = held_by(heap);
    if (heap_has_had_children(heap))
        (void)mem_tree_squeeze(heap, NULL);
    size_t n_bytes = trim_heap(heap);
    if (heap->growth)
        n_bytes += heap->growth->source ? trim_heap(heap->growth->source) : trim_os();
    return heap_has_had_children(heap) ? max_size(n_bytes, held - min_size(held_by(heap), held))
                                       : n_bytes;
}

long memtrim(int handle)
{
    struct mem_heap *heap = handle == MEM_OS ? NULL : mem_heap_for(__func__, handle);
    if (!heap && handle != MEM_OS)
        return -1;
    return (long)min_size(heap ? trim_tree(heap) : mem_trim_heaps(NULL), LONG_MAX);
}

#endif
