/* Buddy: the calls that only look. */
#include "policy/buddy/buddy.h"

struct extent mem_buddy_extent_at(const struct buddy *self, uint64_t page, bool *used)
{
    /* The nodes inside a block or hole are empty; the first that is not describes it. */
    unsigned level = 0;
    while (taken(node_at(self, level, page), level) == 0)
        level++;
    const struct node *node = node_at(self, level, page);
    unsigned child = child_at(level, page);
    unsigned order = child_order(level);
    *used = taken(node, level) >> child & 1;
    if (*used)
        order += taken_order_at(node, level, log2_of(node->starts & ~(ALL_CHILDREN << child << 1)));
    else
        order += free_order_around(taken(node, level), child);
    return (struct extent){page & ~(pages_in(order) - 1), order};
}

static struct mem_span span_of(const struct buddy *self, struct extent extent)
{
    return (struct mem_span){address_of(self, extent.page), bytes_in(self, extent.order)};
}

struct mem_span mem_buddy_find(const struct mem_arena *arena, const void *address)
{
    const struct buddy *self = (const struct buddy *)arena;
    bool used;
    struct extent extent = mem_buddy_extent_at(self, page_at(self, address), &used);
    return used ? span_of(self, extent) : (struct mem_span){0};
}

struct mem_usage mem_buddy_measure(const struct mem_arena *arena)
{
    const struct buddy *self = (const struct buddy *)arena;
    unsigned root_level = self->shape.root_level;
    unsigned n_orders = orders_served(node_at(self, root_level, 0), root_level);
    return (struct mem_usage){.used_blocks = self->n_blocks,
                              .free_bytes = arena->size - arena->used_bytes,
                              .free_blocks = self->n_holes,
                              .largest = n_orders > 0 ? bytes_in(self, n_orders - 1) : 0};
}

int mem_buddy_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct buddy *self = (const struct buddy *)arena;
    int result = 0;
    for (uint64_t page = self->shape.first_page; page < self->shape.end_page && result == 0;) {
        bool used;
        struct extent extent = mem_buddy_extent_at(self, page, &used);
        result = visit(context, span_of(self, extent), used);
        page += pages_in(extent.order);
    }
    return result;
}

/* ---- Checking ---- */

static bool same_shape(const struct shape *a, const struct shape *b)
{
    for (unsigned level = 0; level < MAX_LEVELS; level++)
        if (a->node_zero[level] != b->node_zero[level])
            return false;
    return a->first_page == b->first_page && a->end_page == b->end_page &&
           a->page_shift == b->page_shift && a->root_level == b->root_level;
}

/* Whether the taken children are aligned runs, and those in `single` runs of one. */
static bool runs_are_sound(const struct node *node, unsigned level, uint64_t single)
{
    uint64_t covered = 0;
    for (uint64_t starts = node->starts; starts; starts &= starts - 1) {
        unsigned child = lowest_child(starts);
        unsigned order = taken_order_at(node, level, child);
        if (order >= LEVEL_ORDERS || child % pages_in(order) != 0)
            return false;
        covered |= RUNS[order].lowest << child;
    }
    uint64_t inside = covered & ~node->starts;
    return covered == taken(node, level) && !(single & (~node->starts | inside >> 1));
}

/* Checks the node that starts at `page` against its children, which are known to be sound. */
static bool node_is_sound(const struct buddy *self, unsigned level, uint64_t page)
{
    const struct node *node = node_at(self, level, page);
    uint64_t outside = outside_children(&self->shape, level, page);
    uint64_t divided = 0;
    for (unsigned child = 0; level > 0 && child < FANOUT; child++) {
        if (outside >> child & 1)
            continue;
        const struct node *below =
            node_at(self, level - 1, page + child * pages_in(child_order(level)));
        if (taken(below, level - 1) == 0)
            continue;
        divided |= (uint64_t)1 << child;
        unsigned n_orders = orders_served(below, level - 1);
        for (unsigned order = 0; order < child_order(level); order++)
            if ((node->lacks[order] >> child & 1) != (order >= n_orders))
                return false;
    }
    for (unsigned order = 0; order < child_order(level); order++)
        if ((node->lacks[order] ^ taken(node, level)) & ~divided)
            return false;
    return runs_are_sound(node, level, outside | divided);
}

struct mem_fault mem_buddy_check(const struct mem_arena *arena, const struct mem_config *config)
{
    const struct buddy *self = (const struct buddy *)arena;
    struct shape shape = mem_buddy_shape(arena, config->unit);
    if (!same_shape(&shape, &self->shape))
        return (struct mem_fault){"the control data was overwritten", arena};

    for (unsigned level = 0; level <= shape.root_level; level++) {
        uint64_t step = pages_in(child_order(level + 1));
        for (uint64_t page = shape.first_page & ~(step - 1); page < shape.end_page; page += step)
            if (!node_is_sound(self, level, page))
                return (struct mem_fault){"the bitmap tree contradicts itself",
                                          node_at(self, level, page)};
    }
    return (struct mem_fault){0};
}
