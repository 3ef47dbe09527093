/* Fibonacci buddy: the calls that only look. */
#include "policy/fibonacci/fibonacci.h"

#if (MEM_POLICIES) & MEM_FIBONACCI

static struct mem_span fib_span_at(const struct fibonacci *self, uint32_t start)
{
    return (struct mem_span){fib_address(self, start),
                             fib_units_in(fib_rank_of(self->tags[start])) * self->unit};
}

/* Follows the splits down to the block or hole that holds `unit`. Safe among damaged tags. */
static struct fib_part part_holding(const struct fibonacci *self, struct fib_part root,
                                    uint32_t unit)
{
    struct fib_part part = root;
    while (part.rank > 1 && self->tags[fib_right_of(part).start] != 0)
        part = unit < fib_right_of(part).start ? fib_left_of(part) : fib_right_of(part);
    return part;
}

static struct fib_part root_holding(const struct fibonacci *self, uint32_t unit)
{
    struct fib_part root = fib_root_at(self, 0);
    while (unit - root.start >= fib_units_in(root.rank))
        root = fib_root_at(self, root.start + fib_units_in(root.rank));
    return root;
}

struct mem_span mem_fibonacci_find(const struct mem_arena *arena, const void *address)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    uint32_t start = (uint32_t)((size_t)((const char *)address - arena->base) / self->unit);
    MEM_ASSERT(start < self->n_units);
    if (self->tags[start] == 0)
        start = part_holding(self, root_holding(self, start), start).start;
    return fib_is_live(self->tags[start]) ? fib_span_at(self, start) : (struct mem_span){0};
}

struct mem_usage mem_fibonacci_measure(const struct mem_arena *arena)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    struct mem_usage usage = {.used_blocks = self->n_blocks,
                              .free_bytes = arena->size - arena->used_bytes,
                              .free_blocks = self->n_holes};
    for (unsigned rank = 0; self->ranks_with_holes >> rank; rank++)
        usage.largest = fib_units_in(rank) * self->unit;
    return usage;
}

int mem_fibonacci_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    int result = 0;
    for (uint32_t start = 0; start < self->n_units && result == 0;) {
        result = visit(context, fib_span_at(self, start), fib_is_live(self->tags[start]));
        start += fib_units_in(fib_rank_of(self->tags[start]));
    }
    return result;
}

/* ---- Checking ---- */

static bool fib_header_is_sound(const struct fibonacci *self, size_t unit)
{
    struct fib_divisor divisor = fib_divisor_for(unit);
    return self->unit == unit && self->n_units == self->arena.size / unit &&
           self->divisor.inverse == divisor.inverse && self->divisor.shift == divisor.shift &&
           self->ranks_with_holes >> FIB_RANKS == 0 && self->tags[self->n_units] == 0;
}

static bool fib_is_zero(const uint8_t *bytes, size_t n_bytes)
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

static bool fib_is_hole(const struct fibonacci *self, struct fib_part part)
{
    return self->tags[part.start] == fib_hole_tag(part.rank);
}

/* Checks one block or hole, or one split and all below it. Counts the holes. */
static struct mem_fault fib_check_part(const struct fibonacci *self, struct fib_part part,
                                       uint32_t *n_holes)
{
    const char *where = fib_address(self, part.start);
    if (part.rank > 1 && self->tags[fib_right_of(part).start] != 0) {
        if (fib_is_hole(self, fib_left_of(part)) && fib_is_hole(self, fib_right_of(part)))
            return (struct mem_fault){"two free buddies are not merged", where};
        struct mem_fault fault = fib_check_part(self, fib_left_of(part), n_holes);
        return fault.what ? fault : fib_check_part(self, fib_right_of(part), n_holes);
    }
    if (fib_is_hole(self, part)) {
        ++*n_holes;
        if (peek(&fib_hole_at(self, part.start)->lineage) != part.lineage)
            return (struct mem_fault){"a hole was overwritten", where};
    } else if (self->tags[part.start] != fib_live_tag(part)) {
        return (struct mem_fault){"a block's tag does not suit its place", where};
    }
    if (!fib_is_zero(&self->tags[part.start + 1], fib_units_in(part.rank) - 1))
        return (struct mem_fault){"a block has a tag inside it", where};
    return (struct mem_fault){0};
}

/* `n_unlisted` is how many holes no list has shown yet. A list that runs in a circle takes it to 0,
 * and is then reported. */
static struct mem_fault fib_check_list(const struct fibonacci *self, unsigned rank,
                                       uint32_t *n_unlisted)
{
    const void *where = &self->first_hole[rank];
    uint32_t start = self->first_hole[rank];
    if ((start != FIB_NO_HOLE) != (self->ranks_with_holes >> rank & 1))
        return (struct mem_fault){"the summary of the holes is wrong", where};
    for (uint32_t previous = FIB_NO_HOLE; start != FIB_NO_HOLE; --*n_unlisted) {
        if (start >= self->n_units || self->tags[start] != fib_hole_tag(rank) || *n_unlisted == 0)
            return (struct mem_fault){"a hole's link leads astray", where};
        const struct fib_hole *hole = fib_hole_at(self, start);
        where = hole;
        if (previous != FIB_NO_HOLE && peek(&hole->previous) != previous)
            return (struct mem_fault){"a hole's link leads astray", where};
        previous = start;
        start = peek(&hole->next);
    }
    return (struct mem_fault){0};
}

struct mem_fault mem_fibonacci_check(const struct mem_arena *arena, const struct mem_config *config)
{
    const struct fibonacci *self = (const struct fibonacci *)arena;
    if (!fib_header_is_sound(self, config->unit))
        return (struct mem_fault){"the control data was overwritten", arena};

    struct mem_fault fault = {0};
    uint32_t n_holes = 0;
    for (uint32_t start = 0; start < self->n_units && !fault.what;) {
        struct fib_part root = fib_root_at(self, start);
        fault = fib_check_part(self, root, &n_holes);
        start += fib_units_in(root.rank);
    }
    for (unsigned rank = 0; rank < FIB_RANKS && !fault.what; rank++)
        fault = fib_check_list(self, rank, &n_holes);
    if (!fault.what && n_holes > 0)
        return (struct mem_fault){"a hole is in no list", arena};
    return fault;
}

#endif
