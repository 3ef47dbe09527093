#include "reclaim/ageing.h"

#include "checked/quarantine.h"
#include "heap/handles.h"
#include "reclaim/batches.h"
#include "reclaim/keep.h"
#include "region/pages.h"

#if MEM_HAS_OS

/* A cache goes once its thread has let a whole epoch pass without a call. */
enum { IDLE_EPOCHS = 2 };

static void sweep_heap(struct mem_heap *heap, unsigned n_periods)
{
    if (heap_has(heap, MEM_CHECKED))
        (void)mem_quarantine_forget(heap);
    (void)atomic_fetch_add_explicit(&heap->epoch, n_periods, memory_order_relaxed);
    (void)mem_caches_reclaim(heap, IDLE_EPOCHS);
    (void)mem_quick_lists_close(heap);
    bool has_pending = mem_heap_age_pages(heap, n_periods);
    (void)mem_release_empty_pieces(heap);
    if (has_pending || heap->caches)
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
    unsigned n_periods;
    for (struct mem_heap *heap; (heap = mem_schedule_next(now, &n_periods));) {
        sweep_heap(heap, n_periods);
        (void)mem_heap_leave(heap, "memfree", EINVAL);
    }
    if (load_relaxed(mem_pool_deadline) <= now)
        mem_pool_sweep(now);
}

#endif
