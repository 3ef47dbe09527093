/* memtrim. */
#include "access.h"

struct trim {
    size_t margin;
    struct mem_span run; /* free bytes that hold nothing of the policy's */
    size_t n_returned;
};

static void end_run(struct trim *trim)
{
    trim->n_returned += mem_os_discard(trim->run.start, trim->run.size);
    trim->run.size = 0;
}

/* Holes that touch are joined, since a page may be spread over several. */
static int extend_run(void *context, struct mem_span span, bool used)
{
    struct trim *trim = context;
    if (used || span.size <= 2 * trim->margin)
        return 0;
    if (span.start + trim->margin != trim->run.start + trim->run.size) {
        end_run(trim);
        trim->run.start = span.start + trim->margin;
    }
    trim->run.size += span.size - 2 * trim->margin;
    return 0;
}

long memtrim(int handle)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    struct trim trim = {.margin = heap->policy->hole_margin, .run.start = heap->first.start};
    mem_heap_enter(heap, __func__);
    (void)mem_heap_reclaim(heap);
    for (const struct mem_region *region = &heap->first; region; region = region->next)
        if (region->from_os)
            (void)heap->policy->walk(region->arena, extend_run, &trim);
    end_run(&trim);
    heap->idle_bytes = 0;
    (void)mem_heap_leave(heap, __func__, EINVAL);
    return (long)trim.n_returned;
}
