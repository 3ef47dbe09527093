/*
 * Address lookup in firmware: a binary search of the regions, sorted by where they start, at one
 * pointer of static memory each. The last region that starts at or before an address either holds
 * it, or lies inside the host that does.
 */
#include "lookup.h"

#ifndef MEM_MAX_REGIONS
#define MEM_MAX_REGIONS (MEM_MAX_HEAPS * 17)
#endif

static struct mem_region *regions[MEM_MAX_REGIONS];
static size_t n_regions;

/* How many regions start at or before the address. */
static size_t rank_of(const void *address)
{
    size_t low = 0, high = n_regions;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((uintptr_t)regions[middle]->start <= (uintptr_t)address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct mem_region *innermost(const void *address)
{
    size_t rank = rank_of(address);
    struct mem_region *region = rank ? regions[rank - 1] : NULL;
    while (region && (uintptr_t)address - (uintptr_t)region->start >= region->length)
        region = region->host;
    return region;
}

struct mem_region *mem_lookup_search(const void *address)
{
    mem_lock(&mem_registry_lock);
    struct mem_region *region = innermost(address);
    mem_unlock(&mem_registry_lock);
    return region;
}

bool mem_lookup_host(const char *start, size_t length, struct mem_region **host)
{
    const char *last = start + length - 1;
    *host = innermost(start);
    return rank_of(last) == rank_of(start) && innermost(last) == *host;
}

bool mem_lookup_reserve(void)
{
    return n_regions < MEM_MAX_REGIONS;
}

void mem_lookup_add(struct mem_region *region)
{
    size_t rank = rank_of(region->start);
    for (size_t i = n_regions++; i > rank; i--)
        regions[i] = regions[i - 1];
    regions[rank] = region;
}

void mem_lookup_remove(struct mem_region *region)
{
    for (size_t i = rank_of(region->start); i < n_regions; i++)
        regions[i - 1] = regions[i];
    n_regions--;
}
