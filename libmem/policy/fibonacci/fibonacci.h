/*
 * Fibonacci buddy: a block of rank r is 1, 1, 2, 3, 5, 8, ... units (basic blocks) long, and
 * splits into a left part of rank r - 2 and a right part of rank r - 1. Ranks 0 and 1 do not split.
 *
 *     [             13             ]
 *     [    5    ][        8        ]
 *     [ 2 ][ 3  ]
 *
 * The arena is a row of such trees, largest first. A root is marked as a left part. It never
 * merges: a left part's buddy is larger than it, and the tree after a root is smaller.
 *
 * Blocks have no header. The control data holds a tag byte for each unit, which is 0 unless a
 * block or hole starts there. Holes of one rank form a list, linked through their first bytes.
 *
 * Cost: a request takes the newest hole of the least rank that fits, and one step for each split. A
 * free takes one for each merge. Both are O(log n) at worst.
 *
 * Sources: Hirschberg, "A class of dynamic memory allocation algorithms", 1973; the two bits of
 * lineage follow Cranston and Thomas, "A simplified recombination scheme for the Fibonacci buddy
 * system", 1975.
 */
#ifndef MEM_FIBONACCI_H
#define MEM_FIBONACCI_H

#include "base/assert.h"
#include "base/bits.h"
#include "base/options.h"
#include "policy/hole_field.h"
#include "policy/policy.h"

#pragma GCC visibility push(hidden)

/* Enough for any count of units that fits in 32 bits. */
#define FIB_RANKS 47u
extern const uint32_t mem_fibonacci_units[FIB_RANKS];

/* Each part has two bits of lineage. IS_RIGHT says whether it is the right part of a split, and so
 * where its buddy lies. SPLIT_WAS_RIGHT stores a bit for the whole that was split: the right part
 * stores the whole's IS_RIGHT, and the left part the whole's SPLIT_WAS_RIGHT. A merge restores both
 * from there. */
enum lineage { IS_RIGHT = 1, SPLIT_WAS_RIGHT = 2, N_LINEAGES = 4 };

/* A live block's tag holds its rank and lineage. A hole's has room only for its rank. */
enum { FIRST_LIVE_TAG = N_LINEAGES, FIRST_HOLE_TAG = FIRST_LIVE_TAG + FIB_RANKS * N_LINEAGES };
_Static_assert(FIRST_HOLE_TAG + FIB_RANKS <= UINT8_MAX, "a tag is one byte");

#define FIB_NO_HOLE UINT32_MAX

/* Links are unit numbers. The first hole of a list has no meaningful `previous`. */
struct fib_hole {
    hole_field next, previous, lineage;
};

/* For dividing by the unit with a multiplication. The unit is odd << shift, and odd * inverse wraps
 * around to 1. */
struct fib_divisor {
    size_t inverse;
    unsigned shift;
};

struct fibonacci {
    struct mem_arena arena;
    size_t unit;
    struct fib_divisor divisor;
    uint32_t n_units;
    uint32_t n_blocks, n_holes;
    uint64_t ranks_with_holes;
    uint32_t first_hole[FIB_RANKS];
    uint8_t tags[]; /* one for each unit, and a 0 where the last root looks for its buddy */
};

/* A block or hole. */
struct fib_part {
    uint32_t start;
    unsigned rank;
    unsigned lineage;
};

static inline uint32_t fib_units_in(unsigned rank)
{
    return mem_fibonacci_units[rank];
}

/* The least rank with more than `n` units, or FIB_RANKS. It starts from the estimate (23 log2(n) +
 * 20) / 16, which is never too high and at most two too low. */
static inline unsigned fib_rank_above(uint32_t n)
{
    enum { SLOPE = 23, INTERCEPT = 20, SCALE = 16 };
    unsigned guess = (highest_bit(n | 1) * SLOPE + INTERCEPT) / SCALE - (n == 0);
    return guess + (fib_units_in(guess) <= n) + (fib_units_in(guess + 1) <= n);
}

static inline uint8_t fib_live_tag(struct fib_part block)
{
    return (uint8_t)(FIRST_LIVE_TAG + block.rank * N_LINEAGES + block.lineage);
}

static inline uint8_t fib_hole_tag(unsigned rank)
{
    return (uint8_t)(FIRST_HOLE_TAG + rank);
}

static inline bool fib_is_live(unsigned tag)
{
    return tag >= FIRST_LIVE_TAG && tag < FIRST_HOLE_TAG;
}

static inline unsigned fib_rank_of(unsigned tag)
{
    return tag < FIRST_HOLE_TAG ? (tag - FIRST_LIVE_TAG) / N_LINEAGES : tag - FIRST_HOLE_TAG;
}

static inline struct fib_part fib_left_of(struct fib_part whole)
{
    return (struct fib_part){whole.start, whole.rank - 2, whole.lineage & SPLIT_WAS_RIGHT};
}

static inline struct fib_part fib_right_of(struct fib_part whole)
{
    return (struct fib_part){whole.start + fib_units_in(whole.rank - 2), whole.rank - 1,
                             IS_RIGHT | (whole.lineage & IS_RIGHT) * SPLIT_WAS_RIGHT};
}

/* The tree that starts at unit `start`. */
static inline struct fib_part fib_root_at(const struct fibonacci *self, uint32_t start)
{
    return (struct fib_part){start, fib_rank_above(self->n_units - start) - 1, 0};
}

static inline bool fib_is_in_arena(const struct fibonacci *self, struct fib_part part)
{
    return part.rank < FIB_RANKS && part.lineage < N_LINEAGES && part.start < self->n_units &&
           fib_units_in(part.rank) <= self->n_units - part.start;
}

static inline char *fib_address(const struct fibonacci *self, uint32_t start)
{
    return self->arena.base + start * self->unit;
}

static inline struct fib_hole *fib_hole_at(const struct fibonacci *self, uint32_t start)
{
    return (struct fib_hole *)fib_address(self, start);
}

static inline struct fib_divisor fib_divisor_for(size_t unit)
{
    unsigned shift = lowest_bit(unit);
    size_t odd = unit >> shift;
    size_t inverse = 1;
    while (odd * inverse != 1) /* Newton's method doubles the correct bits each time */
        inverse *= 2 - odd * inverse;
    return (struct fib_divisor){inverse, shift};
}

struct mem_span mem_fibonacci_find(const struct mem_arena *arena, const void *address);
struct mem_usage mem_fibonacci_measure(const struct mem_arena *arena);
int mem_fibonacci_walk(const struct mem_arena *arena, mem_visitor *visit, void *context);
struct mem_fault mem_fibonacci_check(const struct mem_arena *arena,
                                     const struct mem_config *config);

#pragma GCC visibility pop

#endif
