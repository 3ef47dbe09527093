/*
 * Splitting and merging runs. The file that includes this one defines the index of holes, through
 * the functions declared first, and so gets its own copy of the rest with no indirect call.
 */
#ifndef MEM_CARVE_H
#define MEM_CARVE_H

#include "policy/fit/blocks.h"

/* A search for a hole that holds `length` granules at a multiple of `alignment` bytes. */
struct aligned_search {
    size_t length, alignment;
    size_t tries; /* how many more holes it may look at */
};

/* How many holes an aligned request tries before it settles for one that is sure to do. */
#define QUICK_TRIES 16

/* A hole is removed before its bytes are reused, and forgotten once all that replaces it has been
 * added. An index acts on whichever suits it. An empty run may be forgotten too. */
MEM_INLINE void index_add(struct blocks *self, struct run hole);
MEM_INLINE void index_remove(struct blocks *self, struct run hole);
MEM_INLINE void index_forget(struct blocks *self, struct run hole);

/* A hole of at least `length` granules, or NO_RUN. */
MEM_INLINE struct run index_find(const struct blocks *self, size_t length);

/* The first hole that `suits` the search before its tries run out, or NO_RUN. */
static struct run index_search(const struct blocks *self, struct aligned_search *search);

/* ---- Steps. A "room" is a run being rebuilt: it has its start bit and no other tag. ---- */

/* These two leave a recorded length as it is, for a run that keeps its extent. */
MEM_INLINE void mark_hole(struct blocks *self, struct run run)
{
    tags_at(self, run.at)->aux |= bit_at(run.at);
    self->n_holes++;
    index_add(self, run);
}

MEM_INLINE void unmark_hole(struct blocks *self, struct run hole)
{
    tags_at(self, hole.at)->aux &= ~bit_at(hole.at);
    self->n_holes--;
}

MEM_INLINE void make_hole(struct blocks *self, struct run room)
{
    record_length(self, room);
    mark_hole(self, room);
}

MEM_INLINE void unmake_hole(struct blocks *self, struct run hole)
{
    erase_length(self, hole);
    unmark_hole(self, hole);
    index_remove(self, hole);
}

MEM_INLINE void split_at(struct blocks *self, size_t at)
{
    tags_at(self, at)->start |= bit_at(at);
}

MEM_INLINE void join_at(struct blocks *self, size_t at)
{
    tags_at(self, at)->start &= ~bit_at(at);
}

/* Turns a room, which may be empty, into a hole or the tail. */
MEM_INLINE void release(struct blocks *self, struct run room)
{
    if (end_of(room) == self->limit)
        self->tail = room.at;
    else if (room.length > 0)
        make_hole(self, room);
}

/* Turns the low end of a room into a block, and releases the rest. */
MEM_INLINE void *occupy(struct blocks *self, struct run room, size_t length)
{
    if (length > 0)
        split_at(self, room.at + length);
    record_length(self, (struct run){room.at, length});
    self->arena.used_bytes += length * GRANULE;
    release(self, (struct run){room.at + length, room.length - length});
    return address_of(self, room.at);
}

MEM_INLINE struct run hole_after(const struct blocks *self, struct run block)
{
    size_t at = end_of(block);
    return (struct run){at, has_aux(self, at) ? length_at(self, at) : 0};
}

/* `previous` is the length of the run before the block. */
MEM_INLINE struct run hole_before(const struct blocks *self, struct run block, size_t previous)
{
    size_t length = has_aux(self, block.at - previous) ? previous : 0;
    return (struct run){block.at - length, length};
}

/* Makes a room of a block, the free run after it and, unless `previous` is 0, any hole before it.
 * The block then starts that room at its new length, or is gone if that is 0. Returns its address,
 * or NULL and no change if the room is too short. */
MEM_INLINE void *reshape(struct blocks *self, struct run block, size_t previous, size_t length)
{
    struct run before = hole_before(self, block, previous), after = hole_after(self, block);
    size_t end = after.at == self->tail ? self->limit : end_of(after);
    struct run room = {before.at, end - before.at};
    if (room.length < length)
        return NULL;

    erase_length(self, block);
    self->arena.used_bytes -= block.length * GRANULE;
    if (after.length > 0) {
        unmake_hole(self, after);
        join_at(self, after.at);
    } else if (after.at == self->tail) {
        join_at(self, after.at);
    }
    if (before.length > 0) {
        unmake_hole(self, before);
        join_at(self, block.at);
        if (length > 0)
            sanitizer_move_down(address_of(self, room.at), address_of(self, block.at),
                                block.length * GRANULE);
    }
    void *address = occupy(self, room, length);
    index_forget(self, before);
    index_forget(self, after);
    return address;
}

MEM_INLINE size_t gap_before_aligned(const struct blocks *self, struct run run, size_t alignment)
{
    return padding_before(address_of(self, run.at), alignment) / GRANULE;
}

MEM_INLINE bool suits(const struct blocks *self, struct run run,
                      const struct aligned_search *search)
{
    return run.length >= search->length &&
           run.length - search->length >= gap_before_aligned(self, run, search->alignment);
}

/* ---- Operations ---- */

/* Turns a hole that has left the index into a block. */
MEM_INLINE void *take_whole(struct blocks *self, struct run hole)
{
    unmark_hole(self, hole);
    self->n_blocks++;
    self->arena.used_bytes += hole.length * GRANULE;
    return address_of(self, hole.at);
}

MEM_INLINE void *cut_from_hole(struct blocks *self, struct run hole, size_t length)
{
    unmake_hole(self, hole);
    self->n_blocks++;
    void *block = occupy(self, hole, length);
    index_forget(self, hole);
    return block;
}

MEM_INLINE void *cut_from_tail(struct blocks *self, size_t length)
{
    struct run tail = tail_of(self);
    if (tail.length < length)
        return NULL;
    self->n_blocks++;
    return occupy(self, tail, length);
}

/* Tries a few holes that may happen to suit, then one long enough for any gap, then the tail, and
 * only then `last_tries` holes, since that can be slow. */
MEM_INLINE void *carve_aligned(struct blocks *self, size_t size, size_t alignment,
                               size_t last_tries)
{
    struct aligned_search search = {granules_for(size), alignment, QUICK_TRIES};
    struct run room = index_search(self, &search);
    if (!room.length)
        room = index_find(self, search.length + (alignment - 1) / GRANULE);
    if (!room.length && suits(self, tail_of(self), &search))
        room = tail_of(self);
    if (!room.length && last_tries > 0) {
        search.tries = last_tries;
        room = index_search(self, &search);
    }
    if (!room.length)
        return NULL;

    if (room.at != self->tail) {
        unmake_hole(self, room);
        index_forget(self, room);
    }
    struct run gap = {room.at, gap_before_aligned(self, room, alignment)};
    if (gap.length > 0) {
        split_at(self, end_of(gap));
        make_hole(self, gap);
    }
    self->n_blocks++;
    return occupy(self, (struct run){end_of(gap), room.length - gap.length}, search.length);
}

/* Out of line, so that freeing a block between two others saves few registers. */
static MEM_NOINLINE bool free_and_merge(struct blocks *self, struct run block, size_t previous)
{
    reshape(self, block, previous, 0);
    return true;
}

MEM_INLINE bool carve_free(struct blocks *self, void *address)
{
    if (MEM_UNLIKELY(!is_live_block(self, address)))
        return false;
    struct run block = run_at(self, granule_of(self, address));
    size_t previous = length_before(self, block.at);
    self->n_blocks--;
    if (!MEM_SHORTCUTS)
        return reshape(self, block, previous, 0) != NULL;
    if (has_aux(self, end_of(block)) || has_aux(self, block.at - previous) ||
        end_of(block) == self->tail)
        return free_and_merge(self, block, previous);
    self->arena.used_bytes -= block.length * GRANULE;
    mark_hole(self, block);
    return true;
}

/* Resizes a live block where it stands or, if `sliding`, from the start of the hole before it.
 * Returns its address, or NULL if that leaves too little room. */
MEM_INLINE void *carve_resize(struct blocks *self, void *address, size_t size, bool sliding)
{
    struct run block = run_at(self, granule_of(self, address));
    return reshape(self, block, sliding ? length_before(self, block.at) : 0, granules_for(size));
}

#endif
