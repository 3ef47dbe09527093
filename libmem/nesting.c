#include "nesting.h"

#include "cache.h"
#include "lookup.h"
#include "trailer.h"

static bool is_inside(const struct mem_heap *inner, const struct mem_heap *outer)
{
    if (inner == outer)
        return true;
    for (const struct mem_region *region = &inner->first; region; region = region->next)
        if (region->host && is_inside(region->host->heap, outer))
            return true;
    return false;
}

static bool in_live_block(const struct mem_region *host, const char *start, size_t length)
{
    struct mem_heap *heap = host->heap;
    if (host->start == start || !arena_holds(host->arena, start))
        return false;
    heap_lock_nested(heap);
    struct mem_span span = policy_of(heap)->find(host->arena, start);
    size_t usable = span.start ? mem_trailer_read(heap, span).size : 0;
    heap_unlock_nested(heap);
    return usable != 0 && (size_t)(start - span.start) + length <= usable &&
           !mem_cache_just_freed(host, span.start);
}

struct obstacle mem_nesting_survey(struct mem_region *region, const struct mem_heap *owner)
{
    if (!mem_lookup_host(region->start, region->length, &region->host))
        return (struct obstacle){EINVAL, "buffer %p overlaps another heap"};
    if (region->host && owner && is_inside(region->host->heap, owner))
        return (struct obstacle){EINVAL, "buffer %p lies inside the heap it would extend"};
    if (region->host && ((MEM_HAS_OS && region->from_os) ||
                         !in_live_block(region->host, region->start, region->length)))
        return (struct obstacle){EINVAL, "buffer %p overlaps a heap, outside any live block"};
    if (!mem_lookup_reserve())
        return (struct obstacle){ENOMEM, "no room to record the region at %p"};
    return (struct obstacle){0, NULL};
}

static void count_guest(const struct mem_region *region, int change)
{
    struct mem_heap *host = region->host ? region->host->heap : NULL;
    if (host)
        atomic_store_explicit(&host->n_guests, guests_of(host) + change, memory_order_relaxed);
}

void mem_nesting_add(struct mem_region *region)
{
    count_guest(region, +1);
    mem_lookup_add(region);
}

void mem_nesting_remove(struct mem_region *region)
{
    mem_lookup_remove(region);
    count_guest(region, -1);
}
