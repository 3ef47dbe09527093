/* The pieces of growing heaps: their sizes, and giving them back. Also entering and leaving a heap,
 * since pieces go back when a call leaves. */
#ifndef MEM_PIECES_H
#define MEM_PIECES_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* A block gets a piece to itself from the first size if it is large for its heap, and beyond the
 * second always. */
#define LEAST_SOLO  ((size_t)128 << 10)
#define ALWAYS_SOLO ((size_t)1 << 20)

/* What comes before the block in such a piece. */
#define SOLO_HEADER align_up(REGION_HEADER + sizeof(struct mem_arena), MEM_CACHE_LINE)

#if MEM_HAS_OS
#define HUGE_PIECE MEM_HUGE_PAGE
#else
#define HUGE_PIECE      MEM_ALIGN
#define heap_keep(heap) 0
#endif

/* What a piece's capacity is a multiple of. */
MEM_INLINE size_t piece_unit(const struct mem_heap *heap)
{
#if MEM_HAS_OS
    if (!heap->growth->parent)
        return mem_os_page_size();
#endif
    return heap->growth->takes_pages ? MEM_PAGE : MEM_ALIGN;
}

MEM_INLINE bool parent_aligns_pages(const struct mem_heap *parent)
{
    const struct mem_policy *policy = policy_of(parent);
    return !policy->admits || policy->admits(&parent->config, MEM_PAGE, MEM_PAGE);
}

/* The capacity of a piece of at least `length` bytes. It covers the parent's trailer, and the
 * padding if the parent cannot align it. */
MEM_INLINE size_t piece_capacity(const struct mem_heap *heap, size_t length)
{
    const struct mem_heap *parent = heap->growth->parent;
    if (parent && heap->growth->takes_pages && !parent_aligns_pages(parent))
        return align_up(length, MEM_PAGE) + (heap_trailer(parent) ? 2 : 1) * MEM_PAGE;
    return align_up(length + (parent ? heap_trailer(parent) : 0), piece_unit(heap));
}

/* A general parent gives children their own blocks and their first pieces from this thread's cache,
 * so that brief children seldom take its lock. NULL if the cache has no such object. */
void *mem_take_cached_for_child(const struct mem_heap *parent, size_t size, size_t alignment);

/* ---- These need the heap locked ---- */

/* Returns a piece's memory to the source; `keep` is for the pool of pages. */
void mem_piece_give_back(const struct mem_region *piece, long keep);

/* Takes a piece out of its heap, whatever it holds, and gives it back. */
void mem_piece_release(struct mem_region *piece, long keep);

/* Releases the empty piece of that kind that was kept, if there is one. */
void mem_pieces_drop_spare(struct mem_heap *heap, bool is_solo);

/* Releases every empty piece. False if there were none. */
bool mem_pieces_drop_empty(struct mem_heap *heap);

/* Gives back what the call has left free, as far as the heap's settings want that. */
void mem_heap_settle(struct mem_heap *heap);

/* Returns the block that holds a growing heap itself, which is unlocked and has no pieces. It needs
 * the registry. `n_returned` is how far below its peak the heap was when it began to close. */
void mem_heap_give_back(struct mem_heap *heap, size_t n_returned);

/* How long the pool should keep the pages of a heap that is being destroyed. */
long mem_keep_after_closing(size_t size);

/* ---- Entering and leaving ---- */

/* Lock a heap in order to change it; the second for a caller that holds another lock. */
void mem_heap_enter(struct mem_heap *heap, const char *call);
void mem_heap_enter_nested(struct mem_heap *heap);

/* Settles and unlocks a heap, and reports any deferred error as `number`. Returns -1 if there was
 * one. */
int mem_heap_leave(struct mem_heap *heap, const char *call, int number);

#pragma GCC visibility pop

#endif
