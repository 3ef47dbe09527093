/*
 * What the four fits add to carve.h: movable blocks and compaction.
 *
 * A movable block is made an ordinary one before it is changed, and movable again after, so the
 * code that splits and coalesces never meets one.
 */
#ifndef MEM_MOVABLE_H
#define MEM_MOVABLE_H

#include "policy/fit/carve.h"

#pragma GCC visibility push(hidden)

/* Adds room for the `ref`. The aux bit that marks the block as movable needs a second granule. */
static inline size_t movable_size(size_t size)
{
    return max_size(size + REF_BYTES, 2 * GRANULE);
}

/* Makes a new block of movable_size bytes movable, and returns it. It may be NULL. */
void *mem_movable_attach(struct mem_arena *arena, void *block, void **ref);

/* Makes a live block an ordinary one. Returns its `ref`, or NULL if it was not movable. */
void **mem_movable_detach(struct blocks *self, struct run block);

/* As mem_carve_resize or, if `sliding`, mem_carve_slide, for a block that may be movable. */
void *mem_movable_resize(struct blocks *self, const struct hole_index *index, void *address,
                         size_t size, bool sliding);

/* For struct mem_movable_ops. */
void **mem_movable_ref_of(const struct mem_arena *arena, const void *address);
size_t mem_movable_compact(struct blocks *self, const struct hole_index *index,
                           mem_move_guard *may_move, void *context);

#pragma GCC visibility pop

#endif
