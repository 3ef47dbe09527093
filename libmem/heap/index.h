/*
 * A heap's regions, and which of them may have room. All of this needs the heap locked.
 *
 * A region's node holds its place in the order of age, the largest request that it has not refused
 * since its last free, and a bit for each class in which it may have a part-used slab. A request
 * goes to the oldest region that its node does not rule out, so a refusal is paid for by a free.
 *
 * A few regions are looked at in turn. Once they are many, their nodes are put in a tree, which
 * finds the same one in O(log n). Without an OS there are no nodes, and each region is tried.
 */
#ifndef MEM_INDEX_H
#define MEM_INDEX_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

void mem_index_remove(struct mem_region *region);

/* The region before this one, or NULL. Without an OS, NULL stands for the end of the list. */
struct mem_region *mem_index_before(const struct mem_heap *heap, const struct mem_region *region);

MEM_INLINE struct mem_region *index_after(const struct mem_heap *heap,
                                          const struct mem_region *last)
{
    if (last)
        return last->next;
    return MEM_BUILT(MEM_BUMP) && heap->first_open ? heap->first_open : heap->regions;
}

#if MEM_HAS_OS

MEM_INLINE uint64_t class_bit(unsigned size_class)
{
    return size_class - 1 < MEM_SHARED_CLASSES ? (uint64_t)1 << (size_class - 1) : 0;
}

/* The next open region after `last`, which may be NULL, that may serve `size` bytes and may have a
 * part-used slab of the class, if that is not 0. A size of 0 finds every region. */
MEM_INLINE struct mem_region *index_next(const struct mem_heap *heap, const struct mem_region *last,
                                         size_t size, unsigned size_class)
{
    struct mem_region *region = index_after(heap, last);
    uint64_t bits = class_bit(size_class);
    if (region && heap->index) {
        struct mem_node *node = mem_tree_find(heap->index, region->node.key, size, bits);
        return node ? NODE_OWNER(node, struct mem_region, node) : NULL;
    }
    while (region && (region->node.size < size || (bits & ~region->node.bits)))
        region = region->next;
    return region;
}

/* Puts the newest region's node in the tree, and all others if there is none yet. */
void mem_index_plant(struct mem_heap *heap);

MEM_INLINE void index_add_node(struct mem_heap *heap, struct mem_region *region)
{
    enum { MOST_REGIONS_IN_TURN = 24 };
    region->node.key = heap->newest ? heap->newest->node.key + 1 : 0;
    region->node.size = region_is_large(region) ? 0 : region->arena->size;
    region->node.bits = 0;
    heap->newest = region;
    if (MEM_UNLIKELY(heap->index || heap->n_regions > MOST_REGIONS_IN_TURN))
        mem_index_plant(heap);
}

#define index_newest(heap) ((heap)->newest)

MEM_INLINE void index_set(struct mem_region *region, size_t size, uint64_t bits)
{
    if (size == region->node.size && bits == region->node.bits)
        return;
    region->node.size = size;
    region->node.bits = bits;
    if (region->heap->index)
        mem_tree_update(&region->node);
}

MEM_INLINE void index_note_refusal(struct mem_region *region, size_t size)
{
    index_set(region, min_size(region->node.size, size - 1), region->node.bits);
}

MEM_INLINE void index_note_room(struct mem_region *region)
{
    index_set(region, region_is_large(region) ? 0 : region->arena->size, region->node.bits);
}

MEM_INLINE void index_note_class(struct mem_region *region, unsigned size_class, bool has_objects)
{
    uint64_t bit = class_bit(size_class);
    index_set(region, region->node.size, (region->node.bits & ~bit) | (has_objects ? bit : 0));
}

#else

#define index_next(heap, last, size, size_class)          ((void)(size), index_after(heap, last))
#define index_add_node(heap, region)                      ((void)0)
#define index_newest(heap)                                mem_index_before(heap, NULL)
#define index_note_refusal(region, size)                  ((void)0)
#define index_note_room(region)                           ((void)0)
#define index_note_class(region, size_class, has_objects) ((void)(has_objects))

#endif

/* Makes a region its heap's newest. */
MEM_INLINE void index_add(struct mem_region *region)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    struct mem_region *before = index_newest(heap);
    region->next = NULL;
    *(before ? &before->next : &heap->regions) = region;
    heap->n_regions++;
    heap->room_bytes += region->arena->size;
    index_add_node(heap, region);
}

/* Forgets all regions, without reading any. */
MEM_INLINE void index_clear(struct mem_heap *heap)
{
    heap->regions = heap->first_open = NULL;
    heap->n_regions = 0;
    heap->room_bytes = 0;
#if MEM_HAS_OS
    heap->newest = NULL;
    heap->index = NULL;
#endif
    heap_direct_to(heap, NULL);
}

#pragma GCC visibility pop

#endif
