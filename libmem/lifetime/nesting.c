#include "lifetime/nesting.h"

#include "heap/handles.h"
#include "owner/owner.h"
#include "reclaim/batches.h"
#include "region/block.h"
#include "region/pages.h"

/* Marks the heaps around this one, or clears the marks; true if that reaches `outer`. Each heap is
 * visited once, however many regions lead to it. */
static bool visit_hosts(struct mem_heap *heap, const struct mem_heap *outer, bool mark)
{
    bool has_reached = false;
    for (; heap && heap->is_visited != mark; heap = parent_of(heap)) {
        heap->is_visited = mark;
        has_reached |= heap == outer;
        for (const struct mem_region *region = heap->growth ? NULL : heap->regions; region;
             region = region->next)
            if (region->host)
                has_reached |= visit_hosts(region->host->heap, outer, mark);
    }
    return has_reached;
}

bool mem_nesting_is_inside(struct mem_heap *heap, const struct mem_heap *outer)
{
    ASSERT_REGISTRY_LOCKED();
    bool is_inside = visit_hosts(heap, outer, true);
    (void)visit_hosts(heap, outer, false);
    return is_inside;
}

static bool in_live_block(const struct mem_region *host, const char *start, size_t length)
{
    struct mem_heap *heap = host->heap;
    heap_lock_nested(heap);
    mem_block_uncache(host, start);
    struct mem_span span = arena_holds(host->arena, start)
                               ? policy_in(host)->find(host->arena, start)
                               : (struct mem_span){NULL, 0};
    size_t usable = span.start ? mem_trailer_read(heap, span).size : 0;
    bool is_in = (uintptr_t)start - (uintptr_t)span.start + length <= usable &&
                 !mem_block_is_waiting(host, span.start);
    if (is_in && !heap_rewinds(heap))
        sanitizer_untrack(span.start, usable);
    heap_unlock_nested(heap);
    return is_in;
}

const char *mem_nesting_survey(struct mem_region *region)
{
    ASSERT_REGISTRY_LOCKED();
    if (region_is_from_os(region))
        return NULL;
    if (!mem_owner_find_host(region->start, region->length, &region->host))
        return MEM_MESSAGE("buffer %p overlaps another heap");
    if (region->host && !in_live_block(region->host, region->start, region->length))
        return MEM_MESSAGE("buffer %p overlaps a heap, outside any live block");
    return NULL;
}

void mem_nesting_count(const struct mem_region *region, int change)
{
    ASSERT_REGISTRY_LOCKED();
    if (!region->host)
        return;
    struct mem_heap *host = region->host->heap;
    /* Without an OS, the list of regions may be read only under the port's lock. */
    if (!MEM_HAS_OS)
        host->flags &= ~(unsigned)MEM_UNSHARED;
    heap_lock_nested(host);
    add_relaxed(host->n_guests, change);
    mem_heap_update(host);
    /* So that no free of the block, or of one in the guest, can land in a cache of the host. */
    if (change > 0 && heap_has_caching(host)) {
        struct mem_span block = policy_in(region->host)->find(region->host->arena, region->start);
        mem_map_clear_objects(region->host, block.start, block.size);
        (void)block;
    }
    heap_unlock_nested(host);
}
