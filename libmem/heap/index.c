#include "heap/index.h"

#include "heap/checksum.h"

/* The region before `region`, or the last one if that is NULL. */
static struct mem_region *region_before(const struct mem_heap *heap,
                                        const struct mem_region *region)
{
#if MEM_HAS_OS
    struct mem_node *node = mem_tree_before(heap->index, region ? region->node.key : UINT64_MAX);
    return node ? NODE_OWNER(node, struct mem_region, node) : NULL;
#else
    struct mem_region *before = NULL;
    for (struct mem_region *other = heap->regions; other != region; other = other->next)
        before = other;
    return before;
#endif
}

static void link_after(struct mem_heap *heap, struct mem_region *before, struct mem_region *region)
{
    if (before) {
        before->next = region;
        region_update_checksum(before);
    } else {
        heap->regions = region;
        heap_update_checksum(heap);
    }
}

struct mem_region *mem_index_newest(const struct mem_heap *heap)
{
    return region_before(heap, NULL);
}

void mem_index_add(struct mem_region *region)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    region->next = NULL;
    region_update_checksum(region);
    link_after(heap, region_before(heap, NULL), region);
    heap->room_bytes += region->arena->size;
#if MEM_HAS_OS
    region->node.key = heap->n_regions_added++;
    region->node.size = region->is_solo ? 0 : region->arena->size;
    region->node.bits = 0;
    mem_tree_insert(&heap->index, &region->node);
    if (region->is_solo)
        heap->growth->solo_bytes += region->capacity;
#endif
}

void mem_index_remove(struct mem_region *region)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    link_after(heap, region_before(heap, region), region->next);
    heap->room_bytes -= region->arena->size;
    if (heap->preferred == region)
        heap->preferred = NULL;
#if MEM_HAS_OS
    mem_tree_remove(&heap->index, &region->node);
    if (region->is_solo)
        heap->growth->solo_bytes -= region->capacity;
#endif
}
