/*
 * What a stock keeps ready for use, as PostgreSQL keeps its closed memory contexts: empty pieces
 * that have shortcuts, and closed heaps. To lay one out anew would cost ten times as much as to use
 * it. The caller may use the stock.
 */
#ifndef MEM_STOCKED_H
#define MEM_STOCKED_H

#include "cache/stock.h"
#include "owner/owner.h"
#include "source/source.h"

#if MEM_HAS_OS

/* ---- Pieces ---- */

MEM_INLINE struct mem_region **pieces_for(struct mem_stock *stock, size_t shortcut, size_t capacity)
{
    return &stock->pieces[shortcut - 1][lowest_bit(capacity / MEM_PAGE)];
}

/* Takes a piece that has left its heap, whatever it holds, unless it is of no use as it is. Its
 * node's key holds `keep` meanwhile. */
MEM_INLINE bool stock_put_piece(struct mem_stock *stock, struct mem_region *piece, long keep)
{
    size_t capacity = piece->capacity;
    if (MEM_UNLIKELY(MEM_TRACKS_BLOCKS || !piece->entries || piece->uncounted_bytes != 0 ||
                     keep == 0 || (capacity & (capacity - 1)) != 0 ||
                     capacity > LARGEST_STOCKED_SPAN || piece->may_be_huge ||
                     stock->n_bytes[IN_SPANS] + capacity > stock_span_limit(stock)))
        return false;
    owner_map_pages(piece, false);
    piece->policy->empty(piece->arena);
    sanitizer_hide(piece->arena->base, piece->arena->size);
    struct mem_region **list = pieces_for(stock, piece->shortcut, capacity);
    piece->next = *list;
    piece->node.key = (uint64_t)keep;
    *list = piece;
    stock->n_bytes[IN_SPANS] += capacity;
    return true;
}

/* Gives the first piece of a list to a heap, which has yet to add it to its index. */
MEM_INLINE struct mem_region *stock_take_piece(struct mem_stock *stock, struct mem_region **list,
                                               struct mem_heap *heap)
{
    struct mem_region *piece = *list;
    *list = piece->next;
    stock->n_bytes[IN_SPANS] -= piece->capacity;
    piece->heap = heap;
    owner_map_pages(piece, true);
    return piece;
}

/* ---- Heaps. They are linked as siblings, and keep their quick lists. ---- */

MEM_INLINE struct mem_heap **closed_heaps_for(struct mem_stock *stock, unsigned flags)
{
    return &stock->closed[lowest_bit(flags | MEM_UNSHARED) % STOCK_CLOSED_LISTS];
}

MEM_INLINE size_t cells_of(const struct mem_heap *heap)
{
    return heap->growth->quick.heads ? 2 * STOCKED_CELL : STOCKED_CELL;
}

/* Takes a heap that has no pieces, unless its settings have changed. */
MEM_INLINE bool stock_put_heap(struct mem_stock *stock, struct mem_heap *heap)
{
    size_t n_bytes = stock->n_bytes[IN_CELLS] + cells_of(heap);
    if (MEM_UNLIKELY(!heap->growth->is_as_opened || n_bytes > STOCK_CELL_BYTES))
        return false;
    struct mem_heap **list = closed_heaps_for(stock, heap->flags);
    heap->growth->next_sibling = *list;
    *list = heap;
    stock->n_bytes[IN_CELLS] = n_bytes;
    return true;
}

MEM_INLINE void stock_take_heap(struct mem_stock *stock, struct mem_heap **list)
{
    stock->n_bytes[IN_CELLS] -= cells_of(*list);
    *list = (*list)->growth->next_sibling;
}

#endif

#endif
