/* Buddy: the calls that only look. */
#include "policy/buddy/buddy.h"

static struct mem_span span_of(const struct buddy *self, struct extent extent)
{
    return (struct mem_span){address_of(self, extent.page), bytes_in(self, extent.order)};
}

struct mem_span mem_buddy_find(const struct mem_arena *arena, const void *address)
{
    const struct buddy *self = (const struct buddy *)arena;
    size_t page = page_at(self, address);
    while (!is_start(self, page))
        page -= alignment_of(page - self->shape.origin);
    struct extent extent = extent_at(self, page);
    return is_hole(self, extent) ? (struct mem_span){0} : span_of(self, extent);
}

struct mem_usage mem_buddy_measure(const struct mem_arena *arena)
{
    const struct buddy *self = (const struct buddy *)arena;
    struct mem_usage usage = {.used_blocks = self->n_blocks,
                              .free_bytes = arena->size - arena->used_bytes,
                              .free_blocks = self->n_holes};
    for (unsigned order = 0; order < self->shape.n_orders; order++)
        if (self->rows[order].lowest != NO_PAGE)
            usage.largest = bytes_in(self, order);
    return usage;
}

int mem_buddy_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct buddy *self = (const struct buddy *)arena;
    int result = 0;
    for (size_t page = 0; page < self->shape.n_pages && result == 0;) {
        struct extent extent = extent_at(self, page);
        result = visit(context, span_of(self, extent), !is_hole(self, extent));
        page += pages_in(extent.order);
    }
    return result;
}

/* ---- Checking ---- */

static bool shape_is_sound(const struct buddy *self, size_t page_size)
{
    struct shape shape = mem_buddy_shape(&self->arena, page_size);
    /* Compared by hand, since a build without an OS has no memcmp. Every member is a word. */
    for (size_t i = 0; i < sizeof shape; i++)
        if (((const char *)&shape)[i] != ((const char *)&self->shape)[i])
            return false;

    size_t bit = 0;
    for (unsigned order = 0; order < shape.n_orders; order++) {
        const struct row *row = &self->rows[order];
        if (row->first_bit != bit)
            return false;
        bit += words_in_row(shape.n_pages, order) * MEM_WORD_BITS;
        if (row->end_bit != bit)
            return false;
    }
    return shape.holes.level[0][bit / MEM_WORD_BITS] == 1 &&
           bit_set_is_sound(&shape.holes, bit / MEM_WORD_BITS + 1);
}

/* The arena's end must be a start. */
static size_t next_start(const struct buddy *self, size_t page)
{
    size_t bit = page + 1 + self->shape.starts_skew;
    mem_word rest;
    while (!(rest = self->shape.starts[bit / MEM_WORD_BITS] >> bit % MEM_WORD_BITS))
        bit = align_up(bit + 1, MEM_WORD_BITS);
    return bit + lowest_bit(rest) - self->shape.starts_skew;
}

static struct mem_fault check_starts(const struct buddy *self)
{
    const struct shape *shape = &self->shape;
    size_t end_bit = shape->n_pages + shape->starts_skew;
    if (shape->starts[0] << (MEM_WORD_BITS - 1 - shape->starts_skew) != bit_at(MEM_WORD_BITS - 1) ||
        shape->starts[end_bit / MEM_WORD_BITS] >> end_bit % MEM_WORD_BITS != 1)
        return (struct mem_fault){"the blocks do not span the arena", self->arena.base};

    for (size_t page = 0, n_pages; page < shape->n_pages; page += n_pages) {
        n_pages = next_start(self, page) - page;
        if (!is_power_of_two(n_pages) || (page - shape->origin) % n_pages != 0)
            return (struct mem_fault){"a block's size does not suit its place",
                                      address_of(self, page)};
    }
    return (struct mem_fault){0};
}

static struct mem_fault check_row(const struct buddy *self, unsigned order)
{
    const struct row *row = &self->rows[order];
    const struct bit_set *holes = &self->shape.holes;
    size_t bit = bit_set_next(holes, row->first_bit);
    size_t larger_from =
        order + 1 < self->shape.n_orders ? min_size(row[1].lowest, row[1].larger_from) : NO_PAGE;
    if (row->lowest != page_of_bit(self, order, bit) || row->larger_from > larger_from ||
        (order + 1 == self->shape.n_orders && row->larger_from != NO_PAGE))
        return (struct mem_fault){"the summary of the holes is wrong", row};

    for (; bit < row->end_bit; bit = bit_set_next(holes, bit + 1)) {
        struct extent hole = {page_of_bit(self, order, bit), order};
        if (bit - row->first_bit >= self->shape.n_pages >> order ||
            hole.page >= self->shape.n_pages || !is_start(self, hole.page) ||
            extent_at(self, hole.page).order != order)
            return (struct mem_fault){"a hole is recorded where there is none",
                                      &holes->level[0][bit / MEM_WORD_BITS]};
        if (is_hole(self, buddy_of(self, hole)))
            return (struct mem_fault){"two free buddies are not merged",
                                      address_of(self, hole.page)};
    }
    return (struct mem_fault){0};
}

struct mem_fault mem_buddy_check(const struct mem_arena *arena, const struct mem_config *config)
{
    const struct buddy *self = (const struct buddy *)arena;
    if (!shape_is_sound(self, config->unit))
        return (struct mem_fault){"the control data was overwritten", arena};
    struct mem_fault fault = check_starts(self);
    for (unsigned order = 0; order < self->shape.n_orders && !fault.what; order++)
        fault = check_row(self, order);
    return fault;
}
