/* What free memory is kept, and for how long: keep.c alone decides that. It does so as a call
 * leaves a heap, so entering and leaving are here too. */
#ifndef MEM_KEEP_H
#define MEM_KEEP_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

/* ---- These need the heap locked ---- */

#if MEM_HAS_OS
/* Sets how much may wait in the quick lists. Beyond that, a block is merged with its neighbours. */
MEM_INLINE void bound_quick_lists(struct mem_heap *heap)
{
    enum { ALWAYS_WAITING = 32 << 10, TAKEN_PER_WAITING = 8 };
    struct quick_lists *lists = &heap->growth->quick;
    if (lists->heads && heap->frees_directly)
        lists->most_bytes =
            (uint32_t)min_size(ALWAYS_WAITING + heap_taken(heap) / TAKEN_PER_WAITING, INT32_MAX);
}

/* Whether the quick lists hold so much that they are merged before the heap grows. */
MEM_INLINE bool merges_before_growing(const struct mem_heap *heap)
{
    enum { NEVER_MERGED = 8 << 10, TAKEN_PER_MERGED = 16 };
    return heap_waiting(heap) > NEVER_MERGED + heap_taken(heap) / TAKEN_PER_MERGED;
}

/* For a heap that has just grown: what lies idle is used or given back first, or else
 * phases that need different sizes would each add their own. */
void mem_heap_shed_idle(struct mem_heap *heap, size_t own_before, bool is_at_peak);
#endif

/* Releases the empty piece that was kept, if there is one. */
void mem_release_kept_piece(struct mem_heap *heap);

/* Releases every empty piece. False if there were none. */
bool mem_release_empty_pieces(struct mem_heap *heap);

/* Releases all pieces, whatever they hold. */
void mem_release_all_pieces(struct mem_heap *heap);

/* How long the pool of pages keeps what the heap gives back. */
long mem_keep_for_pieces(const struct mem_heap *heap);

/* Gives back what the call has left free, as far as the heap's settings want that. It may take a
 * detour, as may mem_heap_shed_idle and mem_heap_leave. */
void mem_heap_settle(struct mem_heap *heap);

/* ---- Closing ---- */

/* Gives back the pieces and the header of a growing heap that nothing else can reach any longer.
 * `top` is the heap that the call closes: this one, or an ancestor. Ancestors count all that a tree
 * holds, so only its top is uncharged. */
void mem_release_heap(struct mem_heap *heap, const struct mem_heap *top);

/* The same in a private section, where each heap is uncharged, since the rest may yet stay. */
struct mem_stock;
void mem_release_young_heap(struct mem_stock *stock, struct mem_heap *heap,
                            const struct mem_heap *top);

/* ---- Entering and leaving ---- */

/* Lock a heap in order to change it. The first may enter it privately, and waits for no detour. The
 * second takes the real lock, and the third is for a caller that holds the registry. */
void mem_heap_enter(struct mem_heap *heap, const char *call);
void mem_heap_enter_locked(struct mem_heap *heap, const char *call);
void mem_heap_enter_nested(struct mem_heap *heap);

/* Settles and unlocks a heap, and reports any deferred error as `number`. Returns -1 if there was
 * one. */
int mem_heap_leave(struct mem_heap *heap, const char *call, int number);

#pragma GCC visibility pop

#endif
