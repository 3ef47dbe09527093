#include "heap/index.h"

struct mem_region *mem_index_before(const struct mem_heap *heap, const struct mem_region *region)
{
#if MEM_HAS_OS
    if (heap->index) {
        struct mem_node *node = mem_tree_before(heap->index, region->node.key);
        return node ? NODE_OWNER(node, struct mem_region, node) : NULL;
    }
#endif
    struct mem_region *before = NULL;
    for (struct mem_region *other = heap->regions; other != region; other = other->next)
        before = other;
    return before;
}

#if MEM_HAS_OS
void mem_index_plant(struct mem_heap *heap)
{
    struct mem_region *region = heap->index ? heap->newest : heap->regions;
    for (; region; region = region->next)
        mem_tree_insert(&heap->index, &region->node);
}
#endif

void mem_index_remove(struct mem_region *region)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    struct mem_region *before = mem_index_before(heap, region);
    *(before ? &before->next : &heap->regions) = region->next;
    heap->n_regions--;
    heap->room_bytes -= region->arena->size;
#if MEM_HAS_OS
    if (heap->direct == region)
        heap_direct_to(heap, NULL);
    if (heap->newest == region)
        heap->newest = before;
    if (heap->index)
        mem_tree_remove(&heap->index, &region->node);
#endif
}
