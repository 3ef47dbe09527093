/* Buddy: the calls that only look. */
#include "policy/buddy/buddy.h"

#if (MEM_POLICIES) & MEM_BUDDY

static struct mem_span buddy_span_of(const struct buddy *self, struct buddy_node node)
{
    return (struct mem_span){buddy_address(self, node.page), buddy_bytes_in(self, node.order)};
}

struct mem_span mem_buddy_find(const struct mem_arena *arena, const void *address)
{
    const struct buddy *self = (const struct buddy *)arena;
    size_t page = buddy_page_at(self, address);
    MEM_ASSERT(page < self->geometry.n_pages);
    /* Step back to ever more aligned pages, which are the only places where its node can start. */
    while (!buddy_is_start(self, page))
        page -= alignment_of(page - self->geometry.origin);
    struct buddy_node node = buddy_node_at(self, page);
    return buddy_is_hole(self, node) ? (struct mem_span){0} : buddy_span_of(self, node);
}

struct mem_usage mem_buddy_measure(const struct mem_arena *arena)
{
    const struct buddy *self = (const struct buddy *)arena;
    struct mem_usage usage = {.used_blocks = self->n_blocks,
                              .free_bytes = arena->size - arena->used_bytes,
                              .free_blocks = self->n_holes};
    for (unsigned order = 0; order < self->geometry.n_orders; order++)
        if (self->rows[order].lowest != BUDDY_NO_PAGE)
            usage.largest = buddy_bytes_in(self, order);
    return usage;
}

int mem_buddy_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct buddy *self = (const struct buddy *)arena;
    int result = 0;
    for (size_t page = 0; page < self->geometry.n_pages && result == 0;) {
        struct buddy_node node = buddy_node_at(self, page);
        result = visit(context, buddy_span_of(self, node), !buddy_is_hole(self, node));
        page += buddy_pages_in(node.order);
    }
    return result;
}

/* ---- Checking ---- */

static bool buddy_geometry_is_sound(const struct buddy *self, size_t page_size)
{
    struct buddy_geometry geometry = buddy_geometry_of(&self->arena, page_size);
    /* Compared by hand, since a build without an OS has no memcmp. Every member is a word. */
    for (size_t i = 0; i < sizeof geometry; i++)
        if (((const char *)&geometry)[i] != ((const char *)&self->geometry)[i])
            return false;

    size_t bit = 0;
    for (unsigned order = 0; order < geometry.n_orders; order++) {
        const struct buddy_row *row = &self->rows[order];
        if (row->first_bit != bit)
            return false;
        bit += words_in_row(geometry.n_pages, order) * MEM_WORD_BITS;
        if (row->end_bit != bit)
            return false;
    }
    return geometry.holes.level[0][bit / MEM_WORD_BITS] == 1 &&
           bit_set_is_sound(&geometry.holes, bit / MEM_WORD_BITS + 1);
}

/* The caller has checked that the arena's end is a start, which stops this scan. */
static size_t buddy_next_start(const struct buddy *self, size_t page)
{
    size_t bit = page + 1 + self->geometry.starts_skew;
    mem_word rest;
    while (!(rest = self->geometry.starts[bit / MEM_WORD_BITS] >> bit % MEM_WORD_BITS))
        bit = align_up(bit + 1, MEM_WORD_BITS);
    return bit + lowest_bit(rest) - self->geometry.starts_skew;
}

static struct mem_fault buddy_check_starts(const struct buddy *self)
{
    const struct buddy_geometry *geometry = &self->geometry;
    size_t end_bit = geometry->n_pages + geometry->starts_skew;
    if (geometry->starts[0] << (MEM_WORD_BITS - 1 - geometry->starts_skew) !=
            bit_at(MEM_WORD_BITS - 1) ||
        geometry->starts[end_bit / MEM_WORD_BITS] >> end_bit % MEM_WORD_BITS != 1)
        return (struct mem_fault){"the blocks do not span the arena", self->arena.base};

    for (size_t page = 0, n_pages; page < geometry->n_pages; page += n_pages) {
        n_pages = buddy_next_start(self, page) - page;
        if (!is_power_of_two(n_pages) || (page - geometry->origin) % n_pages != 0)
            return (struct mem_fault){"a block's size does not suit its place",
                                      buddy_address(self, page)};
    }
    return (struct mem_fault){0};
}

static struct mem_fault buddy_check_row(const struct buddy *self, unsigned order)
{
    const struct buddy_row *row = &self->rows[order];
    const struct bit_set *holes = &self->geometry.holes;
    size_t bit = bit_set_next(holes, row->first_bit);
    size_t larger_from = order + 1 < self->geometry.n_orders
                             ? min_size(row[1].lowest, row[1].larger_from)
                             : BUDDY_NO_PAGE;
    if (row->lowest != buddy_page_of_bit(self, order, bit) || row->larger_from > larger_from ||
        (order + 1 == self->geometry.n_orders && row->larger_from != BUDDY_NO_PAGE))
        return (struct mem_fault){"the summary of the holes is wrong", row};

    for (; bit < row->end_bit; bit = bit_set_next(holes, bit + 1)) {
        struct buddy_node hole = {buddy_page_of_bit(self, order, bit), order};
        if (bit - row->first_bit >= self->geometry.n_pages >> order ||
            hole.page >= self->geometry.n_pages || !buddy_is_start(self, hole.page) ||
            buddy_node_at(self, hole.page).order != order)
            return (struct mem_fault){"a hole is recorded where there is none",
                                      &holes->level[0][bit / MEM_WORD_BITS]};
        if (buddy_is_hole(self, buddy_of(self, hole)))
            return (struct mem_fault){"two free buddies are not merged",
                                      buddy_address(self, hole.page)};
    }
    return (struct mem_fault){0};
}

struct mem_fault mem_buddy_check(const struct mem_arena *arena, const struct mem_config *config)
{
    const struct buddy *self = (const struct buddy *)arena;
    if (!buddy_geometry_is_sound(self, config->unit))
        return (struct mem_fault){"the control data was overwritten", arena};
    struct mem_fault fault = buddy_check_starts(self);
    for (unsigned order = 0; order < self->geometry.n_orders && !fault.what; order++)
        fault = buddy_check_row(self, order);
    return fault;
}

#endif
