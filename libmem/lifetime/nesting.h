/* Where a fixed heap's region may lie among the others: apart from them, or as a guest in a live
 * block. All of this needs the registry locked. */
#ifndef MEM_NESTING_H
#define MEM_NESTING_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

/* Finds a region's host, without writing to its memory. Returns why the region cannot be there, as
 * a format that takes its address; or NULL. */
const char *mem_nesting_survey(struct mem_region *region);

/* Whether a heap is `outer`, or has memory inside it at any depth. */
bool mem_nesting_is_inside(struct mem_heap *heap, const struct mem_heap *outer);

static inline bool is_guest_of(const struct mem_heap *heap, const struct mem_heap *host)
{
    for (const struct mem_region *region = heap->regions; region; region = region->next)
        if (region->host && region->host->heap == host)
            return true;
    return false;
}

/* Tells a region's host, if it has one, that a guest comes or goes. */
void mem_nesting_count(const struct mem_region *region, int change);

#pragma GCC visibility pop

#endif
