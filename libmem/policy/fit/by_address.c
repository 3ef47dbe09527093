/*
 * First, next and worst fit, on the blocks of blocks.h.
 *
 * All three ask for the lowest hole of some length, from some address up. A tree of maxima answers:
 * a leaf holds the longest hole that starts in one word of the tags, and each entry above holds the
 * longest of a group below. Only as many levels are in use as the highest hole so far has needed.
 * Nothing is kept in the holes.
 *
 *     control: [ struct by_address | levels, from the root down to the leaves | tags ]
 *
 * Each operation takes O(log n) in the part of the arena that has been used.
 */
#include "policy/fit/freelist.h"

#define GROUP_BITS 3
#define GROUP      ((size_t)1 << GROUP_BITS)

/* Enough for 2^27 leaves, and a root. */
#define MAX_LEVELS 10
_Static_assert(MEM_MAX_ARENA / GRANULE / MEM_WORD_BITS < (size_t)1 << GROUP_BITS * (MAX_LEVELS - 1),
               "the tree must cover the largest arena");

struct by_address {
    struct blocks blocks;
    uint32_t last;    /* next fit: the granule last handed out */
    uint32_t resume;  /* a hole ends after `last` if and only if it starts here or later */
    uint32_t highest; /* no hole has started above this granule */
    uint32_t height;  /* the level whose first entry is the root; the leaves are level 0 */
    uint32_t level_start[MAX_LEVELS];
    uint32_t longest[];
};

/* A whole number of groups, or none above the highest root that the arena can need. */
static size_t entries_in_level(size_t arena_size, size_t level)
{
    size_t last_leaf = tag_words_for(arena_size) - 1;
    if (level > 0 && last_leaf >> (level - 1) * GROUP_BITS == 0)
        return 0;
    return align_up((last_leaf >> level * GROUP_BITS) + 1, GROUP);
}

/* Fills in where each level starts, and returns the size of the state with all of them. */
static size_t lay_out(size_t arena_size, uint32_t level_start[MAX_LEVELS])
{
    size_t n_entries = 0;
    for (size_t level = MAX_LEVELS; level-- > 0;) {
        level_start[level] = (uint32_t)n_entries;
        n_entries += entries_in_level(arena_size, level);
    }
    return sizeof(struct by_address) + n_entries * sizeof(uint32_t);
}

MEM_INLINE uint32_t *entry_at(const struct blocks *self, size_t level, size_t position)
{
    struct by_address *tree = (struct by_address *)self;
    return &tree->longest[tree->level_start[level] + position];
}

MEM_INLINE size_t height_of(const struct blocks *self)
{
    return ((const struct by_address *)self)->height;
}

MEM_INLINE size_t longest_hole(const struct blocks *self)
{
    return *entry_at(self, height_of(self), 0);
}

MEM_INLINE bool is_covered(const struct blocks *self, size_t word)
{
    return word >> height_of(self) * GROUP_BITS == 0;
}

MEM_INLINE uint32_t longest_in_group(const uint32_t *group)
{
    uint32_t longest = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < GROUP; i++)
        longest = group[i] > longest ? group[i] : longest;
    return longest;
}

/* A bit for each entry that is at least `length`. */
MEM_INLINE mem_word fits_in_group(const uint32_t *group, size_t length)
{
    mem_word fits = 0;
#pragma GCC unroll 8
    for (size_t i = GROUP; i-- > 0;)
        fits = fits * 2 + (group[i] >= length);
    return fits;
}

MEM_INLINE mem_word holes_in_word(const struct blocks *self, size_t word)
{
    return self->tags[word].start & self->tags[word].aux;
}

MEM_INLINE size_t longest_in_word(const struct blocks *self, size_t word)
{
    size_t longest = 0;
    for (mem_word holes = holes_in_word(self, word); holes; holes &= holes - 1)
        longest = max_size(longest, run_at(self, word * MEM_WORD_BITS + lowest_bit(holes)).length);
    return longest;
}

MEM_INLINE struct run first_in_word(const struct blocks *self, size_t word, mem_word holes,
                                    size_t length)
{
    for (; holes; holes &= holes - 1) {
        struct run hole = run_at(self, word * MEM_WORD_BITS + lowest_bit(holes));
        if (hole.length >= length)
            return hole;
    }
    return NO_RUN;
}

/* Needs an entry that is at least `length`. */
MEM_INLINE struct run first_below(const struct blocks *self, size_t level, size_t position,
                                  size_t length)
{
    while (level-- > 0) {
        position *= GROUP;
        position += lowest_bit(fits_in_group(entry_at(self, level, position), length));
    }
    return first_in_word(self, position, holes_in_word(self, position), length);
}

/* The lowest hole of at least `length` that starts at `from` or later. */
static struct run first_from(const struct blocks *self, size_t from, size_t length)
{
    size_t position = from / MEM_WORD_BITS;
    if (from > ((const struct by_address *)self)->highest || longest_hole(self) < length)
        return NO_RUN;
    mem_word holes = holes_in_word(self, position) & ~(bit_at(from) - 1);
    struct run hole = first_in_word(self, position, holes, length);
    if (hole.length)
        return hole;
    for (size_t level = 0; level < height_of(self); level++, position /= GROUP) {
        const uint32_t *group = entry_at(self, level, align_down(position, GROUP));
        mem_word later = fits_in_group(group, length) >> position % GROUP >> 1;
        if (later)
            return first_below(self, level, position + 1 + lowest_bit(later), length);
    }
    return NO_RUN;
}

MEM_INLINE void index_add(struct blocks *self, struct run hole)
{
    struct by_address *tree = (struct by_address *)self;
    if (hole.at <= tree->last) {
        size_t resume = end_of(hole) > tree->last ? hole.at : max_size(tree->resume, end_of(hole));
        tree->resume = (uint32_t)resume;
    }

    size_t position = hole.at / MEM_WORD_BITS;
    tree->highest = (uint32_t)max_size(tree->highest, hole.at);
    for (; MEM_UNLIKELY(!is_covered(self, position)); tree->height++)
        *entry_at(self, tree->height + 1, 0) = (uint32_t)longest_hole(self);
    for (size_t level = 0, height = tree->height; level <= height; level++, position /= GROUP) {
        uint32_t *entry = entry_at(self, level, position);
        if (*entry >= hole.length)
            break;
        *entry = (uint32_t)hole.length;
    }
}

/* Waiting lets what replaces the hole hold the maxima up, so that fewer fall only to rise again. */
MEM_INLINE void index_remove(struct blocks *self, struct run hole)
{
    (void)self, (void)hole;
}

MEM_INLINE void index_forget(struct blocks *self, struct run hole)
{
    size_t position = hole.at / MEM_WORD_BITS, height = height_of(self);
    if (!hole.length)
        return;
    uint32_t *entry = entry_at(self, 0, position);
    if (*entry != hole.length)
        return;
    *entry = (uint32_t)longest_in_word(self, position);
    for (size_t level = 0; level < height; level++) {
        const uint32_t *group = entry - position % GROUP;
        position /= GROUP;
        entry = entry_at(self, level + 1, position);
        if (*entry != hole.length)
            return;
        *entry = longest_in_group(group);
    }
}

MEM_INLINE struct run index_find(const struct blocks *self, size_t length)
{
    return longest_hole(self) >= length ? first_below(self, height_of(self), 0, length) : NO_RUN;
}

static struct run index_search(const struct blocks *self, struct aligned_search *search)
{
    for (size_t from = FIRST_GRANULE; search->tries > 0; search->tries--) {
        struct run hole = first_from(self, from, search->length);
        if (!hole.length || suits(self, hole, search))
            return hole;
        from = end_of(hole);
    }
    return NO_RUN;
}

/* ---- The three fits ---- */

static void *cut(struct blocks *self, struct run hole, size_t length)
{
    return hole.length ? cut_from_hole(self, hole, length) : cut_from_tail(self, length);
}

static void *first_fit_alloc(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size);
    return cut(self, index_find(self, length), length);
}

static void *remember(struct mem_arena *arena, void *block)
{
    struct by_address *tree = (struct by_address *)arena;
    if (block)
        tree->last = tree->resume = (uint32_t)granule_of(&tree->blocks, block);
    return block;
}

static void *next_fit_alloc(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size);
    struct run hole = first_from(self, ((struct by_address *)self)->resume, length);
    if (!hole.length && tail_of(self).length < length)
        hole = index_find(self, length);
    return remember(arena, cut(self, hole, length));
}

static void *worst_fit_alloc(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size), longest = longest_hole(self);
    if (longest < length || longest < tail_of(self).length)
        return cut_from_tail(self, length);
    return cut(self, index_find(self, longest), length);
}

static void *alloc_over_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return carve_aligned((struct blocks *)arena, size, alignment, EVERY_HOLE);
}

static void *first_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return alignment > GRANULE ? alloc_over_aligned(arena, size, alignment)
                               : first_fit_alloc(arena, size);
}

static void *next_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return alignment > GRANULE ? remember(arena, alloc_over_aligned(arena, size, alignment))
                               : next_fit_alloc(arena, size);
}

static void *worst_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return alignment > GRANULE ? alloc_over_aligned(arena, size, alignment)
                               : worst_fit_alloc(arena, size);
}

static void *first_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return with_ref(arena, first_fit_alloc(arena, movable_size(size)), ref);
}

static void *next_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return with_ref(arena, next_fit_alloc(arena, movable_size(size)), ref);
}

static void *worst_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return with_ref(arena, worst_fit_alloc(arena, movable_size(size)), ref);
}

/* ---- The rest of the table ---- */

static struct mem_plan tree_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    uint32_t level_start[MAX_LEVELS];
    return mem_blocks_plan(lay_out(arena_size, level_start), arena_size);
}

static void tree_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    struct by_address *tree = (struct by_address *)arena;
    mem_blocks_init(&tree->blocks, lay_out(arena->size, tree->level_start));
}

static struct mem_usage tree_measure(const struct mem_arena *arena)
{
    const struct blocks *self = (const struct blocks *)arena;
    return mem_blocks_measure(self, longest_hole(self));
}

static size_t last_hole_in_word(const struct blocks *self, size_t word)
{
    return word * MEM_WORD_BITS + highest_bit(holes_in_word(self, word));
}

/* What an entry must hold, if the tags and the level below are sound. */
static size_t expected_entry(const struct blocks *self, size_t level, size_t position)
{
    size_t size = self->arena.size;
    if (level == 0)
        return position <= self->tail / MEM_WORD_BITS ? longest_in_word(self, position) : 0;
    if (level > height_of(self) || position * GROUP >= entries_in_level(size, level - 1))
        return 0;
    return longest_in_group(entry_at(self, level - 1, position * GROUP));
}

static struct mem_fault tree_check(const struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    const struct by_address *tree = (const struct by_address *)arena;
    const struct blocks *self = &tree->blocks;
    uint32_t level_start[MAX_LEVELS];
    struct mem_fault fault = mem_blocks_check(self, lay_out(arena->size, level_start));
    if (fault.what)
        return fault;

    fault = (struct mem_fault){"the tree of holes is damaged", tree};
    if (tree->height >= MAX_LEVELS || !entries_in_level(arena->size, tree->height) ||
        tree->resume > tree->last || tree->last >= self->limit || tree->highest >= self->limit ||
        !is_covered(self, tree->highest / MEM_WORD_BITS))
        return fault;
    for (size_t level = 0; level < MAX_LEVELS; level++) {
        if (tree->level_start[level] != level_start[level])
            return fault;
        for (size_t i = 0, n = entries_in_level(arena->size, level); i < n; i++) {
            const uint32_t *entry = entry_at(self, level, i);
            if (*entry != expected_entry(self, level, i) ||
                (level == 0 && *entry && last_hole_in_word(self, i) > tree->highest))
                return (struct mem_fault){fault.what, entry};
        }
    }
    return NO_FAULT;
}

#define TREE_OPERATIONS                                                                            \
    FREELIST_OPERATIONS, .plan = tree_plan, .init = tree_init, .measure = tree_measure,            \
                         .check = tree_check

const struct mem_policy mem_first_fit_policy = {
    TREE_OPERATIONS,
    .name = "first-fit",
    .alloc = first_fit_alloc,
    .alloc_aligned = first_fit_alloc_aligned,
    .movable = &(const struct mem_movable_ops){first_fit_alloc_movable, ref_of, compact},
};

const struct mem_policy mem_next_fit_policy = {
    TREE_OPERATIONS,
    .name = "next-fit",
    .sweeps_arena = true,
    .alloc = next_fit_alloc,
    .alloc_aligned = next_fit_alloc_aligned,
    .movable = &(const struct mem_movable_ops){next_fit_alloc_movable, ref_of, compact},
};

const struct mem_policy mem_worst_fit_policy = {
    TREE_OPERATIONS,
    .name = "worst-fit",
    .sweeps_arena = true,
    .alloc = worst_fit_alloc,
    .alloc_aligned = worst_fit_alloc_aligned,
    .movable = &(const struct mem_movable_ops){worst_fit_alloc_movable, ref_of, compact},
};
