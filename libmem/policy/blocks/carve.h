/*
 * Splitting and merging runs. The file that includes this one defines the index of holes, through
 * the functions declared first, and so gets its own copy of the rest with no indirect call.
 */
#ifndef MEM_CARVE_H
#define MEM_CARVE_H

#include "policy/blocks/blocks.h"

/* A search for a hole that holds `length` granules at a multiple of `alignment` bytes. */
struct aligned_search {
    size_t length, alignment;
    size_t tries; /* how many more holes it may look at */
};

/* How many holes an aligned request tries before it settles for one that is sure to do. */
#define QUICK_TRIES 16

/* The tags show a hole by the time it is added, and no longer do when it is removed. */
MEM_INLINE void index_add(struct blocks *self, struct run hole);
MEM_INLINE void index_remove(struct blocks *self, struct run hole);

/* A hole of at least `length` granules, or NO_RUN. */
MEM_INLINE struct run index_find(const struct blocks *self, size_t length);

/* The first hole that `suits` the search before its tries run out, or NO_RUN. */
static struct run index_search(const struct blocks *self, struct aligned_search *search);

/* ---- Steps. A "room" is a run being rebuilt: it has its start bit and no other tag. ---- */

MEM_INLINE void make_hole(struct blocks *self, struct run room)
{
    tags_at(self, room.at)->aux |= bit_at(room.at);
    record_length(self, room);
    self->n_holes++;
    index_add(self, room);
}

MEM_INLINE void unmake_hole(struct blocks *self, struct run hole)
{
    tags_at(self, hole.at)->aux &= ~bit_at(hole.at);
    erase_length(self, hole);
    self->n_holes--;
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
    split_at(self, room.at + length);
    record_length(self, (struct run){room.at, length});
    self->arena.used_bytes += length * GRANULE;
    release(self, (struct run){room.at + length, room.length - length});
    return address_of(self, room.at);
}

/* Turns a block into a room, together with the free run after it. */
MEM_INLINE struct run vacate(struct blocks *self, struct run block)
{
    size_t end = end_of(block);
    erase_length(self, block);
    self->arena.used_bytes -= block.length * GRANULE;
    if (end == self->tail) {
        join_at(self, end);
        return (struct run){block.at, self->limit - block.at};
    }
    if (!has_aux(self, end))
        return block;
    struct run next = run_at(self, end);
    unmake_hole(self, next);
    join_at(self, end);
    return (struct run){block.at, block.length + next.length};
}

MEM_INLINE struct run annex_hole_before(struct blocks *self, struct run hole, struct run room)
{
    unmake_hole(self, hole);
    join_at(self, room.at);
    return (struct run){hole.at, hole.length + room.length};
}

/* How long a block could grow where it stands. */
MEM_INLINE size_t reach_of(const struct blocks *self, struct run block)
{
    size_t end = end_of(block);
    if (end == self->tail)
        return self->limit - block.at;
    return block.length + (has_aux(self, end) ? run_at(self, end).length : 0);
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

MEM_INLINE void *cut_from_hole(struct blocks *self, struct run hole, size_t length)
{
    unmake_hole(self, hole);
    self->n_blocks++;
    return occupy(self, hole, length);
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

    if (room.at != self->tail)
        unmake_hole(self, room);
    struct run gap = {room.at, gap_before_aligned(self, room, alignment)};
    if (gap.length > 0) {
        split_at(self, end_of(gap));
        make_hole(self, gap);
    }
    self->n_blocks++;
    return occupy(self, (struct run){end_of(gap), room.length - gap.length}, search.length);
}

MEM_INLINE bool carve_free(struct blocks *self, void *address)
{
    if (MEM_UNLIKELY(!is_live_block(self, address)))
        return false;
    size_t at = granule_of(self, address);
    struct run previous = run_before(self, at);
    struct run room = vacate(self, run_at(self, at));
    if (has_aux(self, previous.at))
        room = annex_hole_before(self, previous, room);
    self->n_blocks--;
    release(self, room);
    return true;
}

/* Resizes a live block where it stands or, if `sliding`, from the start of the hole before it.
 * Returns its address, or NULL if that leaves too little room. */
MEM_INLINE void *carve_resize(struct blocks *self, void *address, size_t size, bool sliding)
{
    size_t length = granules_for(size);
    struct run block = run_at(self, granule_of(self, address));
    struct run previous = sliding ? run_before(self, block.at) : NO_RUN;
    if ((sliding && !has_aux(self, previous.at)) ||
        previous.length + reach_of(self, block) < length)
        return NULL;
    struct run room = vacate(self, block);
    if (sliding) {
        room = annex_hole_before(self, previous, room);
        watch_move_down(address_of(self, room.at), address, block.length * GRANULE);
    }
    return occupy(self, room, length);
}

#endif
