/*
 * Ageing a heap's free pages, and giving back the old ones while other threads use the heap.
 *
 * A sweep of a region first marks them as leaving. It then gives them back on detours, a batch at a
 * time. Meanwhile nothing may write to them. So the region is neither cut nor released, and a slab
 * that becomes empty stays a slab, since a hole would get its links. Blocks may still be freed.
 * That may mark a page anew, which then stays unless it is in the batch that is on its way.
 */
#include "heap/detour.h"
#include "region/block.h"
#include "region/pages.h"

#if MEM_HAS_OS

enum { RUNS_PER_DETOUR = 32 };

struct leaving {
    char *next; /* where the search goes on */
    struct mem_span runs[RUNS_PER_DETOUR];
    size_t n_runs;
};

/* False if there are no more. */
static bool find_leaving(const struct mem_region *region, struct leaving *batch)
{
    char *end = region->start + region->marked_end;
    for (batch->n_runs = 0; batch->n_runs < RUNS_PER_DETOUR && batch->next < end;) {
        struct mem_span run = mem_idle_find(batch->next, (size_t)(end - batch->next), AGE_LEAVING);
        batch->next = run.size != 0 ? run.start + run.size : end;
        if (run.size != 0)
            batch->runs[batch->n_runs++] = run;
    }
    return batch->n_runs != 0;
}

/* Returns the bytes that have gone. */
static size_t discard_leaving(struct mem_region *region, const struct leaving *batch)
{
    const struct mem_span *runs = batch->runs;
    size_t n_runs = batch->n_runs;
    bool was_huge = region_forget_huge_pages(region), is_gone[RUNS_PER_DETOUR];
    bool has_begun = mem_detour_begin(region->heap);
    if (was_huge)
        mem_os_advise_huge_pages(region->start, region->length, false);
    for (size_t i = 0; i < n_runs; i++)
        is_gone[i] = mem_os_decommit(runs[i].start, runs[i].size) == runs[i].size;
    mem_detour_end(region->heap, has_begun);

    /* Locked pages stay in memory, so a run that has one goes on counting. */
    size_t n_gone = 0;
    for (size_t i = 0; i < n_runs; i++) {
        size_t n_bytes =
            mem_idle_mark(runs[i].start, runs[i].size, is_gone[i] ? AGE_UNCOUNTED : AGE_UNMARKED);
        n_gone += is_gone[i] ? n_bytes : 0;
    }
    mem_region_note_uncounted(region, n_gone);
    return n_gone;
}

static void note_held_slab(void *region, unsigned size_class, struct mem_slab slab)
{
    mem_region_note_released(region, size_class, slab, true);
}

/* Returns the bytes that have gone. */
static size_t see_pages_off(struct mem_region *region)
{
    struct leaving batch = {.next = region->start};
    if (!find_leaving(region, &batch))
        return 0;
    const struct mem_class_ops *classes = classes_in(region);
    bool holds_slabs = classes && classes->hold_slabs;
    region->is_being_swept = true;
    if (region->heap->direct == region)
        heap_direct_to(region->heap, NULL);
    if (holds_slabs)
        classes->hold_slabs(region->arena);

    size_t n_gone = 0;
    do
        n_gone += discard_leaving(region, &batch);
    while (find_leaving(region, &batch));

    if (holds_slabs)
        classes->release_slabs(region->arena, note_held_slab, region);
    region->is_being_swept = false;
    region->heap->growth->has_more_emptied |= region->arena->used_bytes == 0;
    return n_gone;
}

struct mem_sweep mem_heap_age_pages(struct mem_heap *heap, unsigned n_periods)
{
    struct mem_sweep how = {n_periods, .longest = heap_time_to_live(heap)}, total = how;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        total.has_pending |= region->is_being_swept;
        if (!(region->has_marks || region->is_unswept) || !region_ages_pages(region) ||
            region->is_being_swept)
            continue;
        how.defers = region->counts_pages && mem_detour_is_allowed(heap);
        total.n_discarded += mem_region_age_pages(region, how);
        if (how.defers)
            total.n_discarded += see_pages_off(region);
        total.has_pending |= region->has_marks || region->is_unswept;
    }
    heap_forget_idle(heap, total.n_discarded);
    return total;
}

#endif
