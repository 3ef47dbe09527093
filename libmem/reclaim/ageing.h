/* Giving memory back as time passes. Calls look at the clock, and so does the thread of
 * background.h if the program has asked for it. */
#ifndef MEM_AGEING_H
#define MEM_AGEING_H

#include "heap/schedule.h"
#include "reclaim/drain.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* Drains the stocks, and sweeps the heaps and the pool of pages, that are due. */
void mem_age(uint64_t now);

MEM_INLINE uint64_t first_deadline(void)
{
    uint64_t first = load_relaxed(mem_schedule_deadline), pages = load_relaxed(mem_pool_deadline),
             stocks = load_relaxed(mem_drain_deadline);
    first = pages < first ? pages : first;
    return stocks < first ? stocks : first;
}

/* With no lock held. True if it swept. */
MEM_INLINE bool poll_ageing(void)
{
    uint64_t first = first_deadline();
    uint64_t now = first != NO_DEADLINE ? mem_os_now() : 0;
    if (MEM_LIKELY(now < first))
        return false;
    mem_age(now);
    return true;
}

/* For a slow call on a heap. One that is young and small has little to age, and is probably one of
 * many: those look at the clock as they close. */
MEM_INLINE bool poll_ageing_for(const struct mem_heap *heap)
{
    enum { MOST_UNPOLLED = 256 << 10 };
    return heap_ages_pages(heap) &&
           (!heap_is_young(heap) || load_relaxed(heap->growth->budget.peak_held) > MOST_UNPOLLED) &&
           poll_ageing();
}

#pragma GCC visibility pop
#else
#define poll_ageing_for(heap) false
#endif

#endif
