/* Fibonacci buddy: splitting and merging. fibonacci.h has the algorithm and the layout. */
#include "policy/fibonacci/fibonacci.h"

#if (MEM_POLICIES) & MEM_FIBONACCI

const uint32_t mem_fibonacci_units[FIB_RANKS] = {
    1,         1,         2,         3,         5,          8,          13,        21,
    34,        55,        89,        144,       233,        377,        610,       987,
    1597,      2584,      4181,      6765,      10946,      17711,      28657,     46368,
    75025,     121393,    196418,    317811,    514229,     832040,     1346269,   2178309,
    3524578,   5702887,   9227465,   14930352,  24157817,   39088169,   63245986,  102334155,
    165580141, 267914296, 433494437, 701408733, 1134903170, 1836311903, 2971215073};

/* ---- Lists of holes ---- */

MEM_INLINE void fib_add_hole(struct fibonacci *self, struct fib_part part)
{
    MEM_ASSERT(fib_is_in_arena(self, part));
    struct fib_hole *hole = fib_hole_at(self, part.start);
    uint32_t next = self->first_hole[part.rank];
    MEM_ASSERT((next != FIB_NO_HOLE) == (self->ranks_with_holes >> part.rank & 1));
    MEM_ASSERT(next == FIB_NO_HOLE || self->tags[next] == fib_hole_tag(part.rank));
    MEM_ASSERT(next != part.start);
    /* With no next hole the store lands harmlessly in this one, which saves a branch. */
    poke(&fib_hole_at(self, next == FIB_NO_HOLE ? part.start : next)->previous, part.start);
    poke(&hole->next, next);
    poke(&hole->lineage, part.lineage);
    self->first_hole[part.rank] = part.start;
    self->ranks_with_holes |= (uint64_t)1 << part.rank;
    self->tags[part.start] = fib_hole_tag(part.rank);
    self->n_holes++;
}

MEM_INLINE struct fib_part fib_take_first_hole(struct fibonacci *self, unsigned rank)
{
    uint32_t start = self->first_hole[rank];
    MEM_ASSERT(start < self->n_units && self->n_holes > 0);
    MEM_ASSERT(self->ranks_with_holes >> rank & 1);
    const struct fib_hole *hole = fib_hole_at(self, start);
    uint32_t next = peek(&hole->next);
    MEM_ASSERT(next == FIB_NO_HOLE || peek(&fib_hole_at(self, next)->previous) == start);
    self->first_hole[rank] = next;
    self->ranks_with_holes ^= (uint64_t)(next == FIB_NO_HOLE) << rank;
    self->n_holes--;
    return (struct fib_part){start, rank, peek(&hole->lineage)};
}

MEM_INLINE struct fib_part fib_take_hole(struct fibonacci *self, uint32_t start, unsigned rank)
{
    if (self->first_hole[rank] == start)
        return fib_take_first_hole(self, rank);
    const struct fib_hole *hole = fib_hole_at(self, start);
    uint32_t next = peek(&hole->next);
    uint32_t previous = peek(&hole->previous);
    MEM_ASSERT(previous < self->n_units && peek(&fib_hole_at(self, previous)->next) == start);
    MEM_ASSERT(next == FIB_NO_HOLE || peek(&fib_hole_at(self, next)->previous) == start);
    poke(&fib_hole_at(self, previous)->next, next);
    poke(&fib_hole_at(self, next == FIB_NO_HOLE ? start : next)->previous, previous);
    self->n_holes--;
    return (struct fib_part){start, rank, peek(&hole->lineage)};
}

/* ---- Buddies ---- */

/* A part's buddy, if that is one whole hole; FIB_NO_HOLE otherwise. */
MEM_INLINE uint32_t fib_free_buddy(const struct fibonacci *self, struct fib_part part)
{
    MEM_ASSERT(fib_is_in_arena(self, part));
    unsigned is_right = part.lineage & IS_RIGHT;
    unsigned rank = part.rank + 1 - 2 * is_right;
    uint32_t distance = fib_units_in(part.rank - is_right);
    uint32_t start = is_right ? part.start - distance : part.start + distance;
    MEM_ASSERT(start <= self->n_units);
    return self->tags[start] == fib_hole_tag(rank) ? start : FIB_NO_HOLE;
}

MEM_INLINE struct fib_part fib_whole_of(struct fib_part left, struct fib_part right)
{
    return (struct fib_part){left.start, left.rank + 2,
                             (left.lineage & SPLIT_WAS_RIGHT) | right.lineage / SPLIT_WAS_RIGHT};
}

MEM_INLINE struct fib_part fib_merge(struct fibonacci *self, struct fib_part part, uint32_t buddy)
{
    MEM_ASSERT(buddy != FIB_NO_HOLE && buddy == fib_free_buddy(self, part));
    MEM_ASSERT((peek(&fib_hole_at(self, buddy)->lineage) ^ part.lineage) & IS_RIGHT);
    if (part.lineage & IS_RIGHT) {
        self->tags[part.start] = 0;
        return fib_whole_of(fib_take_hole(self, buddy, part.rank - 1), part);
    }
    self->tags[buddy] = 0;
    return fib_whole_of(part, fib_take_hole(self, buddy, part.rank + 1));
}

/* Splits `part` again and again while its left part has at least this rank. Each right part becomes
 * a hole. Returns what remains. */
MEM_INLINE struct fib_part fib_keep_left(struct fibonacci *self, struct fib_part part,
                                         unsigned rank)
{
    MEM_ASSERT(part.rank >= rank);
    for (; part.rank >= rank + 2; part = fib_left_of(part))
        fib_add_hole(self, fib_right_of(part));
    return part;
}

/* ---- Blocks ---- */

_Static_assert(MEM_MAX_REQUEST / MEM_ALIGN <= UINT32_MAX, "units are counted in 32 bits");

/* The least rank that holds `size` bytes; FIB_RANKS if none does. */
MEM_INLINE unsigned fib_rank_for(const struct fibonacci *self, size_t size)
{
    size_t n =
        self->divisor.inverse == 1 ? (size - 1) >> self->divisor.shift : (size - 1) / self->unit;
    return fib_rank_above((uint32_t)n);
}

/* The unit that starts at `address`. An address inside a unit leaves low bits in the product, which
 * the rotation moves to the top, so the result is beyond the arena. */
MEM_INLINE size_t fib_unit_at(const struct fibonacci *self, const void *address)
{
    size_t product = (size_t)((const char *)address - self->arena.base) * self->divisor.inverse;
    unsigned shift = self->divisor.shift;
    return product >> shift | product << (MEM_WORD_BITS - shift);
}

MEM_INLINE struct fib_part fib_live_block(const struct fibonacci *self, size_t start)
{
    MEM_ASSERT(start < self->n_units);
    unsigned tag = self->tags[start];
    MEM_ASSERT(fib_is_live(tag));
    return (struct fib_part){(uint32_t)start, fib_rank_of(tag), tag % N_LINEAGES};
}

MEM_INLINE void *fib_hand_out(struct fibonacci *self, struct fib_part block)
{
    MEM_ASSERT(fib_is_in_arena(self, block));
    self->arena.used_bytes += fib_units_in(block.rank) * self->unit;
    self->tags[block.start] = fib_live_tag(block);
    MEM_ASSERT(self->arena.used_bytes <= self->arena.size);
    return fib_address(self, block.start);
}

static void *fibonacci_alloc(struct mem_arena *arena, size_t size)
{
    struct fibonacci *self = (struct fibonacci *)arena;
    unsigned rank = fib_rank_for(self, size);
    uint64_t fitting = self->ranks_with_holes >> rank;
    if (MEM_UNLIKELY(!fitting))
        return NULL;

    struct fib_part block = fib_take_first_hole(self, rank + lowest_bit64(fitting));
    MEM_ASSERT(self->tags[block.start] == fib_hole_tag(block.rank));
    block = fib_keep_left(self, block, rank);
    if (block.rank > rank && block.rank > 1) {
        fib_add_hole(self, fib_left_of(block));
        block = fib_right_of(block);
    }
    MEM_ASSERT(fib_units_in(block.rank) * self->unit >= size);
    self->n_blocks++;
    return fib_hand_out(self, block);
}

static size_t fib_unit_alignment(size_t unit)
{
    return min_size(alignment_of(unit), MEM_PAGE);
}

static void *fibonacci_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    if (alignment > fib_unit_alignment(((struct fibonacci *)arena)->unit))
        return NULL;
    return fibonacci_alloc(arena, size);
}

static bool fibonacci_free(struct mem_arena *arena, void *block)
{
    struct fibonacci *self = (struct fibonacci *)arena;
    size_t start = fib_unit_at(self, block);
    if (MEM_UNLIKELY(start >= self->n_units || !fib_is_live(self->tags[start])))
        return false;

    struct fib_part part = fib_live_block(self, start);
    MEM_ASSERT(self->n_blocks > 0 && arena->used_bytes >= fib_units_in(part.rank) * self->unit);
    arena->used_bytes -= fib_units_in(part.rank) * self->unit;
    self->n_blocks--;
    MEM_ASSERT((self->n_blocks == 0) == (arena->used_bytes == 0));
    for (uint32_t buddy; (buddy = fib_free_buddy(self, part)) != FIB_NO_HOLE;)
        part = fib_merge(self, part, buddy);
    fib_add_hole(self, part);
    return true;
}

static bool fib_can_grow(const struct fibonacci *self, struct fib_part part, unsigned rank)
{
    while (part.rank < rank) {
        uint32_t buddy = fib_free_buddy(self, part);
        if (buddy == FIB_NO_HOLE || part.lineage & IS_RIGHT)
            return false;
        part = fib_whole_of(part,
                            (struct fib_part){.lineage = peek(&fib_hole_at(self, buddy)->lineage)});
    }
    return true;
}

static bool fibonacci_resize(struct mem_arena *arena, void *block, size_t size)
{
    struct fibonacci *self = (struct fibonacci *)arena;
    struct fib_part part = fib_live_block(self, fib_unit_at(self, block));
    unsigned rank = fib_rank_for(self, size);
    if (!fib_can_grow(self, part, rank))
        return false;

    arena->used_bytes -= fib_units_in(part.rank) * self->unit;
    while (part.rank < rank)
        part = fib_merge(self, part, fib_free_buddy(self, part));
    MEM_ASSERT(fib_address(self, part.start) == block);
    fib_hand_out(self, fib_keep_left(self, part, rank));
    return true;
}

/* ---- Opening ---- */

static struct mem_refusal fibonacci_configure(struct mem_config *config,
                                              const struct mem_params *params, bool exact)
{
    if (params->parm1 < 0)
        return (struct mem_refusal){"basic block %ld is negative", {params->parm1}};
    config->unit = params->parm1 ? align_up((size_t)params->parm1, MEM_ALIGN) : MEM_ALIGN;
    if (config->unit > MEM_MAX_ARENA || (exact && config->unit > params->n_bytes))
        return (struct mem_refusal){
            "basic block %ld does not fit in %ld bytes",
            {params->parm1 ? params->parm1 : (long)MEM_ALIGN, (long)params->n_bytes}};
    return (struct mem_refusal){0};
}

static struct mem_plan fibonacci_plan(const struct mem_config *config, size_t arena_size)
{
    return (struct mem_plan){.control =
                                 offsetof(struct fibonacci, tags) + arena_size / config->unit + 1,
                             .alignment = fib_unit_alignment(config->unit),
                             .step = config->unit};
}

static bool fibonacci_admits(const struct mem_config *config, size_t size, size_t alignment)
{
    (void)size;
    return alignment <= fib_unit_alignment(config->unit);
}

static void fibonacci_init(struct mem_arena *arena, const struct mem_config *config)
{
    struct fibonacci *self = (struct fibonacci *)arena;
    self->unit = config->unit;
    self->divisor = fib_divisor_for(config->unit);
    self->n_units = (uint32_t)(arena->size / config->unit);
    for (unsigned rank = 0; rank < FIB_RANKS; rank++)
        self->first_hole[rank] = FIB_NO_HOLE;
    for (uint32_t start = 0; start < self->n_units;) {
        struct fib_part root = fib_root_at(self, start);
        fib_add_hole(self, root);
        start += fib_units_in(root.rank);
    }
}

const struct mem_policy mem_fibonacci_policy = {
    .name = "fibonacci",
    .hole_margin = MEM_ALIGN,
    .has_buddies = true,
    .configure = fibonacci_configure,
    .plan = fibonacci_plan,
    .admits = fibonacci_admits,
    .init = fibonacci_init,
    .alloc = fibonacci_alloc,
    .alloc_aligned = fibonacci_alloc_aligned,
    .free = fibonacci_free,
    .find = mem_fibonacci_find,
    .resize = fibonacci_resize,
    .measure = mem_fibonacci_measure,
    .walk = mem_fibonacci_walk,
    .check = mem_fibonacci_check,
};

#endif
