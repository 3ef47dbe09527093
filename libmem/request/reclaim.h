/* Making room: taking back what is free to the user but not yet to the policy or to the source. */
#ifndef MEM_RECLAIM_H
#define MEM_RECLAIM_H

#include "heap/schedule.h"

#pragma GCC visibility push(hidden)

/* These two need the heap entered. */

/* Empties threads' caches and the quarantine, and releases empty pieces. False if there were none.
 */
bool mem_heap_reclaim(struct mem_heap *heap);

/* Compacts each region of a free-list heap, and returns how many blocks moved. */
size_t mem_heap_compact(struct mem_heap *heap);

/* With no lock held: reclaims in each heap of a tree that may have something, children first. */
void mem_tree_reclaim(struct mem_heap *root);

#if MEM_HAS_OS

/* The heaps whose source is the OS, linked as siblings. Guarded by the registry. */
extern struct mem_heap *mem_first_root;

/* With no lock held, when the OS has refused memory: reclaims in each of their trees. */
void mem_roots_reclaim(void);

/* Sweeps the heaps, and the pool of pages, that are due. */
void mem_age(uint64_t now);

/* For a call on a heap whose pages age, with no lock held. True if it swept. */
MEM_INLINE bool poll_ageing(void)
{
    uint64_t heaps = atomic_load_explicit(&mem_schedule_deadline, memory_order_relaxed);
    uint64_t pages = atomic_load_explicit(&mem_pool_deadline, memory_order_relaxed);
    uint64_t first = heaps < pages ? heaps : pages;
    uint64_t now = first != NO_DEADLINE ? mem_os_now() : 0;
    if (MEM_LIKELY(now < first))
        return false;
    mem_age(now);
    return true;
}

#else
#define poll_ageing() false
#endif

#pragma GCC visibility pop

#endif
