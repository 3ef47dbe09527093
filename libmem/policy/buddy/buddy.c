/* Buddy: finding, taking and releasing blocks. buddy.h has the algorithm and the layout. */
#include "policy/buddy/buddy.h"

#define DEFAULT_PAGE MEM_ALIGN
#define NO_PAGE      UINT64_MAX

/* ---- Changing the tree ---- */

/* Records that these children serve the first `n_orders` orders. Returns whether that is news. */
static bool describe(struct node *node, unsigned level, uint64_t children, unsigned n_orders)
{
    uint64_t changed = 0;
    for (unsigned order = 0; order <= child_order(level); order++) {
        uint64_t lacking = order < n_orders ? 0 : children;
        uint64_t change = (node->lacks[order] ^ lacking) & children;
        node->lacks[order] ^= change;
        changed |= change;
    }
    return changed != 0;
}

/* Tells the ancestors of the node that holds `page` what it now serves. */
static void report_up(struct buddy *self, unsigned level, uint64_t page)
{
    while (level < self->shape.root_level) {
        unsigned n_orders = orders_served(node_at(self, level, page), level);
        struct node *parent = node_at(self, ++level, page);
        uint64_t child = (uint64_t)1 << child_at(level, page);
        if (!describe(parent, level, child, n_orders))
            return;
        parent->starts = (parent->starts & ~child) | (taken(parent, level) & child);
    }
}

/* The order of the hole around a page, given a level whose child there is free. */
static unsigned hole_order(const struct buddy *self, unsigned level, uint64_t page)
{
    while (taken(node_at(self, level, page), level) == 0)
        level++;
    uint64_t taken_children = taken(node_at(self, level, page), level);
    return child_order(level) + free_order_around(taken_children, child_at(level, page));
}

static void *take(struct buddy *self, struct extent block)
{
    unsigned level = block.order / LEVEL_ORDERS;
    unsigned child = child_at(level, block.page);
    struct node *node = node_at(self, level, block.page);
    self->n_holes += (size_t)(hole_order(self, level, block.page) - block.order) - 1;
    self->n_blocks++;
    self->arena.used_bytes += bytes_in(self, block.order);
    node->starts |= (uint64_t)1 << child;
    describe(node, level, RUNS[block.order % LEVEL_ORDERS].lowest << child, 0);
    report_up(self, level, block.page);
    return address_of(self, block.page);
}

/* Returns the order of the hole that the block becomes part of. */
static unsigned release(struct buddy *self, struct extent block)
{
    unsigned level = block.order / LEVEL_ORDERS;
    unsigned child = child_at(level, block.page);
    struct node *node = node_at(self, level, block.page);
    node->starts &= ~((uint64_t)1 << child);
    describe(node, level, RUNS[block.order % LEVEL_ORDERS].lowest << child, block.order + 1);
    report_up(self, level, block.page);
    unsigned merged = hole_order(self, level, block.page);
    self->n_holes -= (size_t)(merged - block.order) - 1;
    self->n_blocks--;
    self->arena.used_bytes -= bytes_in(self, block.order);
    return merged;
}

/* ---- Searching ---- */

/* The lowest free block of this order at or after `from`, which is a multiple of its size. */
static uint64_t lowest_free(const struct buddy *self, unsigned order, uint64_t from)
{
    unsigned home = order / LEVEL_ORDERS;
    unsigned level = self->shape.root_level;
    if (home > level)
        return NO_PAGE;
    while (from < self->shape.end_page) {
        const struct node *node = node_at(self, level, from);
        uint64_t passed = ~(ALL_CHILDREN << child_at(level, from));
        uint64_t found = level > home
                             ? ~(node->lacks[order] | passed)
                             : free_runs(taken(node, level) | passed, order % LEVEL_ORDERS);
        uint64_t node_start = from & ~(pages_in(child_order(level + 1)) - 1);
        if (!found) {
            from = node_start + pages_in(child_order(level + 1));
            level = self->shape.root_level;
            continue;
        }
        uint64_t page = node_start + ((uint64_t)lowest_child(found) << child_order(level));
        if (level-- == home)
            return page & ~(pages_in(order) - 1);
        from = page > from ? page : from;
    }
    return NO_PAGE;
}

static unsigned order_for(const struct buddy *self, size_t size)
{
    return highest_bit(((size - 1) >> self->shape.page_shift) * 2 + 1);
}

/* ---- Blocks ---- */

static void *buddy_alloc(struct mem_arena *arena, size_t size)
{
    struct buddy *self = (struct buddy *)arena;
    unsigned order = order_for(self, size);
    uint64_t page = lowest_free(self, order, 0);
    return page == NO_PAGE ? NULL : take(self, (struct extent){page, order});
}

/* The first page at or after `page` whose address is aligned; the arena's end if there is none. */
static uint64_t aligned_page(const struct buddy *self, uint64_t page, size_t alignment)
{
    size_t padding = padding_before(address_of(self, page), alignment);
    return page + (padding >> self->shape.page_shift);
}

static void *buddy_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct buddy *self = (struct buddy *)arena;
    unsigned order = order_for(self, size);
    uint64_t page = lowest_free(self, order, 0);
    /* Blocks of one order are a whole number of blocks apart: if this one is out of step, all are.
     */
    if (page == NO_PAGE ||
        padding_before(address_of(self, page), min_size(alignment, bytes_in(self, order))) != 0)
        return NULL;

    /* A hole as large as the alignment is sure to serve. Only without one are the rest tried. */
    uint64_t roomy = lowest_free(self, order_for(self, max_size(size, alignment)), 0);
    if (roomy != NO_PAGE && aligned_page(self, page, alignment) != page)
        page = roomy;
    for (uint64_t aligned; (aligned = aligned_page(self, page, alignment)) != page;) {
        page = lowest_free(self, order, aligned);
        if (page == NO_PAGE)
            return NULL;
    }
    return take(self, (struct extent){page, order});
}

static bool buddy_free(struct mem_arena *arena, void *block)
{
    struct buddy *self = (struct buddy *)arena;
    bool used;
    struct extent extent = mem_buddy_extent_at(self, page_at(self, block), &used);
    if (!used || address_of(self, extent.page) != block)
        return false;
    release(self, extent);
    return true;
}

static bool buddy_resize(struct mem_arena *arena, void *block, size_t size)
{
    struct buddy *self = (struct buddy *)arena;
    bool used;
    struct extent old = mem_buddy_extent_at(self, page_at(self, block), &used);
    struct extent wanted = {old.page, order_for(self, size)};
    if (wanted.order == old.order)
        return true;
    if (old.page % pages_in(wanted.order) != 0)
        return false;
    bool fits = release(self, old) >= wanted.order;
    take(self, fits ? wanted : old);
    return fits;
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

/* The arena must fit in either half of the root. */
static unsigned root_level_for(size_t n_pages)
{
    unsigned level = 1;
    while (n_pages > pages_in(child_order(level + 1) - 1))
        level++;
    return level;
}

/* Room for a level's nodes wherever the arena starts. */
static size_t words_in_level(unsigned level, size_t n_pages)
{
    size_t n_nodes = (size_t)((uint64_t)n_pages >> child_order(level + 1)) + 2;
    return (level == root_level_for(n_pages) ? 1 : n_nodes) * words_in_node(level);
}

static struct mem_plan buddy_plan(const struct mem_config *config, size_t arena_size)
{
    size_t n_pages = arena_size / config->unit;
    size_t n_words = 0;
    for (unsigned level = 0; level <= root_level_for(n_pages); level++)
        n_words += words_in_level(level, n_pages);
    return (struct mem_plan){.control = sizeof(struct buddy) + n_words * sizeof(uint64_t),
                             .alignment = min_size(max_size(config->unit, MEM_ALIGN), MEM_PAGE),
                             .step = config->unit};
}

struct shape mem_buddy_shape(const struct mem_arena *arena, size_t page_size)
{
    struct shape shape = {.page_shift = lowest_bit(page_size)};
    size_t n_pages = arena->size >> shape.page_shift;
    shape.root_level = root_level_for(n_pages);

    size_t boundary = min_size((size_t)1 << highest_bit(arena->size), MEM_PAGE);
    uint64_t middle = pages_in(child_order(shape.root_level + 1) - 1);
    shape.first_page = middle - (padding_before(arena->base, boundary) >> shape.page_shift);
    shape.end_page = shape.first_page + n_pages;

    /* Root first, so that a heap in light use touches little. */
    size_t n_words = 0;
    for (unsigned level = shape.root_level + 1; level-- > 0;) {
        size_t first_node = (size_t)(shape.first_page >> child_order(level + 1));
        shape.node_zero[level] = n_words - first_node * words_in_node(level);
        n_words += words_in_level(level, n_pages);
    }
    return shape;
}

static void fence_off(struct buddy *self, unsigned level, uint64_t page)
{
    struct node *node = node_at(self, level, page);
    uint64_t outside = outside_children(&self->shape, level, page);
    if (!(outside & ~node->starts))
        return;
    node->starts |= outside;
    describe(node, level, outside, 0);
    report_up(self, level, page);
}

static void buddy_init(struct mem_arena *arena, const struct mem_config *config)
{
    struct buddy *self = (struct buddy *)arena;
    const struct shape *shape = &self->shape;
    self->shape = mem_buddy_shape(arena, config->unit);
    for (unsigned level = 0; level <= shape->root_level; level++) {
        fence_off(self, level, shape->first_page);
        fence_off(self, level, shape->end_page - 1);
    }
    /* Each side of the middle starts as one hole for each binary digit of its length. */
    uint64_t middle = pages_in(child_order(shape->root_level + 1) - 1);
    self->n_holes = (size_t)__builtin_popcountll(middle - shape->first_page) +
                    (size_t)__builtin_popcountll(shape->end_page - middle);
}

const struct mem_policy mem_buddy_policy = {
    .name = "buddy",
    .configure = buddy_configure,
    .plan = buddy_plan,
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
