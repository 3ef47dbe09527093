/*
 * Buddy: a block of order k is 2^k pages, a multiple of its size from the origin. A request gets
 * the lowest such block that is wholly free. Nothing is ever written in the arena.
 *
 * The origin is the arena's first 4096-byte boundary. Blocks are laid out from it in both
 * directions, so their addresses are aligned wherever the arena starts.
 *
 *     pages     [ used ][  ][us][     hole     ]
 *     starts    1   0   1   1   1   0   0   0   1    a block or hole starts at this page
 *     holes     0   0   1   0   0   0   0   0        the tree: a row for each order, with a
 *               0       0       0       0            bit for each place that could be a hole
 *               0               1
 *               0
 *
 * A block's order is its distance to the next start. Each row remembers its lowest hole, and a page
 * below which no larger hole lies, so most requests look at one row alone.
 *
 * Cost: splitting, merging and finding a row's next hole are O(log n). The maps take just over
 * three bits a page.
 *
 * Source: Knowlton, "A fast storage allocator", 1965.
 */
#ifndef MEM_BUDDY_H
#define MEM_BUDDY_H

#include "base/options.h"
#include "policy/buddy/bit_set.h"
#include "policy/policy.h"

#pragma GCC visibility push(hidden)

#define BUDDY_NO_PAGE SIZE_MAX

struct buddy_row {
    size_t first_bit, end_bit; /* its place in `holes`: whole words */
    size_t lowest;             /* its lowest hole, or BUDDY_NO_PAGE */
    size_t larger_from;        /* no larger hole starts below this page; ascends from row to row */
};

/* All that follows from the arena's place and its page size. */
struct buddy_geometry {
    size_t page_shift, n_pages, n_orders;
    size_t origin;
    mem_word *starts;     /* the arena's end counts as a start */
    size_t starts_skew;   /* added to a page's number, so that the origin's bit begins a word */
    struct bit_set holes; /* one bit after the last row is always set, to stop searches */
};

struct buddy {
    struct mem_arena arena;
    size_t n_blocks, n_holes;
    struct buddy_geometry geometry;
    struct buddy_row rows[]; /* then the words of `holes` and `starts` */
};

/* A block or hole. */
struct buddy_node {
    size_t page;
    unsigned order;
};

static inline size_t buddy_pages_in(unsigned order)
{
    return (size_t)1 << order;
}

static inline size_t buddy_bytes_in(const struct buddy *self, unsigned order)
{
    return buddy_pages_in(order) << self->geometry.page_shift;
}

static inline size_t buddy_page_at(const struct buddy *self, const void *address)
{
    return (size_t)((const char *)address - self->arena.base) >> self->geometry.page_shift;
}

static inline char *buddy_address(const struct buddy *self, size_t page)
{
    return self->arena.base + (page << self->geometry.page_shift);
}

/* The other half of the node's parent. It may lie outside the arena. */
static inline struct buddy_node buddy_of(const struct buddy *self, struct buddy_node node)
{
    size_t origin = self->geometry.origin;
    return (struct buddy_node){((node.page - origin) ^ buddy_pages_in(node.order)) + origin,
                               node.order};
}

/* ---- Starts ---- */

static inline bool buddy_is_start(const struct buddy *self, size_t page)
{
    return bit_is_set(self->geometry.starts, page + self->geometry.starts_skew);
}

static inline void buddy_toggle_start(struct buddy *self, size_t page)
{
    size_t bit = page + self->geometry.starts_skew;
    self->geometry.starts[bit / MEM_WORD_BITS] ^= bit_at(bit);
}

/* The block or hole that starts at `page`. */
MEM_INLINE struct buddy_node buddy_node_at(const struct buddy *self, size_t page)
{
    /* A node is aligned to its size, so it ends in the word where it starts unless it spans whole
     * words. Then its size is found by doubling. */
    size_t bit = page + self->geometry.starts_skew;
    mem_word later = self->geometry.starts[bit / MEM_WORD_BITS] >> 1 | bit_at(MEM_WORD_BITS - 1);
    size_t n_pages = lowest_bit(later >> bit % MEM_WORD_BITS) + 1;
    if (MEM_UNLIKELY(n_pages == MEM_WORD_BITS))
        while (!buddy_is_start(self, page + n_pages))
            n_pages *= 2;
    return (struct buddy_node){page, lowest_bit(n_pages)};
}

/* Whether a node lies in the arena, at a multiple of its size from the origin. */
static inline bool buddy_is_well_placed(const struct buddy *self, struct buddy_node node)
{
    return node.order < self->geometry.n_orders && node.page < self->geometry.n_pages &&
           buddy_pages_in(node.order) <= self->geometry.n_pages - node.page &&
           (node.page - self->geometry.origin) % buddy_pages_in(node.order) == 0;
}

/* ---- Holes ---- */

static inline size_t buddy_hole_bit(const struct buddy *self, struct buddy_node node)
{
    return self->rows[node.order].first_bit + (node.page >> node.order);
}

static inline bool buddy_is_hole(const struct buddy *self, struct buddy_node node)
{
    return node.page < self->geometry.n_pages &&
           bit_is_set(self->geometry.holes.level[0], buddy_hole_bit(self, node));
}

/* The page that a bit of `holes` stands for; BUDDY_NO_PAGE if the bit is past this order's row. */
static inline size_t buddy_page_of_bit(const struct buddy *self, unsigned order, size_t bit)
{
    const struct buddy_row *row = &self->rows[order];
    size_t page = (bit - row->first_bit) << order | self->geometry.origin % buddy_pages_in(order);
    return bit < row->end_bit ? page : BUDDY_NO_PAGE;
}

static inline size_t words_in_row(size_t n_pages, unsigned order)
{
    return (n_pages >> order) / MEM_WORD_BITS + 1;
}

/* ---- Geometry ---- */

static inline unsigned buddy_orders_for(size_t n_pages)
{
    return highest_bit(n_pages | 1) + 1;
}

static inline size_t words_of_holes(size_t n_pages)
{
    size_t n_words = 1;
    for (unsigned order = 0; order < buddy_orders_for(n_pages); order++)
        n_words += words_in_row(n_pages, order);
    return n_words;
}

static inline struct buddy_geometry buddy_geometry_of(const struct mem_arena *arena,
                                                      size_t page_size)
{
    struct buddy_geometry geometry = {.page_shift = lowest_bit(page_size)};
    geometry.n_pages = arena->size >> geometry.page_shift;
    geometry.n_orders = buddy_orders_for(geometry.n_pages);

    /* A small arena may hold no 4096-byte boundary, and needs none. */
    size_t boundary = min_size((size_t)1 << highest_bit(arena->size), MEM_PAGE);
    geometry.origin = padding_before(arena->base, boundary) >> geometry.page_shift;
    geometry.starts_skew = (0 - geometry.origin) % MEM_WORD_BITS;

    mem_word *words = (mem_word *)&((struct buddy *)arena)->rows[geometry.n_orders];
    size_t n_words = words_of_holes(geometry.n_pages);
    geometry.holes = bit_set_at(words, n_words);
    geometry.starts = words + bit_set_words(n_words);
    return geometry;
}

/* ---- buddy_inspect.c ---- */

struct mem_span mem_buddy_find(const struct mem_arena *arena, const void *address);
struct mem_usage mem_buddy_measure(const struct mem_arena *arena);
int mem_buddy_walk(const struct mem_arena *arena, mem_visitor *visit, void *context);
struct mem_fault mem_buddy_check(const struct mem_arena *arena, const struct mem_config *config);

#pragma GCC visibility pop

#endif
