/*
 * A heap's regions, and which of them may have room. All of this needs the heap locked.
 *
 * The index is a tree by age. A region's size in it is the largest request that it has not refused
 * since its last free, and its bits are the classes in which it may have a part-used slab. So a
 * request finds the oldest region worth trying in O(log n), and a refusal is paid for by a free.
 * Without an OS, regions are few and are simply tried in turn.
 */
#ifndef MEM_INDEX_H
#define MEM_INDEX_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* Makes a region the heap's newest, or takes it out. */
void mem_index_add(struct mem_region *region);
void mem_index_remove(struct mem_region *region);

/* NULL if the heap has none. */
struct mem_region *mem_index_newest(const struct mem_heap *heap);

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
    uint64_t key = last ? last->node.key + 1 : heap->first_open ? heap->first_open->node.key : 0;
    struct mem_node *node = mem_tree_find(heap->index, key, size, class_bit(size_class));
    return node ? NODE_OWNER(node, struct mem_region, node) : NULL;
}

MEM_INLINE void index_set(struct mem_region *region, size_t size, uint64_t bits)
{
    if (size == region->node.size && bits == region->node.bits)
        return;
    region->node.size = size;
    region->node.bits = bits;
    mem_tree_update(&region->node);
}

MEM_INLINE void index_note_refusal(struct mem_region *region, size_t size)
{
    index_set(region, min_size(region->node.size, size - 1), region->node.bits);
}

MEM_INLINE void index_note_room(struct mem_region *region)
{
    index_set(region, region->is_solo ? 0 : region->arena->size, region->node.bits);
}

MEM_INLINE void index_note_class(struct mem_region *region, unsigned size_class, bool has_objects)
{
    uint64_t bit = class_bit(size_class);
    index_set(region, region->node.size, (region->node.bits & ~bit) | (has_objects ? bit : 0));
}

#else

MEM_INLINE struct mem_region *index_next(const struct mem_heap *heap, const struct mem_region *last,
                                         size_t size, unsigned size_class)
{
    (void)size, (void)size_class;
    if (last)
        return last->next;
    return MEM_BUILT(MEM_BUMP) && heap->first_open ? heap->first_open : heap->regions;
}

#define index_note_refusal(region, size)                  ((void)0)
#define index_note_room(region)                           ((void)0)
#define index_note_class(region, size_class, has_objects) ((void)0)

#endif

#pragma GCC visibility pop

#endif
