/* The calls that look at a heap or a block. */
#include "budget/budget.h"
#include "cache/cache.h"
#include "checked/verify.h"
#include "lifetime/listing.h"
#include "reclaim/batches.h"
#include "reclaim/keep.h"
#include "region/block.h"
#include "serve/inspect.h"

int memowner(const void *address)
{
    return mem_owner_handle_at(address);
}

long memsize(const void *block)
{
    int owner;
    size_t size = cache_object_size(block, &owner);
    if (size == 0) {
        struct mem_region *region = mem_block_region(__func__, block);
        if (!region)
            return -1;
        struct mem_heap *heap = region->heap;
        if (heap_rewinds(heap)) {
            mem_os_set_errno(ENOTSUP);
            return -1;
        }
        struct mem_live_block live;
        heap_lock_for_block(heap);
        mem_block_uncache(region, block);
        size = mem_block_find(region, block, &live) ? live.trailer.size : 0;
        (void)mem_heap_leave(heap, __func__, EINVAL);
        if (size == 0)
            return -1;
    }
    sanitizer_expose(block, size);
    return (long)size;
}

int memstats(int handle, struct mem_stats *stats)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (!stats)
        return mem_misuse(__func__, "stats is NULL");
    mem_inspect_enter(heap);
    *stats = mem_inspect_totals(heap);
    (void)mem_heap_leave(heap, __func__, EINVAL);
    mem_inspect_add_children(heap, stats);
    return 0;
}

/* These two give -1 for a gauge that there is not. The first needs no lock, and so disturbs no
 * thread that owns the heap. */
static long read_growing(const struct mem_heap *heap, int gauge)
{
    const struct mem_budget *budget = &heap->growth->budget;
    size_t limit = load_relaxed(budget->limit), peak = load_relaxed(budget->peak_held);
    switch (gauge) {
    case MEM_HELD:
        return (long)load_relaxed(budget->held);
    case MEM_PEAK_HELD:
        return (long)max_size(peak, load_relaxed(budget->held));
    case MEM_LIMIT:
        return (long)limit;
    case MEM_LEAST_FREE:
        return (long)(limit - min_size(limit, peak));
    case MEM_USED:
        return (long)heap_used(heap);
    default:
        return -1;
    }
}

static long read_fixed(struct mem_heap *heap, int gauge)
{
    switch (gauge) {
    case MEM_HELD:
    case MEM_PEAK_HELD:
    case MEM_LIMIT:
        return mem_inspect_totals(heap).capacity;
    case MEM_LEAST_FREE:
        heap->least_free = min_size(heap->least_free, (size_t)mem_inspect_totals(heap).free_bytes);
        return (long)heap->least_free;
    case MEM_USED:
        return (long)heap_used(heap);
    default:
        return -1;
    }
}

static long read_gauge(struct mem_heap *heap, int gauge)
{
    long value;
    if (heap_takes_from_os(heap)) {
        if (heap_has_had_children(heap))
            mem_budget_return_own_credit();
        value = read_growing(heap, gauge);
    } else {
        heap_lock(heap);
        value = heap->growth ? read_growing(heap, gauge) : read_fixed(heap, gauge);
        heap_unlock(heap);
    }
    return value;
}

long memgauge(int handle, int gauge)
{
    long value;
    if (is_being_visited(handle)) {
        value = mem_visited_gauge(read_gauge, gauge);
    } else {
        struct mem_heap *heap = mem_heap_for(__func__, handle);
        if (!heap)
            return -1;
        value = read_gauge(heap, gauge);
    }
    return value >= 0 ? value : mem_misuse(__func__, "there is no gauge %d", gauge);
}

int memwalk(int handle, int (*visit)(const struct mem_block *block, void *context), void *context)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (!visit)
        return mem_misuse(__func__, "visit is NULL");
    mem_inspect_enter(heap);
    int result = mem_inspect_heap(heap, visit, context);
    (void)mem_heap_leave(heap, __func__, EINVAL);
    return result != 0 ? result : mem_inspect_children(heap, visit, context);
}

/* It cannot trust the heap's own word on where its lock is, or on whether it needs one, unless the
 * header lies where no overrun can reach it. */
int memcheck(int handle)
{
    handle = real_handle(handle);
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    bool is_exposed = true;
#if MEM_HAS_OS
    bool is_fixed = handle < FIRST_GROWING_HANDLE;
    struct mem_lock *lock = is_fixed ? &mem_slots[handle - FIRST_FIXED_HANDLE].lock
                                     : &((struct mem_growth *)(heap + 1))->lock;
    is_exposed = is_fixed || region_at(heap);
#endif
    mem_lock(lock);
    if (!is_exposed)
        heap_note_entry(heap);
    sanitizer_pause();
    if (!is_exposed)
        heap_await_detours(heap);
    heap->error.what = NULL; /* it may be damage itself, and verifying finds a real one again */
    mem_heap_verify(heap, is_exposed);
    struct mem_error error = heap_take_error(heap);
    sanitizer_resume();
    mem_unlock(lock);
    return error.what ? mem_error_report(error, handle, __func__, EFAULT) : 0;
}
