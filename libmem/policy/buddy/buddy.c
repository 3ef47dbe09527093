/* Buddy: splitting and merging. buddy.h has the algorithm and the layout. */
#include "policy/buddy/buddy.h"

#if (MEM_POLICIES) & MEM_BUDDY

#define BUDDY_DEFAULT_PAGE MEM_ALIGN

/* ---- Rows of holes ---- */

MEM_INLINE void buddy_add_hole(struct buddy *self, struct buddy_node hole)
{
    MEM_ASSERT(buddy_is_well_placed(self, hole));
    MEM_ASSERT(!buddy_is_hole(self, buddy_of(self, hole)));
    size_t bit = buddy_hole_bit(self, hole);
    struct buddy_row *row = &self->rows[hole.order];
    row->lowest = min_size(row->lowest, hole.page);
    for (; row > self->rows && MEM_UNLIKELY(row[-1].larger_from > hole.page); row--)
        row[-1].larger_from = hole.page;
    self->n_holes++;
    bit_set_add(&self->geometry.holes, bit);
}

MEM_INLINE void buddy_remove_hole(struct buddy *self, struct buddy_node hole)
{
    MEM_ASSERT(buddy_is_well_placed(self, hole) && self->n_holes > 0);
    struct buddy_row *row = &self->rows[hole.order];
    bool was_lowest = hole.page == row->lowest;
    size_t bit = buddy_hole_bit(self, hole);
    MEM_ASSERT(row->lowest <= hole.page);
    MEM_ASSERT(hole.order == 0 || row[-1].larger_from <= hole.page);
    bit_set_remove(&self->geometry.holes, bit);
    if (was_lowest)
        row->lowest = buddy_page_of_bit(
            self, hole.order, bit_set_first_from(&self->geometry.holes, bit / MEM_WORD_BITS));
    MEM_ASSERT(row->lowest != hole.page);
    self->n_holes--;
}

/* The lowest hole of at least this order; its page is BUDDY_NO_PAGE if there is none. */
static struct buddy_node buddy_lowest_hole(struct buddy *self, unsigned order)
{
    if (order >= self->geometry.n_orders)
        return (struct buddy_node){BUDDY_NO_PAGE, order};
    struct buddy_row *rows = self->rows;
    unsigned best = order, last = order;
    MEM_ASSERT(rows[self->geometry.n_orders - 1].larger_from == BUDDY_NO_PAGE);
    while (rows[best].lowest > rows[last].larger_from)
        if (rows[++last].lowest < rows[best].lowest)
            best = last;
    /* Tighten `larger_from` in the rows just passed, so that the next search stops sooner. */
    for (; last > order; last--)
        rows[last - 1].larger_from = min_size(rows[last].lowest, rows[last].larger_from);
    return (struct buddy_node){rows[best].lowest, best};
}

/* ---- Buddies ---- */

/* Halves `whole` until it is `part`, and makes holes of the other halves. */
static void buddy_split(struct buddy *self, struct buddy_node whole, struct buddy_node part)
{
    MEM_ASSERT(part.order <= whole.order && part.page - whole.page < buddy_pages_in(whole.order));
    for (; part.order < whole.order; part.order++) {
        struct buddy_node half = buddy_of(self, part);
        MEM_ASSERT(!buddy_is_start(self, max_size(part.page, half.page)));
        buddy_toggle_start(self, max_size(part.page, half.page));
        buddy_add_hole(self, half);
        part.page = min_size(part.page, half.page);
    }
    MEM_ASSERT(part.page == whole.page);
}

static struct buddy_node buddy_merge(struct buddy *self, struct buddy_node part)
{
    struct buddy_node half = buddy_of(self, part);
    MEM_ASSERT(!buddy_is_hole(self, part) && buddy_is_hole(self, half));
    MEM_ASSERT(buddy_is_start(self, part.page) && buddy_is_start(self, half.page));
    buddy_toggle_start(self, max_size(part.page, half.page));
    buddy_remove_hole(self, half);
    return (struct buddy_node){min_size(part.page, half.page), part.order + 1};
}

/* ---- Blocks ---- */

static unsigned buddy_order_for(const struct buddy *self, size_t size)
{
    return highest_bit(((size - 1) >> self->geometry.page_shift) * 2 + 1);
}

MEM_INLINE void *buddy_take(struct buddy *self, struct buddy_node hole, struct buddy_node block)
{
    MEM_ASSERT(buddy_is_start(self, hole.page) &&
               buddy_node_at(self, hole.page).order == hole.order);
    MEM_ASSERT(buddy_is_well_placed(self, block));
    char *address = buddy_address(self, block.page);
    self->arena.used_bytes += buddy_bytes_in(self, block.order);
    buddy_remove_hole(self, hole);
    if (hole.order > block.order)
        buddy_split(self, hole, block);
    self->n_blocks++;
    MEM_ASSERT(buddy_node_at(self, block.page).order == block.order);
    MEM_ASSERT(self->arena.used_bytes <= self->arena.size);
    return address;
}

static MEM_NOINLINE void *alloc_from_any_row(struct buddy *self, unsigned order)
{
    struct buddy_node hole = buddy_lowest_hole(self, order);
    return hole.page == BUDDY_NO_PAGE
               ? NULL
               : buddy_take(self, hole, (struct buddy_node){hole.page, order});
}

static void *buddy_alloc(struct mem_arena *arena, size_t size)
{
    struct buddy *self = (struct buddy *)arena;
    unsigned order = buddy_order_for(self, size);
    MEM_ASSERT(size > 0 && size <= MEM_MAX_REQUEST);
    if (MEM_UNLIKELY(order >= self->geometry.n_orders ||
                     self->rows[order].lowest >= self->rows[order].larger_from))
        return alloc_from_any_row(self, order);
    struct buddy_node hole = {self->rows[order].lowest, order};
    return buddy_take(self, hole, hole);
}

/* Takes a block at the hole's first aligned address. NULL if there is no hole, or no block of this
 * order can start there. */
static void *buddy_take_aligned(struct buddy *self, struct buddy_node hole, unsigned order,
                                size_t alignment)
{
    if (hole.page == BUDDY_NO_PAGE)
        return NULL;
    size_t padding = padding_before(buddy_address(self, hole.page), alignment);
    if (padding >= buddy_bytes_in(self, hole.order) || padding % buddy_bytes_in(self, order) != 0)
        return NULL;
    return buddy_take(
        self, hole, (struct buddy_node){hole.page + (padding >> self->geometry.page_shift), order});
}

static void *buddy_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct buddy *self = (struct buddy *)arena;
    unsigned order = buddy_order_for(self, size);
    unsigned roomy = buddy_order_for(self, max_size(size, alignment));
    void *block = buddy_take_aligned(self, buddy_lowest_hole(self, order), order, alignment);
    return block ? block
                 : buddy_take_aligned(self, buddy_lowest_hole(self, roomy), order, alignment);
}

/* Also tries each hole that is shorter than the alignment, since one may happen to be aligned. */
static void *buddy_alloc_aligned_anywhere(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct buddy *self = (struct buddy *)arena;
    unsigned order = buddy_order_for(self, size), roomy = buddy_order_for(self, alignment);
    void *block = buddy_alloc_aligned(arena, size, alignment);
    for (unsigned k = order; !block && k < min_size(roomy, self->geometry.n_orders); k++) {
        struct buddy_node hole = {self->rows[k].lowest, k};
        while (hole.page != BUDDY_NO_PAGE &&
               !(block = buddy_take_aligned(self, hole, order, alignment)))
            hole.page = buddy_page_of_bit(
                self, k, bit_set_next(&self->geometry.holes, buddy_hole_bit(self, hole) + 1));
    }
    return block;
}

static MEM_NOINLINE void buddy_merge_fully(struct buddy *self, struct buddy_node hole)
{
    while (buddy_is_hole(self, buddy_of(self, hole)))
        hole = buddy_merge(self, hole);
    buddy_add_hole(self, hole);
}

static bool buddy_free(struct mem_arena *arena, void *address)
{
    struct buddy *self = (struct buddy *)arena;
    size_t page = buddy_page_at(self, address);
    if (MEM_UNLIKELY(buddy_address(self, page) != address || !buddy_is_start(self, page)))
        return false;
    struct buddy_node block = buddy_node_at(self, page);
    if (MEM_UNLIKELY(buddy_is_hole(self, block)))
        return false;

    MEM_ASSERT(buddy_is_well_placed(self, block));
    MEM_ASSERT(self->n_blocks > 0 && arena->used_bytes >= buddy_bytes_in(self, block.order));
    bool merges = buddy_is_hole(self, buddy_of(self, block));
    arena->used_bytes -= buddy_bytes_in(self, block.order);
    if (MEM_UNLIKELY(merges))
        buddy_merge_fully(self, block);
    else
        buddy_add_hole(self, block);
    self->n_blocks--;
    MEM_ASSERT((self->n_blocks == 0) == (arena->used_bytes == 0));
    return true;
}

static bool buddy_can_grow(const struct buddy *self, struct buddy_node block, unsigned order)
{
    for (; block.order < order; block.order++) {
        struct buddy_node half = buddy_of(self, block);
        if (half.page < block.page || !buddy_is_hole(self, half))
            return false;
    }
    return true;
}

static bool buddy_resize(struct mem_arena *arena, void *address, size_t size)
{
    struct buddy *self = (struct buddy *)arena;
    struct buddy_node block = buddy_node_at(self, buddy_page_at(self, address));
    unsigned order = buddy_order_for(self, size);
    MEM_ASSERT(buddy_address(self, block.page) == address);
    MEM_ASSERT(buddy_is_start(self, block.page) && !buddy_is_hole(self, block));
    if (!buddy_can_grow(self, block, order))
        return false;

    arena->used_bytes += buddy_bytes_in(self, order) - buddy_bytes_in(self, block.order);
    while (block.order < order)
        block = buddy_merge(self, block);
    buddy_split(self, block, (struct buddy_node){block.page, order});
    MEM_ASSERT(buddy_node_at(self, buddy_page_at(self, address)).order == order);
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
    config->unit = params->parm1 ? (size_t)params->parm1 : BUDDY_DEFAULT_PAGE;
    if (exact && (!is_power_of_two(params->n_bytes) || params->n_bytes < config->unit))
        return (struct mem_refusal){"size %ld is not a power of two of %ld-byte pages",
                                    {(long)params->n_bytes, (long)config->unit}};
    return (struct mem_refusal){0};
}

static struct mem_plan buddy_plan(const struct mem_config *config, size_t arena_size)
{
    size_t n_pages = arena_size / config->unit;
    size_t words_of_starts = n_pages / MEM_WORD_BITS + 2;
    size_t n_words = bit_set_words(words_of_holes(n_pages)) + words_of_starts;
    return (struct mem_plan){.control = sizeof(struct buddy) +
                                        buddy_orders_for(n_pages) * sizeof(struct buddy_row) +
                                        n_words * sizeof(mem_word),
                             .alignment = min_size(max_size(config->unit, MEM_ALIGN), MEM_PAGE),
                             .step = config->unit};
}

/* Blocks are aligned beyond a page only by chance, so more room would not help such a request. */
static bool buddy_admits(const struct mem_config *config, size_t size, size_t alignment)
{
    (void)config;
    (void)size;
    return alignment <= MEM_PAGE;
}

static void buddy_init(struct mem_arena *arena, const struct mem_config *config)
{
    struct buddy *self = (struct buddy *)arena;
    const struct buddy_geometry *geometry = &self->geometry;
    self->geometry = buddy_geometry_of(arena, config->unit);

    size_t bit = 0;
    for (unsigned order = 0; order < geometry->n_orders; order++) {
        size_t end_bit = bit + words_in_row(geometry->n_pages, order) * MEM_WORD_BITS;
        self->rows[order] = (struct buddy_row){bit, end_bit, BUDDY_NO_PAGE, BUDDY_NO_PAGE};
        bit = end_bit;
    }
    bit_set_add(&geometry->holes, bit);

    /* Cover each side of the origin with holes whose sizes are powers of two, the largest nearest
     * to it. */
    for (size_t page = 0; page < geometry->n_pages;) {
        unsigned order = page < geometry->origin ? lowest_bit(geometry->origin - page)
                                                 : highest_bit(geometry->n_pages - page);
        buddy_toggle_start(self, page);
        buddy_add_hole(self, (struct buddy_node){page, order});
        page += buddy_pages_in(order);
    }
    buddy_toggle_start(self, geometry->n_pages);
}

const struct mem_policy mem_buddy_policy = {
    .name = "buddy",
    .has_buddies = true,
    .configure = buddy_configure,
    .plan = buddy_plan,
    .admits = buddy_admits,
    .init = buddy_init,
    .alloc = buddy_alloc,
    .alloc_aligned = buddy_alloc_aligned,
    .alloc_aligned_anywhere = buddy_alloc_aligned_anywhere,
    .free = buddy_free,
    .find = mem_buddy_find,
    .resize = buddy_resize,
    .measure = mem_buddy_measure,
    .walk = mem_buddy_walk,
    .check = mem_buddy_check,
};

#endif
