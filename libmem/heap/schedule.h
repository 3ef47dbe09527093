/* The heaps that have pages or caches to age, in the order in which their sweeps are due. */
#ifndef MEM_SCHEDULE_H
#define MEM_SCHEDULE_H

#include "heap/lock.h"
#include "pages/pool.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* When the first sweep is due, or NO_DEADLINE. */
extern _Atomic uint64_t mem_schedule_deadline;

/* The milliseconds between a heap's sweeps, and the sweeps that a free page outlives. */
static inline uint64_t heap_period(const struct mem_heap *heap)
{
    enum { SHORTEST_PERIOD = 20 };
    return max_size(keep_milliseconds(heap_keep(heap)) / 2 + 1, SHORTEST_PERIOD);
}

static inline unsigned heap_time_to_live(const struct mem_heap *heap)
{
    return heap_keep(heap) == 0 ? 1 : 3;
}

/* With the heap or the registry locked. They do nothing if it is on the schedule already, or off.
 */
void mem_schedule_add(struct mem_heap *heap, bool is_due_now);
void mem_schedule_remove(struct mem_heap *heap);

/* With the heap locked. A young heap must stay out of other threads' reach, so it only says that it
 * wants a sweep. */
MEM_INLINE void schedule_sweep(struct mem_heap *heap)
{
    if (heap_is_young(heap))
        store_relaxed(heap->growth->wants_sweep, true);
    else if (!load_relaxed(heap->is_scheduled) && heap_ages_pages(heap))
        mem_schedule_add(heap, false);
}

/* Takes a heap that is due off the schedule and returns it locked, or NULL. *n_periods gets how
 * many periods have passed. A heap that another thread has locked is put off. */
struct mem_heap *mem_schedule_next(uint64_t now, unsigned *n_periods);

#pragma GCC visibility pop
#else
#define schedule_sweep(heap)      ((void)0)
#define mem_schedule_remove(heap) ((void)0)
#endif

#endif
