/*
 * Buddy: a block of order k is 2^k pages, at a multiple of its size. A request gets the lowest
 * such block that is wholly free. Nothing is ever written in the arena.
 *
 * The state is a tree of bitmaps with 64 children to a node, so each level serves six orders: the
 * children of level 0 are pages, and a block is a run of 1 to 32 children of one node. A node is
 * a few words with a bit for each child:
 *
 *     starts       a block starts at the child, or the child is itself divided
 *     lacks[k]     the child holds no free block of order k, for each k up to the child's own
 *
 * The last of these, `taken`, thus says that the child is not wholly free. Zeros mean free, and
 * the nodes inside a block or a hole are all zeros, so splitting and merging are no work at all.
 * A request follows the lowest clear bits of lacks[k] down; a change is reported upwards until it
 * makes no difference. Both are O(log n), and the tree takes just over two bits a page.
 *
 * Pages are numbered so that the arena's first 4096-byte boundary is in the middle of the root.
 * That aligns blocks by address wherever the arena starts, without cutting through the largest.
 * Children outside the arena are taken for ever, and have no nodes.
 */
#ifndef MEM_BUDDY_H
#define MEM_BUDDY_H

#include "bits.h"
#include "policy/policy.h"

#pragma GCC visibility push(hidden)

#define LEVEL_ORDERS 6u
#define FANOUT       (1u << LEVEL_ORDERS)
#define MAX_LEVELS   7u /* enough for the largest arena in pages of one byte */
#define ALL_CHILDREN UINT64_MAX

struct node {
    uint64_t starts;
    uint64_t lacks[];
};

/* All that follows from the arena's place and its page size. */
struct shape {
    uint64_t first_page, end_page;
    size_t node_zero[MAX_LEVELS]; /* where in `words` each level would start, modulo SIZE_MAX + 1 */
    unsigned page_shift;
    unsigned root_level;
};

struct buddy {
    struct mem_arena arena;
    size_t n_blocks, n_holes;
    struct shape shape;
    uint64_t words[];
};

/* A block or hole. */
struct extent {
    uint64_t page;
    unsigned order;
};

static inline unsigned lowest_child(uint64_t children)
{
    return (unsigned)__builtin_ctzll(children);
}

static inline unsigned log2_of(uint64_t n)
{
    return (FANOUT - 1) ^ (unsigned)__builtin_clzll(n);
}

static inline uint64_t pages_in(unsigned order)
{
    return (uint64_t)1 << order;
}

static inline unsigned child_order(unsigned level)
{
    return level * LEVEL_ORDERS;
}

static inline size_t words_in_node(unsigned level)
{
    return child_order(level) + 2;
}

/* The node of this level that holds `page`. */
static inline struct node *node_at(const struct buddy *self, unsigned level, uint64_t page)
{
    size_t number = (size_t)(page >> child_order(level + 1));
    return (struct node *)&self
        ->words[self->shape.node_zero[level] + number * words_in_node(level)];
}

/* Which of that node's children holds it. */
static inline unsigned child_at(unsigned level, uint64_t page)
{
    return (unsigned)(page >> child_order(level)) % FANOUT;
}

static inline uint64_t taken(const struct node *node, unsigned level)
{
    return node->lacks[child_order(level)];
}

static inline uint64_t page_at(const struct buddy *self, const void *address)
{
    size_t offset = (size_t)((const char *)address - self->arena.base);
    return self->shape.first_page + (offset >> self->shape.page_shift);
}

static inline char *address_of(const struct buddy *self, uint64_t page)
{
    return self->arena.base + ((size_t)(page - self->shape.first_page) << self->shape.page_shift);
}

static inline size_t bytes_in(const struct buddy *self, unsigned order)
{
    return (size_t)1 << (order + self->shape.page_shift);
}

/* ---- Runs in one word: a run of order k is 2^k children, at a multiple of that ---- */

struct run_masks {
    uint64_t firsts, lasts; /* the first and the last child of every run */
    uint64_t lowest;        /* all the children of the lowest run */
};

static const struct run_masks RUNS[LEVEL_ORDERS] = {
    {0xffffffffffffffff, 0xffffffffffffffff, 0x1},
    {0x5555555555555555, 0xaaaaaaaaaaaaaaaa, 0x3},
    {0x1111111111111111, 0x8888888888888888, 0xf},
    {0x0101010101010101, 0x8080808080808080, 0xff},
    {0x0001000100010001, 0x8000800080008000, 0xffff},
    {0x0000000100000001, 0x8000000080000000, 0xffffffff},
};

/* Zero if no run is free; otherwise its lowest bit is the last child of the lowest free run. */
static inline uint64_t free_runs(uint64_t taken_children, unsigned order)
{
    return (taken_children - RUNS[order].firsts) & ~taken_children & RUNS[order].lasts;
}

/* The order of the largest free run around a free child, in a word that is not wholly free. */
static inline unsigned free_order_around(uint64_t taken_children, unsigned child)
{
    unsigned order = 0;
    while (order + 1 < LEVEL_ORDERS &&
           !(taken_children >> align_down(child, 2u << order) & RUNS[order + 1].lowest))
        order++;
    return order;
}

/* The order of the run that starts at `child` and is taken. */
static inline unsigned taken_order_at(const struct node *node, unsigned level, unsigned child)
{
    uint64_t inside = taken(node, level) & ~node->starts;
    return lowest_child(lowest_child(~(inside >> child >> 1)) + 1);
}

/* How many orders, from 0 up, the node could serve. */
static inline unsigned orders_served(const struct node *node, unsigned level)
{
    uint64_t taken_children = taken(node, level);
    unsigned n_orders = child_order(level);
    if (taken_children == ALL_CHILDREN) {
        while (n_orders > 0 && node->lacks[n_orders - 1] == ALL_CHILDREN)
            n_orders--;
        return n_orders;
    }
    for (unsigned order = 0; order < LEVEL_ORDERS; order++)
        n_orders += free_runs(taken_children, order) != 0;
    return n_orders + (taken_children == 0);
}

/* The children of the node holding `page` that lie wholly outside the arena. */
static inline uint64_t outside_children(const struct shape *shape, unsigned level, uint64_t page)
{
    unsigned node_order = child_order(level + 1);
    uint64_t last_page = shape->end_page - 1;
    uint64_t outside = 0;
    if (page >> node_order == shape->first_page >> node_order)
        outside |= ~(ALL_CHILDREN << child_at(level, shape->first_page));
    if (page >> node_order == last_page >> node_order)
        outside |= ALL_CHILDREN << child_at(level, last_page) << 1;
    return outside;
}

struct shape mem_buddy_shape(const struct mem_arena *arena, size_t page_size);

/* The block or hole that holds `page`. */
struct extent mem_buddy_extent_at(const struct buddy *self, uint64_t page, bool *used);

struct mem_span mem_buddy_find(const struct mem_arena *arena, const void *address);
struct mem_usage mem_buddy_measure(const struct mem_arena *arena);
int mem_buddy_walk(const struct mem_arena *arena, mem_visitor *visit, void *context);
struct mem_fault mem_buddy_check(const struct mem_arena *arena, const struct mem_config *config);

#pragma GCC visibility pop

#endif
