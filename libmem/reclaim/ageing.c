#include "reclaim/ageing.h"

#include "checked/quarantine.h"
#include "heap/handles.h"
#include "reclaim/batches.h"
#include "reclaim/keep.h"
#include "reclaim/records.h"
#include "region/pages.h"

#if MEM_HAS_OS

static void sweep_heap(struct mem_heap *heap, unsigned n_periods)
{
    if (heap_has(heap, MEM_CHECKED))
        (void)mem_quarantine_forget(heap);
    mem_caches_age(heap, n_periods);
    (void)mem_quick_lists_close(heap);
    struct mem_sweep done = mem_heap_age_pages(heap, n_periods);
    bool is_learning = allowance_age(&heap->allowance, n_periods, done.n_discarded);
    mem_heap_settle(heap); /* here it may take detours */
    (void)mem_release_empty_pieces(heap);
    if (done.has_pending || is_learning || heap->caches)
        schedule_sweep(heap);
}

void mem_age(uint64_t now)
{
    if (mem_holds_a_lock())
        return;
    if (load_relaxed(mem_drain_deadline) <= now) {
        mem_lock(&mem_registry_lock);
        if (load_relaxed(mem_drain_deadline) <= now)
            (void)mem_stocks_drain_in(NULL);
        mem_unlock(&mem_registry_lock);
    }
    mem_release_records(USUAL_PARKED_RECORDS);
    unsigned n_periods;
    for (struct mem_heap *heap; (heap = mem_schedule_next(now, &n_periods));) {
        sweep_heap(heap, n_periods);
        (void)mem_heap_leave(heap, "memfree", EINVAL);
    }
    if (load_relaxed(mem_pool_deadline) <= now)
        mem_pool_sweep(now);
}

#endif
