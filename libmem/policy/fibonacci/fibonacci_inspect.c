/* Fibonacci buddy: the calls that only look. */
#include "policy/fibonacci/fibonacci.h"

static struct mem_span span_at(const struct fibonacci *self, uint32_t start)
{
    return (struct mem_span){address_of(self, start),
                             units_in(rank_of(self->tags[start])) * self->unit};
}

/* Follows the splits down to the block or hole that holds `unit`. Safe among damaged tags. */
static struct part part_holding(const struct fibonacci *self, struct part root, uint32_t unit)
{
    struct part part = root;
    while (part.rank > 1 && self->tags[right_of(part).start] != 0)
        part = unit < right_of(part).start ? left_of(part) : right_of(part);
    return part;
}

static struct part root_holding(const struct fibonacci *self, uint32_t unit)
{
    struct part root = root_at(self, 0);
    while (unit - root.start >= units_in(root.rank))
        root = root_at(self, root.start + units_in(root.rank));
    return root;
}

struct mem_span mem_fibonacci_find(const struct mem_arena *arena, const void *address)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    uint32_t start = (uint32_t)((size_t)((const char *)address - arena->base) / self->unit);
    if (self->tags[start] == 0)
        start = part_holding(self, root_holding(self, start), start).start;
    return is_live(self->tags[start]) ? span_at(self, start) : (struct mem_span){0};
}

struct mem_usage mem_fibonacci_measure(const struct mem_arena *arena)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    struct mem_usage usage = {.used_blocks = self->n_blocks,
                              .free_bytes = arena->size - arena->used_bytes,
                              .free_blocks = self->n_holes};
    for (unsigned rank = 0; self->ranks_with_holes >> rank; rank++)
        usage.largest = units_in(rank) * self->unit;
    return usage;
}

int mem_fibonacci_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    int result = 0;
    for (uint32_t start = 0; start < self->n_units && result == 0;) {
        result = visit(context, span_at(self, start), is_live(self->tags[start]));
        start += units_in(rank_of(self->tags[start]));
    }
    return result;
}

/* ---- Checking ---- */

static bool header_is_sound(const struct fibonacci *self, size_t unit)
{
    struct divisor divisor = divisor_for(unit);
    return self->unit == unit && self->n_units == self->arena.size / unit &&
           self->divisor.inverse == divisor.inverse && self->divisor.shift == divisor.shift &&
           self->ranks_with_holes >> N_RANKS == 0 && self->tags[self->n_units] == 0;
}

static bool is_zero(const uint8_t *bytes, size_t n_bytes)
{
    mem_word seen = 0;
    for (mem_word word; n_bytes >= sizeof word; n_bytes -= sizeof word, bytes += sizeof word) {
        __builtin_memcpy(&word, bytes, sizeof word);
        seen |= word;
    }
    while (n_bytes > 0)
        seen |= bytes[--n_bytes];
    return seen == 0;
}

static bool is_hole(const struct fibonacci *self, struct part part)
{
    return self->tags[part.start] == hole_tag(part.rank);
}

/* Checks one block or hole, or one split and all below it. Counts the holes. */
static struct mem_fault check_part(const struct fibonacci *self, struct part part,
                                   uint32_t *n_holes)
{
    const char *where = address_of(self, part.start);
    if (part.rank > 1 && self->tags[right_of(part).start] != 0) {
        if (is_hole(self, left_of(part)) && is_hole(self, right_of(part)))
            return (struct mem_fault){"two free buddies are not merged", where};
        struct mem_fault fault = check_part(self, left_of(part), n_holes);
        return fault.what ? fault : check_part(self, right_of(part), n_holes);
    }
    if (is_hole(self, part)) {
        ++*n_holes;
        if (peek(&hole_at(self, part.start)->lineage) != part.lineage)
            return (struct mem_fault){"a hole was overwritten", where};
    } else if (self->tags[part.start] != live_tag(part)) {
        return (struct mem_fault){"a block's tag does not suit its place", where};
    }
    if (!is_zero(&self->tags[part.start + 1], units_in(part.rank) - 1))
        return (struct mem_fault){"a block has a tag inside it", where};
    return (struct mem_fault){0};
}

/* Counts `n_unlisted` down, so that a list that runs in a circle is a fault like any other. */
static struct mem_fault check_list(const struct fibonacci *self, unsigned rank,
                                   uint32_t *n_unlisted)
{
    const void *where = &self->first_hole[rank];
    uint32_t start = self->first_hole[rank];
    if ((start != NO_HOLE) != (self->ranks_with_holes >> rank & 1))
        return (struct mem_fault){"the summary of the holes is wrong", where};
    for (uint32_t previous = NO_HOLE; start != NO_HOLE; --*n_unlisted) {
        if (start >= self->n_units || self->tags[start] != hole_tag(rank) || *n_unlisted == 0)
            return (struct mem_fault){"a hole's link leads astray", where};
        const struct hole *hole = hole_at(self, start);
        where = hole;
        if (previous != NO_HOLE && peek(&hole->previous) != previous)
            return (struct mem_fault){"a hole's link leads astray", where};
        previous = start;
        start = peek(&hole->next);
    }
    return (struct mem_fault){0};
}

struct mem_fault mem_fibonacci_check(const struct mem_arena *arena, const struct mem_config *config)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    if (!header_is_sound(self, config->unit))
        return (struct mem_fault){"the control data was overwritten", arena};

    struct mem_fault fault = {0};
    uint32_t n_holes = 0;
    for (uint32_t start = 0; start < self->n_units && !fault.what;) {
        struct part root = root_at(self, start);
        fault = check_part(self, root, &n_holes);
        start += units_in(root.rank);
    }
    for (unsigned rank = 0; rank < N_RANKS && !fault.what; rank++)
        fault = check_list(self, rank, &n_holes);
    if (!fault.what && n_holes > 0)
        return (struct mem_fault){"a hole is in no list", arena};
    return fault;
}
