/* Without an OS: a list through the regions. Each comes before its host, so the first that holds an
 * address is the innermost. Those with no host come oldest first, as most blocks are in those. */
#include "owner/owner.h"

#if !MEM_HAS_OS

struct mem_region *mem_known_regions;

struct mem_region *mem_owner_search(const void *address)
{
    mem_lock(&mem_registry_lock);
    struct mem_region *region = region_at_nested(address);
    mem_unlock(&mem_registry_lock);
    return region;
}

int mem_owner_handle_at(const void *address)
{
    mem_lock(&mem_registry_lock);
    const struct mem_region *region = region_at_nested(address);
    int handle = region ? region->heap->handle : -1;
    mem_unlock(&mem_registry_lock);
    return handle;
}

/* The first region that overlaps the range is the innermost, and must hold all of it. */
bool mem_owner_find_host(const char *start, size_t length, struct mem_region **host)
{
    struct mem_region *region = region_overlapping(start, length);
    *host = region;
    return !region || ((uintptr_t)start >= (uintptr_t)region->start &&
                       (uintptr_t)start + length <= (uintptr_t)region->start + region->length);
}

bool mem_owner_has_guest(struct mem_span block)
{
    const struct mem_region *region = mem_known_regions;
    while (region && !range_holds(block.start, block.size, region->start))
        region = region->next_known;
    return region != NULL;
}

bool mem_owner_add(struct mem_region *region)
{
    struct mem_region **link = &mem_known_regions;
    while (*link && !region->host)
        link = &(*link)->next_known;
    region->next_known = *link;
    *link = region;
    return true;
}

void mem_owner_remove(const struct mem_region *region)
{
    struct mem_region **link = &mem_known_regions;
    while (*link != region)
        link = &(*link)->next_known;
    *link = region->next_known;
}

#endif
