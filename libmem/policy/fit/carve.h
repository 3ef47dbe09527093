/*
 * Splitting and coalescing runs.
 *
 * The inline steps change the tags and the totals. From them and its own index of holes, each
 * policy makes two operations: `cut`, which splits a block off a free run, and `release`, which
 * frees a block and coalesces it with its neighbours. carve.c builds all the others on those two.
 *
 * A run's recorded length must be erased before its extent changes, and recorded again after. For
 * a hole that is the index's job, as the hole leaves or enters it.
 */
#ifndef MEM_CARVE_H
#define MEM_CARVE_H

#include "base/assert.h"
#include "policy/fit/blocks.h"

#pragma GCC visibility push(hidden)

/* ---- For assertions ---- */

/* Whether the tags show a block or hole of just this extent. */
static inline bool is_tagged_run(const struct blocks *self, struct run run)
{
    return run.at >= FIRST_GRANULE && run.at < self->tail && has_start(self, run.at) &&
           length_at(self, run.at) == run.length;
}

static inline bool is_unmovable_block(const struct blocks *self, struct run run)
{
    return is_tagged_run(self, run) && !has_aux(self, run.at) && !is_movable(self, run);
}

/* Whether it is a hole with a block on each side, as every hole is between operations. */
static inline bool is_coalesced_hole(const struct blocks *self, struct run run)
{
    return is_tagged_run(self, run) && has_aux(self, run.at) && run_end(run) < self->tail &&
           !has_aux(self, run_end(run)) && !previous_run(self, run.at).is_hole;
}

/* ---- Steps ---- */

/* Only a run that covers a whole word of tags has its length recorded: see blocks.h. */
MEM_ALWAYS_INLINE void write_length(struct blocks *self, struct run run, size_t value)
{
    if (MEM_LIKELY(run.length <= MEM_WORD_BITS))
        return;
    struct tags *first = tags_at(self, run.at) + 1, *last = tags_at(self, run_end(run)) - 1;
    if (first <= last)
        first->aux = last->aux = value << RECORD_SHIFT;
}

MEM_ALWAYS_INLINE void record_length(struct blocks *self, struct run run)
{
    MEM_ASSERT(run.length > 0 && has_start(self, run.at) && run_end(run) <= self->limit);
    write_length(self, run, run.length);
}

MEM_ALWAYS_INLINE void erase_length(struct blocks *self, struct run run)
{
    MEM_ASSERT(is_tagged_run(self, run));
    write_length(self, run, 0);
}

MEM_ALWAYS_INLINE void split_at(struct blocks *self, size_t at)
{
    MEM_ASSERT(at <= self->tail && !has_start(self, at));
    tags_at(self, at)->start |= bit_at(at);
    self->n_runs++;
}

MEM_ALWAYS_INLINE void join_at(struct blocks *self, size_t at)
{
    MEM_ASSERT(has_start(self, at) && !has_aux(self, at));
    MEM_ASSERT(self->n_runs > 0);
    tags_at(self, at)->start &= ~bit_at(at);
    self->n_runs--;
}

MEM_ALWAYS_INLINE void toggle_aux(struct blocks *self, size_t at)
{
    tags_at(self, at)->aux ^= bit_at(at);
}

MEM_ALWAYS_INLINE void count_block(struct blocks *self, struct run block)
{
    self->n_blocks++;
    self->arena.used_bytes += block.length * GRANULE;
    MEM_ASSERT(self->arena.used_bytes <= self->arena.size);
}

/* Marks and counts a block at the start of a hole that has left the index. It changes no start bit
 * and no recorded length. */
MEM_ALWAYS_INLINE void mark_used(struct blocks *self, struct run hole)
{
    MEM_ASSERT(has_start(self, hole.at) && has_aux(self, hole.at));
    toggle_aux(self, hole.at);
    count_block(self, hole);
}

/* Makes a block of the low end of the tail, or of a hole that has left the index. Returns what is
 * left of the hole, for the index, with a length of 0 if there is nothing. */
MEM_ALWAYS_INLINE struct run split_off_block(struct blocks *self, struct run from, size_t length)
{
    struct run rest = {from.at + length, from.length - length};
    bool is_tail = from.at == self->tail;
    MEM_ASSERT(length > 0 && length <= from.length && has_start(self, from.at));
    MEM_ASSERT(is_tail ? run_end(from) == self->limit : has_aux(self, from.at));
    count_block(self, (struct run){from.at, length});
    record_length(self, (struct run){from.at, length});
    if (is_tail) {
        self->tail = rest.at;
        rest.length = 0;
    } else {
        toggle_aux(self, from.at);
        if (rest.length == 0)
            return rest;
    }
    split_at(self, rest.at);
    if (rest.length != 0)
        toggle_aux(self, rest.at);
    return rest;
}

/* Takes a block out of the totals, and erases its length. */
MEM_ALWAYS_INLINE void uncount_block(struct blocks *self, struct run block)
{
    MEM_ASSERT(is_unmovable_block(self, block));
    MEM_ASSERT(self->n_blocks > 0 && self->arena.used_bytes >= block.length * GRANULE);
    erase_length(self, block);
    self->n_blocks--;
    self->arena.used_bytes -= block.length * GRANULE;
}

/* Makes a hole of a block. It is in no index yet. */
MEM_ALWAYS_INLINE void mark_free(struct blocks *self, struct run block)
{
    uncount_block(self, block);
    toggle_aux(self, block.at);
}

/* Makes one hole of two adjacent ones that are in no index. */
MEM_ALWAYS_INLINE struct run coalesce(struct blocks *self, struct run low, struct run high)
{
    MEM_ASSERT(run_end(low) == high.at);
    MEM_ASSERT(has_aux(self, low.at) && has_aux(self, high.at));
    toggle_aux(self, high.at);
    join_at(self, high.at);
    return (struct run){low.at, low.length + high.length};
}

/* Adds a hole that is in no index to the tail. False if it does not border the tail. */
MEM_ALWAYS_INLINE bool coalesce_with_tail(struct blocks *self, struct run hole)
{
    MEM_ASSERT(has_aux(self, hole.at) && run_end(hole) <= self->tail);
    if (run_end(hole) != self->tail)
        return false;
    toggle_aux(self, hole.at);
    join_at(self, run_end(hole));
    self->tail = hole.at;
    return true;
}

/* Picks the tighter fit for `length`: `hole`, which is long enough or NO_RUN, or the tail. NO_RUN
 * if neither will do. */
MEM_ALWAYS_INLINE struct run hole_or_shorter_tail(const struct blocks *self, struct run hole,
                                                  size_t length)
{
    MEM_ASSERT(!hole.length || (hole.length >= length && is_coalesced_hole(self, hole)));
    struct run tail = tail_run(self);
    /* With no hole, the subtraction wraps round, and any tail is the shorter. */
    return tail.length <= hole.length - 1 && tail.length >= length ? tail : hole;
}

/* ---- Operations on any index ---- */

/* A search for a hole that holds `length` granules at a multiple of `alignment` bytes. */
struct aligned_search {
    size_t length, alignment;
    size_t tries; /* how many more holes it may look at */
};

MEM_ALWAYS_INLINE size_t gap_before_aligned(const struct blocks *self, struct run run,
                                            size_t alignment)
{
    return padding_before(granule_address(self, run.at), alignment) / GRANULE;
}

MEM_ALWAYS_INLINE bool run_suits(const struct blocks *self, struct run run,
                                 const struct aligned_search *search)
{
    return run.length >= search->length &&
           run.length - search->length >= gap_before_aligned(self, run, search->alignment);
}

struct hole_index {
    /* A free run of at least `length` granules, or NO_RUN. It need not consider the tail. */
    struct run (*find)(const struct blocks *self, size_t length);

    /* The first hole that suits the search before its tries run out, or NO_RUN. */
    struct run (*search)(const struct blocks *self, struct aligned_search *search);

    /* Makes a block of the first `length` granules of a hole or the tail; returns its address. */
    void *(*cut)(struct blocks *self, struct run from, size_t length);

    /* Frees the block that starts at `at`, which is not movable. */
    void (*release)(struct blocks *self, size_t at);
};

/* Takes a bounded number of the index's operations, and so may pass over a hole that would just
 * do. It fails only if `find` has no hole for size + alignment - GRANULE bytes. */
void *mem_carve_aligned(struct blocks *self, const struct hole_index *index, size_t size,
                        size_t alignment);

/* Tries every hole that is long enough. */
void *mem_carve_aligned_anywhere(struct blocks *self, const struct hole_index *index, size_t size,
                                 size_t alignment);

/* These resize a live block that is not movable: where it stands, or from the start of the hole
 * before it. They return its address, or NULL and change nothing if that leaves too little room. */
void *mem_carve_resize(struct blocks *self, const struct hole_index *index, void *address,
                       size_t size);
void *mem_carve_slide(struct blocks *self, const struct hole_index *index, void *address,
                      size_t size);

#pragma GCC visibility pop

#endif
