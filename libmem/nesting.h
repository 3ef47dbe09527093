/* Where a region may lie among the others: apart from them, or as a guest in a live block. */
#ifndef MEM_NESTING_H
#define MEM_NESTING_H

#include "heap.h"

#pragma GCC visibility push(hidden)

/* Why a region cannot be added, or none if `error` is 0. The format takes the buffer's address. */
struct obstacle {
    int error;
    const char *format;
};

/* Only this one needs no lock; the others need the registry locked. */
static inline int guests_of(struct mem_heap *heap)
{
    return atomic_load_explicit(&heap->n_guests, memory_order_relaxed);
}

/* Finds a region's host, and whatever is in its way, without writing to its memory. `owner` is the
 * heap that it would extend. */
struct obstacle mem_nesting_survey(struct mem_region *region, const struct mem_heap *owner);

/* Makes a surveyed region known by its addresses. */
void mem_nesting_add(struct mem_region *region);

/* The region must have no guests left. */
void mem_nesting_remove(struct mem_region *region);

#pragma GCC visibility pop

#endif
