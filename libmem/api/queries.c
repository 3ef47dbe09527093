/* The calls that look at a heap or a block. */
#include "cache/cache.h"
#include "checked/verify.h"
#include "request/block.h"
#include "request/inspect.h"
#include "request/pieces.h"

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
        if (!heap_knows_blocks(heap)) {
            mem_os_set_errno(ENOTSUP);
            return -1;
        }
        struct mem_live_block live;
        heap_lock(heap);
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
    return 0;
}

/* -1 for a gauge that there is not. */
static long read_gauge(struct mem_heap *heap, int gauge)
{
    const struct mem_growth *growth = heap->growth;
    switch (gauge) {
    case MEM_HELD:
        return growth ? (long)growth->held : mem_inspect_totals(heap).capacity;
    case MEM_PEAK_HELD:
        return growth ? (long)growth->peak_held : mem_inspect_totals(heap).capacity;
    case MEM_LIMIT:
        return growth ? (long)growth->limit : mem_inspect_totals(heap).capacity;
    case MEM_LEAST_FREE:
        if (growth)
            return (long)(growth->limit - min_size(growth->limit, growth->peak_held));
        heap->least_free = min_size(heap->least_free, (size_t)mem_inspect_totals(heap).free_bytes);
        return (long)heap->least_free;
    case MEM_USED:
        return (long)(heap->taken_bytes - heap->withheld_bytes);
    default:
        return -1;
    }
}

long memgauge(int handle, int gauge)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    heap_lock(heap);
    long value = read_gauge(heap, gauge);
    heap_unlock(heap);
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
    return result;
}

/* It cannot trust the heap's own word on where its lock is, or on whether it needs one. */
int memcheck(int handle)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
#if MEM_HAS_OS
    bool is_fixed = handle < FIRST_GROWING_HANDLE;
    struct mem_lock *lock = is_fixed ? &mem_slots[handle - FIRST_FIXED_HANDLE].lock : heap->lock;
    if (!is_fixed && (uintptr_t)lock != (uintptr_t)heap->growth + offsetof(struct mem_growth, lock))
        return mem_error_report((struct mem_error){"its header is damaged", heap, 0}, handle,
                                __func__, EFAULT);
#endif
    mem_lock(lock);
    sanitizer_pause();
    heap->error.what = NULL; /* it may be damage itself, and verifying finds a real one again */
    mem_heap_verify(heap);
    struct mem_error error = heap_take_error(heap);
    sanitizer_resume();
    mem_unlock(lock);
    return error.what ? mem_error_report(error, handle, __func__, EFAULT) : 0;
}
