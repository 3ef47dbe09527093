/* The calls that change how a heap behaves. */
#include "budget/budget.h"
#include "checked/trailer.h"
#include "heap/handles.h"
#include "lifetime/listing.h"
#include "reclaim/background.h"
#include "reclaim/batches.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "reclaim/shortage.h"
#include "region/pages.h"
#include "serve/bare.h"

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

/* Caches and quick lists would serve calls unseen. There are none while a count runs or a trace is
 * on. */
static void see_each_call(struct mem_heap *heap)
{
    (void)mem_caches_reclaim(heap);
    (void)mem_quick_lists_close(heap);
}

/* So would threads' credit, for its descendants' calls. None is given while the heap refuses. */
static void take_back_credit(struct mem_heap *heap)
{
    if (!heap_takes_from_os(heap) || !heap_has_had_children(heap) || mem_holds_a_lock())
        return;
    mem_lock(&mem_registry_lock);
    (void)mem_stocks_drain_in(heap);
    mem_unlock(&mem_registry_lock);
}

int memfailafter(int handle, long n_successes)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (n_successes < -1)
        return mem_misuse(__func__, "count %ld is below -1", n_successes);
    mem_link_requests();
    heap_lock(heap);
    store_relaxed(heap->successes_left, n_successes);
    see_each_call(heap);
    int result = finish_change(heap, __func__);
    take_back_credit(heap);
    return result;
}

/* Not through heap_trace, since memfit's recorder has heard of these blocks already. */
static void tell_handler(const struct mem_heap *heap, struct mem_event event)
{
    event.handle = heap->handle;
    sanitizer_resume();
    CALL_USER(heap->on_trace(&event, heap->on_trace_context));
    sanitizer_pause();
}

static int tell_if_live(void *context, struct mem_span span, bool used)
{
    const struct mem_heap *heap = context;
    struct mem_trailer trailer = {.state = MEM_BLOCK_LIVE, .last_size = span.size};
    if (used && heap_trailer(heap))
        trailer = mem_trailer_read(heap, span);
    if (used && trailer.state != MEM_BLOCK_FREED)
        tell_handler(heap, (struct mem_event){MEM_EVENT_ALLOC, .block = span.start,
                                              .size = (long)trailer.last_size});
    return 0;
}

/* Only a log can lose its beginning, so only its printer needs to be told of that. */
static void start_trace(struct mem_heap *heap)
{
    if (heap->on_trace == memprinttrace)
        tell_handler(heap, (struct mem_event){.kind = MEM_EVENT_START});
    for (struct mem_region *region = heap->regions; region; region = region->next)
        (void)policy_in(region)->walk(region->arena, tell_if_live, heap);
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
    see_each_call(heap);
    if (handler)
        start_trace(heap);
    return finish_change(heap, __func__);
}

int memlimit(int handle, long limit)
{
    if (is_being_visited(handle))
        return mem_visited_limit(__func__, limit);
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (!heap->growth)
        return mem_misuse(__func__, "heap %d is fixed; memextend gives it more", handle);
    if (limit < 0)
        return mem_misuse(__func__, "limit %ld is negative", limit);
    struct mem_budget *budget = &heap->growth->budget;
    mem_heap_enter_locked(heap, __func__);
    store_relaxed(budget->limit, (size_t)limit);
    if (budget_is_over(budget))
        (void)mem_heap_squeeze(heap);
    (void)finish_change(heap, __func__);
    if (budget_is_over(budget) && heap_has_had_children(heap))
        (void)mem_tree_squeeze(heap, NULL);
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
    background_attend();
    if (milliseconds >= 0)
        mem_heap_share(heap);
    mem_heap_enter_locked(heap, __func__);
    bool has_aged = heap_ages_pages(heap);
    mem_schedule_remove(heap);
    store_relaxed(heap->keep, milliseconds == USUAL_KEEP ? milliseconds - 1 : milliseconds);
    if (!has_aged && heap->peak_bytes != 0)
        mem_heap_mark_pages(heap);
    if (milliseconds == 0) {
        (void)mem_heap_reclaim(heap);
        (void)mem_heap_age_pages(heap, 1);
    }
    if (heap->peak_bytes != 0)
        schedule_sweep(heap);
    (void)finish_change(heap, __func__);
#endif
    return 0;
}
