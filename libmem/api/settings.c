/* The calls that change how a heap behaves. */
#include "api/bare.h"
#include "heap/handles.h"
#include "request/batches.h"
#include "request/lifetime.h"
#include "request/pieces.h"
#include "request/reclaim.h"
#include "request/region_pages.h"

void memonerror(void (*handler)(const char *message, void *context), void *context)
{
    mem_report_to(handler, context);
}

static int finish_change(struct mem_heap *heap, const char *call)
{
    mem_heap_update(heap);
    return mem_heap_leave(heap, call, EINVAL);
}

int memonfull(int handle, int (*handler)(int handle, long n_bytes, void *context), void *context)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    mem_link_requests();
    heap_lock(heap);
    heap->on_full = handler;
    heap->on_full_context = context;
    return finish_change(heap, __func__);
}

/* A cache would serve calls unseen. None is handed out while a count runs or a trace is on. */

int memfailafter(int handle, long n_successes)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (n_successes < -1)
        return mem_misuse(__func__, "count %ld is below -1", n_successes);
    mem_link_requests();
    heap_lock(heap);
    heap->successes_left = n_successes;
    (void)mem_caches_reclaim(heap, 0);
    return finish_change(heap, __func__);
}

int memontrace(int handle, void (*handler)(const struct mem_event *event, void *context),
               void *context)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    mem_link_requests();
    heap_lock(heap);
    heap->on_trace = handler ? handler : mem_recorder;
    heap->on_trace_context = context;
    (void)mem_caches_reclaim(heap, 0);
    return finish_change(heap, __func__);
}

int memlimit(int handle, long limit)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (!heap->growth)
        return mem_misuse(__func__, "heap %d is fixed; memextend gives it more", handle);
    if (limit < 0)
        return mem_misuse(__func__, "limit %ld is negative", limit);
    mem_heap_enter(heap, __func__);
    mem_set_limit(heap, (size_t)limit);
    bool is_over = heap->growth->held > heap->growth->limit;
    if (is_over)
        (void)mem_heap_reclaim(heap);
    (void)finish_change(heap, __func__);
    if (is_over)
        mem_tree_reclaim(heap);
    return 0;
}

int memkeep(int handle, long milliseconds)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (milliseconds < -1)
        return mem_misuse(__func__, "time %ld is below -1", milliseconds);
#if MEM_HAS_OS
    if (milliseconds >= 0)
        mem_heap_share(heap);
    mem_heap_enter(heap, __func__);
    bool has_aged = heap_ages_pages(heap);
    mem_schedule_remove(heap);
    atomic_store_explicit(&heap->keep, milliseconds, memory_order_relaxed);
    if (milliseconds >= 0 && !has_aged && heap->peak_bytes != 0)
        mem_heap_mark_free_pages(heap);
    if (milliseconds == 0) {
        (void)mem_heap_reclaim(heap);
        (void)mem_heap_sweep_pages(heap, 1);
    }
    if (heap->peak_bytes != 0)
        schedule_sweep(heap);
    (void)finish_change(heap, __func__);
#endif
    return 0;
}

#if MEM_HAS_OS
long memtrim(int handle)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    mem_tree_reclaim(heap);
    mem_heap_enter(heap, __func__);
    (void)mem_heap_reclaim(heap);
    size_t n_bytes = mem_heap_discard_free_pages(heap);
    bool is_growing = heap->growth != NULL;
    (void)mem_heap_leave(heap, __func__, EINVAL);

    /* The pieces that it has given back are free pages of its ancestors, or of the pool. */
    for (struct mem_heap *source = heap; is_growing && (source = parent_of(source));) {
        mem_heap_enter(source, __func__);
        (void)mem_pieces_drop_empty(source);
        n_bytes += mem_heap_discard_free_pages(source);
        is_growing = source->growth != NULL;
        (void)mem_heap_leave(source, __func__, EINVAL);
    }
    return (long)min_size(n_bytes + (is_growing ? mem_pool_trim() : 0), LONG_MAX);
}
#endif
