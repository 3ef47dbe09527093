/*
 * Giving back the pages that a sweep has found too old, while other threads use the heap.
 *
 * The region is neither cut nor released meanwhile, so these pages stay free. Blocks in it may be
 * freed, which writes to none of them. A free may mark one anew, and that one then stays, unless it
 * is in the batch that is already on its way.
 */
#include "heap/detour.h"
#include "region/pages.h"

#if MEM_HAS_OS

enum { RUNS_PER_DETOUR = 32 };

bool mem_leaving_discard(struct mem_region *region, struct mem_leaving *leaving)
{
    MEM_ASSERT(region->is_being_swept);
    struct mem_span runs[RUNS_PER_DETOUR];
    size_t n_runs = 0;
    for (char *end = region->start + region->marked_end;
         n_runs < RUNS_PER_DETOUR && leaving->next < end; n_runs++) {
        runs[n_runs] = mem_idle_find(leaving->next, (size_t)(end - leaving->next), AGE_LEAVING);
        if (runs[n_runs].size == 0)
            break;
        leaving->next = runs[n_runs].start + runs[n_runs].size;
    }
    if (n_runs == 0)
        return false;

    bool was_huge = region_forget_huge_pages(region), is_gone[RUNS_PER_DETOUR];
    bool has_begun = mem_detour_begin(region->heap);
    if (was_huge)
        mem_os_advise_huge_pages(region->start, region->length, false);
    for (size_t i = 0; i < n_runs; i++)
        is_gone[i] = mem_os_decommit(runs[i].start, runs[i].size) == runs[i].size;
    mem_detour_end(region->heap, has_begun);

    /* Locked pages stay in memory, so a run that has one goes on counting. */
    leaving->n_uncounted = 0;
    for (size_t i = 0; i < n_runs; i++) {
        size_t n_bytes =
            mem_idle_mark(runs[i].start, runs[i].size, is_gone[i] ? AGE_UNCOUNTED : AGE_UNMARKED);
        leaving->n_uncounted += is_gone[i] ? n_bytes : 0;
    }
    return true;
}

#endif
