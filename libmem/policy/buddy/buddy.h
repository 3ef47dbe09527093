/*
 * Buddy: a block of order k is 2^k pages, a multiple of its size from the origin. A request gets
 * the lowest such block that is wholly free. Nothing is ever written in the arena.
 *
 * The origin is the arena's first 4096-byte boundary, and the pages before it count backwards.
 * That aligns blocks by address wherever the arena starts, without cutting through the largest.
 *
 *     pages     [ used ][  ][us][     hole     ]
 *     starts    1   0   1   1   1   0   0   0   1    a block or hole starts at this page
 *     holes     0   0   1   0   0   0   0   0        the tree: a row for each order, with a
 *               0       0       0       0            bit for each place that could be a hole
 *               0               1
 *               0
 *
 * A block's order is its distance to the next start. Each row remembers its lowest hole, and a page
 * below which no larger hole lies, so most requests look at one row alone. Splitting, merging and
 * finding a row's next hole are O(log n). It all takes just over three bits a page.
 */
#ifndef MEM_BUDDY_H
#define MEM_BUDDY_H

#include "policy/buddy/bit_set.h"
#include "policy/policy.h"

#pragma GCC visibility push(hidden)

#define NO_PAGE SIZE_MAX

struct row {
    size_t first_bit, end_bit; /* its place in `holes`: whole words */
    size_t lowest;             /* its lowest hole, or NO_PAGE */
    size_t larger_from;        /* no larger hole starts below this page; ascends from row to row */
};

/* All that follows from the arena's place and its page size. */
struct shape {
    size_t page_shift, n_pages, n_orders;
    size_t origin;
    mem_word *starts;     /* the arena's end counts as a start */
    size_t starts_skew;   /* the bit of page 0, such that the origin's begins a word */
    struct bit_set holes; /* the word after the last row holds a member that ends every search */
};

struct buddy {
    struct mem_arena arena;
    size_t n_blocks, n_holes;
    struct shape shape;
    struct row rows[]; /* then the words of `holes` and `starts` */
};

/* A block or hole. */
struct extent {
    size_t page;
    unsigned order;
};

static inline size_t pages_in(unsigned order)
{
    return (size_t)1 << order;
}

static inline size_t bytes_in(const struct buddy *self, unsigned order)
{
    return pages_in(order) << self->shape.page_shift;
}

static inline size_t page_at(const struct buddy *self, const void *address)
{
    return (size_t)((const char *)address - self->arena.base) >> self->shape.page_shift;
}

static inline char *address_of(const struct buddy *self, size_t page)
{
    return self->arena.base + (page << self->shape.page_shift);
}

/* It may lie outside the arena. */
static inline struct extent buddy_of(const struct buddy *self, struct extent extent)
{
    size_t origin = self->shape.origin;
    return (struct extent){((extent.page - origin) ^ pages_in(extent.order)) + origin,
                           extent.order};
}

/* ---- Starts ---- */

static inline bool is_start(const struct buddy *self, size_t page)
{
    return bit_is_set(self->shape.starts, page + self->shape.starts_skew);
}

static inline void toggle_start(struct buddy *self, size_t page)
{
    size_t bit = page + self->shape.starts_skew;
    self->shape.starts[bit / MEM_WORD_BITS] ^= bit_at(bit);
}

/* The block or hole that starts at `page`. */
MEM_INLINE struct extent extent_at(const struct buddy *self, size_t page)
{
    /* What starts inside a word ends with it at the latest. */
    size_t bit = page + self->shape.starts_skew;
    mem_word later = self->shape.starts[bit / MEM_WORD_BITS] >> 1 | bit_at(MEM_WORD_BITS - 1);
    size_t n_pages = lowest_bit(later >> bit % MEM_WORD_BITS) + 1;
    if (MEM_UNLIKELY(n_pages == MEM_WORD_BITS))
        while (!is_start(self, page + n_pages))
            n_pages *= 2;
    return (struct extent){page, lowest_bit(n_pages)};
}

/* ---- Holes ---- */

static inline size_t hole_bit(const struct buddy *self, struct extent extent)
{
    return self->rows[extent.order].first_bit + (extent.page >> extent.order);
}

static inline bool is_hole(const struct buddy *self, struct extent extent)
{
    return extent.page < self->shape.n_pages &&
           bit_is_set(self->shape.holes.level[0], hole_bit(self, extent));
}

/* The page that a member of `holes` stands for; NO_PAGE if it is beyond this order's row. */
static inline size_t page_of_bit(const struct buddy *self, unsigned order, size_t bit)
{
    const struct row *row = &self->rows[order];
    size_t page = (bit - row->first_bit) << order | self->shape.origin % pages_in(order);
    return bit < row->end_bit ? page : NO_PAGE;
}

static inline size_t words_in_row(size_t n_pages, unsigned order)
{
    return (n_pages >> order) / MEM_WORD_BITS + 1;
}

struct shape mem_buddy_shape(const struct mem_arena *arena, size_t page_size);

struct mem_span mem_buddy_find(const struct mem_arena *arena, const void *address);
struct mem_usage mem_buddy_measure(const struct mem_arena *arena);
int mem_buddy_walk(const struct mem_arena *arena, mem_visitor *visit, void *context);
struct mem_fault mem_buddy_check(const struct mem_arena *arena, const struct mem_config *config);

#pragma GCC visibility pop

#endif
