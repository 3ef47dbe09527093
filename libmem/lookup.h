/* From an address to the innermost region that holds it. hosted/ and bare/ each have a version. */
#ifndef MEM_LOOKUP_H
#define MEM_LOOKUP_H

#include "heap.h"

#pragma GCC visibility push(hidden)

/* These four need the registry locked. */

/* False if a region's edge is inside the range. Otherwise *host is the region around it, if any. */
bool mem_lookup_host(const char *start, size_t length, struct mem_region **host);

/* Makes room for one mem_lookup_add; false if there is none. */
bool mem_lookup_reserve(void);
void mem_lookup_add(struct mem_region *region);

/* The region must have no guests left. */
void mem_lookup_remove(struct mem_region *region);

/* Needs no lock. */
struct mem_region *mem_lookup_search(const void *address);

#pragma GCC visibility pop

#ifdef MEM_FREESTANDING
#define region_at mem_lookup_search
#else
#include "hosted/address_map.h"

MEM_INLINE struct mem_region *region_at(const void *address)
{
    struct mem_region *region = map_region_at(address);
    return MEM_LIKELY(region) ? region : mem_lookup_search(address);
}
#endif

#endif
