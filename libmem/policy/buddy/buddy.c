/* Buddy: splitting and merging. buddy.h has the algorithm and the layout. */
#include "policy/buddy/buddy.h"

#define DEFAULT_PAGE MEM_ALIGN

/* ---- Rows of holes ---- */

MEM_INLINE void add_hole(struct buddy *self, struct extent hole)
{
    size_t bit = hole_bit(self, hole);
    struct row *row = &self->rows[hole.order];
    row->lowest = min_size(row->lowest, hole.page);
    for (; row > self->rows && MEM_UNLIKELY(row[-1].larger_from > hole.page); row--)
        row[-1].larger_from = hole.page;
    self->n_holes++;
    bit_set_add(&self->shape.holes, bit);
}

MEM_INLINE void remove_hole(struct buddy *self, struct extent hole)
{
    struct row *row = &self->rows[hole.order];
    bool was_lowest = hole.page == row->lowest;
    size_t bit = hole_bit(self, hole);
    bit_set_remove(&self->shape.holes, bit);
    if (was_lowest)
        row->lowest = page_of_bit(self, hole.order,
                                  bit_set_first_from(&self->shape.holes, bit / MEM_WORD_BITS));
    self->n_holes--;
}

/* The lowest hole of at least this order; its page is NO_PAGE if there is none. */
static struct extent lowest_hole(struct buddy *self, unsigned order)
{
    if (order >= self->shape.n_orders)
        return (struct extent){NO_PAGE, order};
    struct row *rows = self->rows;
    unsigned best = order, last = order;
    while (rows[best].lowest > rows[last].larger_from)
        if (rows[++last].lowest < rows[best].lowest)
            best = last;
    /* The bounds that were too low to be of use are raised for the next time. */
    for (; last > order; last--)
        rows[last - 1].larger_from = min_size(rows[last].lowest, rows[last].larger_from);
    return (struct extent){rows[best].lowest, best};
}

/* ---- Buddies ---- */

/* Halves `whole` until it is `part`, and gives the other halves away. */
static void split(struct buddy *self, struct extent whole, struct extent part)
{
    for (; part.order < whole.order; part.order++) {
        struct extent half = buddy_of(self, part);
        toggle_start(self, max_size(part.page, half.page));
        add_hole(self, half);
        part.page = min_size(part.page, half.page);
    }
}

static struct extent merge(struct buddy *self, struct extent part)
{
    struct extent half = buddy_of(self, part);
    toggle_start(self, max_size(part.page, half.page));
    remove_hole(self, half);
    return (struct extent){min_size(part.page, half.page), part.order + 1};
}

/* ---- Blocks ---- */

static unsigned order_for(const struct buddy *self, size_t size)
{
    return highest_bit(((size - 1) >> self->shape.page_shift) * 2 + 1);
}

MEM_INLINE void *take(struct buddy *self, struct extent hole, struct extent block)
{
    char *address = address_of(self, block.page);
    self->arena.used_bytes += bytes_in(self, block.order);
    remove_hole(self, hole);
    if (hole.order > block.order)
        split(self, hole, block);
    self->n_blocks++;
    return address;
}

static MEM_NOINLINE void *alloc_from_any_row(struct buddy *self, unsigned order)
{
    struct extent hole = lowest_hole(self, order);
    return hole.page == NO_PAGE ? NULL : take(self, hole, (struct extent){hole.page, order});
}

static void *buddy_alloc(struct mem_arena *arena, size_t size)
{
    struct buddy *self = (struct buddy *)arena;
    unsigned order = order_for(self, size);
    if (MEM_UNLIKELY(order >= self->shape.n_orders ||
                     self->rows[order].lowest >= self->rows[order].larger_from))
        return alloc_from_any_row(self, order);
    struct extent hole = {self->rows[order].lowest, order};
    return take(self, hole, hole);
}

/* Takes a block at the hole's first aligned address, if there is such a hole and such a place. */
static void *take_aligned(struct buddy *self, struct extent hole, unsigned order, size_t alignment)
{
    if (hole.page == NO_PAGE)
        return NULL;
    size_t padding = padding_before(address_of(self, hole.page), alignment);
    if (padding >= bytes_in(self, hole.order) || padding % bytes_in(self, order) != 0)
        return NULL;
    return take(self, hole,
                (struct extent){hole.page + (padding >> self->shape.page_shift), order});
}

static void *buddy_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct buddy *self = (struct buddy *)arena;
    unsigned order = order_for(self, size);
    unsigned roomy = order_for(self, max_size(size, alignment));
    void *block = take_aligned(self, lowest_hole(self, order), order, alignment);
    if (!block)
        block = take_aligned(self, lowest_hole(self, roomy), order, alignment);

    /* The last resort: a smaller hole that happens to be aligned. */
    for (unsigned k = order; !block && k < min_size(roomy, self->shape.n_orders); k++) {
        struct extent hole = {self->rows[k].lowest, k};
        while (hole.page != NO_PAGE && !(block = take_aligned(self, hole, order, alignment)))
            hole.page =
                page_of_bit(self, k, bit_set_next(&self->shape.holes, hole_bit(self, hole) + 1));
    }
    return block;
}

static MEM_NOINLINE void merge_fully(struct buddy *self, struct extent hole)
{
    while (is_hole(self, buddy_of(self, hole)))
        hole = merge(self, hole);
    add_hole(self, hole);
}

static bool buddy_free(struct mem_arena *arena, void *address)
{
    struct buddy *self = (struct buddy *)arena;
    size_t page = page_at(self, address);
    if (MEM_UNLIKELY(address_of(self, page) != address || !is_start(self, page)))
        return false;
    struct extent block = extent_at(self, page);
    if (MEM_UNLIKELY(is_hole(self, block)))
        return false;

    bool merges = is_hole(self, buddy_of(self, block));
    arena->used_bytes -= bytes_in(self, block.order);
    if (MEM_UNLIKELY(merges))
        merge_fully(self, block);
    else
        add_hole(self, block);
    self->n_blocks--;
    return true;
}

static bool can_grow(const struct buddy *self, struct extent block, unsigned order)
{
    for (; block.order < order; block.order++) {
        struct extent half = buddy_of(self, block);
        if (half.page < block.page || !is_hole(self, half))
            return false;
    }
    return true;
}

static bool buddy_resize(struct mem_arena *arena, void *address, size_t size)
{
    struct buddy *self = (struct buddy *)arena;
    struct extent block = extent_at(self, page_at(self, address));
    unsigned order = order_for(self, size);
    if (!can_grow(self, block, order))
        return false;

    arena->used_bytes += bytes_in(self, order) - bytes_in(self, block.order);
    while (block.order < order)
        block = merge(self, block);
    split(self, block, (struct extent){block.page, order});
    return true;
}

/* ---- Opening ---- */

static struct mem_refusal buddy_configure(struct mem_config *config,
                                          const struct mem_params *params, bool exact)
{
    if (params->parm1 < 0 || (params->parm1 > 0 && !is_power_of_two((size_t)params->parm1)))
        return (struct mem_refusal){
            "page size %ld is not a power of two; it is in bytes, such as %ld",
            {params->parm1, (long)MEM_PAGE}};
    config->unit = params->parm1 ? (size_t)params->parm1 : DEFAULT_PAGE;
    if (exact && (!is_power_of_two(params->n_bytes) || params->n_bytes < config->unit))
        return (struct mem_refusal){"size %ld is not a power of two of %ld-byte pages",
                                    {(long)params->n_bytes, (long)config->unit}};
    return (struct mem_refusal){0};
}

static unsigned orders_for(size_t n_pages)
{
    return highest_bit(n_pages | 1) + 1;
}

static size_t words_of_holes(size_t n_pages)
{
    size_t n_words = 1;
    for (unsigned order = 0; order < orders_for(n_pages); order++)
        n_words += words_in_row(n_pages, order);
    return n_words;
}

static struct mem_plan buddy_plan(const struct mem_config *config, size_t arena_size)
{
    size_t n_pages = arena_size / config->unit;
    size_t words_of_starts = n_pages / MEM_WORD_BITS + 2;
    size_t n_words = bit_set_words(words_of_holes(n_pages)) + words_of_starts;
    return (struct mem_plan){.control = sizeof(struct buddy) +
                                        orders_for(n_pages) * sizeof(struct row) +
                                        n_words * sizeof(mem_word),
                             .alignment = min_size(max_size(config->unit, MEM_ALIGN), MEM_PAGE),
                             .step = config->unit};
}

/* A larger alignment is met only by luck, which is no reason to ask for more room. */
static bool buddy_admits(const struct mem_config *config, size_t size, size_t alignment)
{
    (void)config;
    (void)size;
    return alignment <= MEM_PAGE;
}

struct shape mem_buddy_shape(const struct mem_arena *arena, size_t page_size)
{
    struct shape shape = {.page_shift = lowest_bit(page_size)};
    shape.n_pages = arena->size >> shape.page_shift;
    shape.n_orders = orders_for(shape.n_pages);

    /* A small arena may hold no 4096-byte boundary, and needs none. */
    size_t boundary = min_size((size_t)1 << highest_bit(arena->size), MEM_PAGE);
    shape.origin = padding_before(arena->base, boundary) >> shape.page_shift;
    shape.starts_skew = (0 - shape.origin) % MEM_WORD_BITS;

    mem_word *words = (mem_word *)&((struct buddy *)arena)->rows[shape.n_orders];
    size_t n_words = words_of_holes(shape.n_pages);
    shape.holes = bit_set_at(words, n_words);
    shape.starts = words + bit_set_words(n_words);
    return shape;
}

static void buddy_init(struct mem_arena *arena, const struct mem_config *config)
{
    struct buddy *self = (struct buddy *)arena;
    const struct shape *shape = &self->shape;
    self->shape = mem_buddy_shape(arena, config->unit);

    size_t bit = 0;
    for (unsigned order = 0; order < shape->n_orders; order++) {
        size_t end_bit = bit + words_in_row(shape->n_pages, order) * MEM_WORD_BITS;
        self->rows[order] = (struct row){bit, end_bit, NO_PAGE, NO_PAGE};
        bit = end_bit;
    }
    bit_set_add(&shape->holes, bit);

    /* Each side of the origin has a hole for each binary digit of its length, largest nearest. */
    for (size_t page = 0; page < shape->n_pages;) {
        unsigned order = page < shape->origin ? lowest_bit(shape->origin - page)
                                              : highest_bit(shape->n_pages - page);
        toggle_start(self, page);
        add_hole(self, (struct extent){page, order});
        page += pages_in(order);
    }
    toggle_start(self, shape->n_pages);
}

const struct mem_policy mem_buddy_policy = {
    .name = "buddy",
    .configure = buddy_configure,
    .plan = buddy_plan,
    .admits = buddy_admits,
    .init = buddy_init,
    .alloc = buddy_alloc,
    .alloc_aligned = buddy_alloc_aligned,
    .free = buddy_free,
    .find = mem_buddy_find,
    .resize = buddy_resize,
    .measure = mem_buddy_measure,
    .walk = mem_buddy_walk,
    .check = mem_buddy_check,
};
