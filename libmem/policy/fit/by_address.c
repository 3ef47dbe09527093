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
 * Cost: each operation takes O(log n) in the part of the arena that has been used.
 *
 * Source: Brent, "Efficient implementation of the first-fit strategy for dynamic storage
 * allocation", 1989.
 */
#include "policy/fit/movable.h"

#if (MEM_POLICIES) & MEM_FREELIST

#define TREE_GROUP_BITS 3
#define TREE_GROUP      ((size_t)1 << TREE_GROUP_BITS)

/* Enough for 2^27 leaves, and a root. */
#define TREE_MAX_LEVELS 10
_Static_assert(MEM_MAX_ARENA / GRANULE / MEM_WORD_BITS <
                   (size_t)1 << TREE_GROUP_BITS * (TREE_MAX_LEVELS - 1),
               "the tree must cover the largest arena");

struct by_address {
    struct blocks blocks;
    uint32_t last;    /* next fit: the granule last handed out */
    uint32_t resume;  /* next fit: a search from here sees each hole that ends after `last` */
    uint32_t highest; /* no hole has started above this granule */
    uint32_t height;  /* the level whose first entry is the root; the leaves are level 0 */
    uint32_t level_start[TREE_MAX_LEVELS];
    uint32_t longest[];
};

/* A level has a whole number of groups. It is empty if the arena is too small to need it. */
static size_t tree_level_entries(size_t arena_size, size_t level)
{
    size_t last_leaf = tag_words_for(arena_size) - 1;
    if (level > 0 && last_leaf >> (level - 1) * TREE_GROUP_BITS == 0)
        return 0;
    return align_up((last_leaf >> level * TREE_GROUP_BITS) + 1, TREE_GROUP);
}

/* Fills in where each level starts, and returns the size of the state with all of them. */
static size_t tree_lay_out(size_t arena_size, uint32_t level_start[TREE_MAX_LEVELS])
{
    size_t n_entries = 0;
    for (size_t level = TREE_MAX_LEVELS; level-- > 0;) {
        level_start[level] = (uint32_t)n_entries;
        n_entries += tree_level_entries(arena_size, level);
    }
    return sizeof(struct by_address) + n_entries * sizeof(uint32_t);
}

MEM_INLINE uint32_t *tree_entry(const struct blocks *self, size_t level, size_t position)
{
    struct by_address *tree = (struct by_address *)self;
    return &tree->longest[tree->level_start[level] + position];
}

MEM_INLINE size_t tree_height(const struct blocks *self)
{
    return ((const struct by_address *)self)->height;
}

MEM_INLINE size_t tree_longest(const struct blocks *self)
{
    return *tree_entry(self, tree_height(self), 0);
}

MEM_INLINE bool tree_covers(const struct blocks *self, size_t word)
{
    return word >> tree_height(self) * TREE_GROUP_BITS == 0;
}

MEM_INLINE uint32_t longest_in_group(const uint32_t *group)
{
    uint32_t longest = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < TREE_GROUP; i++)
        longest = group[i] > longest ? group[i] : longest;
    return longest;
}

/* A bit for each entry that is at least `length`. */
MEM_INLINE mem_word fits_in_group(const uint32_t *group, size_t length)
{
    mem_word fits = 0;
#pragma GCC unroll 8
    for (size_t i = TREE_GROUP; i-- > 0;)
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

/* The lowest hole of at least `length` under an entry, which must be at least `length` itself. */
MEM_INLINE struct run tree_first_below(const struct blocks *self, size_t level, size_t position,
                                       size_t length)
{
    MEM_ASSERT(length > 0 && level <= tree_height(self));
    while (level-- > 0) {
        MEM_ASSERT(*tree_entry(self, level + 1, position) >= length);
        position *= TREE_GROUP;
        position += lowest_bit(fits_in_group(tree_entry(self, level, position), length));
    }
    MEM_ASSERT(*tree_entry(self, 0, position) >= length);
    MEM_ASSERT(*tree_entry(self, 0, position) == longest_in_word(self, position));
    return first_in_word(self, position, holes_in_word(self, position), length);
}

/* The lowest hole of at least `length` that starts at `from` or later. */
static struct run tree_first_from(const struct blocks *self, size_t from, size_t length)
{
    size_t position = from / MEM_WORD_BITS;
    if (from > ((const struct by_address *)self)->highest || tree_longest(self) < length)
        return NO_RUN;
    MEM_ASSERT(tree_covers(self, position));
    mem_word holes = holes_in_word(self, position) & ~(bit_at(from) - 1);
    struct run hole = first_in_word(self, position, holes, length);
    if (hole.length)
        return hole;
    for (size_t level = 0; level < tree_height(self); level++, position /= TREE_GROUP) {
        const uint32_t *group = tree_entry(self, level, align_down(position, TREE_GROUP));
        mem_word later = fits_in_group(group, length) >> position % TREE_GROUP >> 1;
        if (later)
            return tree_first_below(self, level, position + 1 + lowest_bit(later), length);
    }
    return NO_RUN;
}

MEM_INLINE void tree_add(struct blocks *self, struct run hole)
{
    struct by_address *tree = (struct by_address *)self;
    record_length(self, hole);
    MEM_ASSERT(is_coalesced_hole(self, hole));
    if (hole.at <= tree->last) {
        size_t resume =
            run_end(hole) > tree->last ? hole.at : max_size(tree->resume, run_end(hole));
        tree->resume = (uint32_t)resume;
    }

    size_t position = hole.at / MEM_WORD_BITS;
    tree->highest = (uint32_t)max_size(tree->highest, hole.at);
    for (; MEM_UNLIKELY(!tree_covers(self, position)); tree->height++)
        *tree_entry(self, tree->height + 1, 0) = (uint32_t)tree_longest(self);
    for (size_t level = 0, height = tree->height; level <= height;
         level++, position /= TREE_GROUP) {
        uint32_t *entry = tree_entry(self, level, position);
        if (*entry >= hole.length)
            break;
        *entry = (uint32_t)hole.length;
    }
    MEM_ASSERT(tree->height < TREE_MAX_LEVELS && tree_longest(self) >= hole.length);
    MEM_ASSERT(tree->resume <= tree->last);
}

/* Updates the tree for a hole that is gone, or does nothing if its length is 0. Call it after
 * adding the hole that replaces it: then most entries need not fall and rise again. */
MEM_INLINE void tree_forget(struct blocks *self, struct run hole)
{
    size_t position = hole.at / MEM_WORD_BITS, height = tree_height(self);
    if (!hole.length)
        return;
    MEM_ASSERT(tree_covers(self, position));
    uint32_t *entry = tree_entry(self, 0, position);
    if (*entry != hole.length)
        return;
    *entry = (uint32_t)longest_in_word(self, position);
    for (size_t level = 0; level < height; level++) {
        const uint32_t *group = entry - position % TREE_GROUP;
        position /= TREE_GROUP;
        entry = tree_entry(self, level + 1, position);
        if (*entry != hole.length)
            return;
        *entry = longest_in_group(group);
    }
}

MEM_INLINE struct run tree_find(const struct blocks *self, size_t length)
{
    return tree_longest(self) >= length ? tree_first_below(self, tree_height(self), 0, length)
                                        : NO_RUN;
}

static struct run tree_search(const struct blocks *self, struct aligned_search *search)
{
    for (size_t from = FIRST_GRANULE; search->tries > 0; search->tries--) {
        struct run hole = tree_first_from(self, from, search->length);
        if (!hole.length || run_suits(self, hole, search))
            return hole;
        from = run_end(hole);
    }
    return NO_RUN;
}

/* ---- Splitting and coalescing ---- */

static void *tree_cut(struct blocks *self, struct run from, size_t length)
{
    bool is_hole = from.at != self->tail;
    MEM_ASSERT(!is_hole || is_coalesced_hole(self, from));
    MEM_ASSERT(!is_hole || *tree_entry(self, 0, from.at / MEM_WORD_BITS) >= from.length);
    if (is_hole)
        erase_length(self, from);
    struct run rest = split_off_block(self, from, length);
    if (rest.length > 0)
        tree_add(self, rest);
    if (is_hole)
        tree_forget(self, from);
    MEM_ASSERT((tree_longest(self) == 0) == (count_holes(self) == 0));
    return granule_address(self, from.at);
}

MEM_INLINE void tree_release(struct blocks *self, size_t at)
{
    struct run hole = run_at(self, at);
    struct run before = hole_before(self, hole), after = hole_after(self, hole);
    mark_free(self, hole);
    if (before.length > 0) {
        erase_length(self, before);
        hole = coalesce(self, before, hole);
    }
    if (after.length > 0) {
        erase_length(self, after);
        hole = coalesce(self, hole, after);
    }
    if (!coalesce_with_tail(self, hole))
        tree_add(self, hole);
    tree_forget(self, before);
    tree_forget(self, after);
    MEM_ASSERT((tree_longest(self) == 0) == (count_holes(self) == 0));
}

static const struct hole_index tree_index = {tree_find, tree_search, tree_cut, tree_release};

/* ---- The three fits ---- */

/* Cuts a block from the hole, or from the tail if the hole is NO_RUN. */
MEM_INLINE void *tree_take(struct blocks *self, struct run hole, size_t length)
{
    MEM_ASSERT(!hole.length || hole.length >= length);
    struct run from = hole.length ? hole : tail_run(self);
    return from.length >= length ? tree_cut(self, from, length) : NULL;
}

static void *first_fit_alloc(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size);
    return tree_take(self, tree_find(self, length), length);
}

static void *next_fit_remember(struct mem_arena *arena, void *block)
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
    struct run hole = tree_first_from(self, ((struct by_address *)self)->resume, length);
    if (!hole.length && tail_run(self).length < length)
        hole = tree_find(self, length);
    return next_fit_remember(arena, tree_take(self, hole, length));
}

static void *worst_fit_alloc(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size), longest = tree_longest(self);
    if (longest < length || longest < tail_run(self).length)
        return tree_take(self, NO_RUN, length);
    return tree_take(self, tree_find(self, longest), length);
}

static void *tree_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return mem_carve_aligned((struct blocks *)arena, &tree_index, size, alignment);
}

static void *tree_alloc_aligned_anywhere(struct mem_arena *arena, size_t size, size_t alignment)
{
    return mem_carve_aligned_anywhere((struct blocks *)arena, &tree_index, size, alignment);
}

static void *next_fit_alloc_aligned_anywhere(struct mem_arena *arena, size_t size, size_t alignment)
{
    return next_fit_remember(arena, tree_alloc_aligned_anywhere(arena, size, alignment));
}

static void *first_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return alignment > GRANULE ? tree_alloc_aligned(arena, size, alignment)
                               : first_fit_alloc(arena, size);
}

static void *next_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return alignment > GRANULE
               ? next_fit_remember(arena, tree_alloc_aligned(arena, size, alignment))
               : next_fit_alloc(arena, size);
}

static void *worst_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return alignment > GRANULE ? tree_alloc_aligned(arena, size, alignment)
                               : worst_fit_alloc(arena, size);
}

static void *first_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return mem_movable_attach(arena, first_fit_alloc(arena, movable_size(size)), ref);
}

static void *next_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return mem_movable_attach(arena, next_fit_alloc(arena, movable_size(size)), ref);
}

static void *worst_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return mem_movable_attach(arena, worst_fit_alloc(arena, movable_size(size)), ref);
}

/* ---- The rest of the table ---- */

static bool tree_free(struct mem_arena *arena, void *address)
{
    struct blocks *self = (struct blocks *)arena;
    if (MEM_UNLIKELY(!is_live_block(self, address)))
        return false;
    if (MEM_UNLIKELY(self->n_movable > 0))
        mem_movable_detach(self, run_of(self, address));
    tree_release(self, granule_of(self, address));
    return true;
}

static bool tree_resize(struct mem_arena *arena, void *block, size_t size)
{
    return mem_movable_resize((struct blocks *)arena, &tree_index, block, size, false) != NULL;
}

static void *tree_slide(struct mem_arena *arena, void *block, size_t size)
{
    return mem_movable_resize((struct blocks *)arena, &tree_index, block, size, true);
}

static size_t tree_compact(struct mem_arena *arena, mem_move_guard *may_move, void *context)
{
    return mem_movable_compact((struct blocks *)arena, &tree_index, may_move, context);
}

static struct mem_plan tree_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    uint32_t level_start[TREE_MAX_LEVELS];
    return mem_blocks_plan(tree_lay_out(arena_size, level_start), arena_size);
}

static void tree_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    struct by_address *tree = (struct by_address *)arena;
    mem_blocks_init(&tree->blocks, tree_lay_out(arena->size, tree->level_start));
}

static struct mem_usage tree_measure(const struct mem_arena *arena)
{
    const struct blocks *self = (const struct blocks *)arena;
    return mem_blocks_measure(self, tree_longest(self));
}

static size_t last_hole_in_word(const struct blocks *self, size_t word)
{
    return word * MEM_WORD_BITS + highest_bit(holes_in_word(self, word));
}

/* What an entry must hold, if the tags and the level below are sound. */
static size_t tree_expected_entry(const struct blocks *self, size_t level, size_t position)
{
    size_t size = self->arena.size;
    if (level == 0)
        return position <= self->tail / MEM_WORD_BITS ? longest_in_word(self, position) : 0;
    if (level > tree_height(self) || position * TREE_GROUP >= tree_level_entries(size, level - 1))
        return 0;
    return longest_in_group(tree_entry(self, level - 1, position * TREE_GROUP));
}

static struct mem_fault tree_check(const struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    const struct by_address *tree = (const struct by_address *)arena;
    const struct blocks *self = &tree->blocks;
    uint32_t level_start[TREE_MAX_LEVELS];
    struct mem_fault fault = mem_blocks_check(self, tree_lay_out(arena->size, level_start));
    if (fault.what)
        return fault;

    fault = (struct mem_fault){"the tree of holes is damaged", tree};
    if (tree->height >= TREE_MAX_LEVELS || !tree_level_entries(arena->size, tree->height) ||
        tree->resume > tree->last || tree->last >= self->limit || tree->highest >= self->limit ||
        !tree_covers(self, tree->highest / MEM_WORD_BITS))
        return fault;
    for (size_t level = 0; level < TREE_MAX_LEVELS; level++) {
        if (tree->level_start[level] != level_start[level])
            return fault;
        for (size_t i = 0, n = tree_level_entries(arena->size, level); i < n; i++) {
            const uint32_t *entry = tree_entry(self, level, i);
            if (*entry != tree_expected_entry(self, level, i) ||
                (level == 0 && *entry && last_hole_in_word(self, i) > tree->highest))
                return (struct mem_fault){fault.what, entry};
        }
    }
    return BLOCKS_SOUND;
}

#define TREE_OPERATIONS                                                                            \
    BLOCKS_OPERATIONS, .plan = tree_plan, .init = tree_init, .free = tree_free,                    \
                       .resize = tree_resize, .slide = tree_slide, .measure = tree_measure,        \
                       .check = tree_check

const struct mem_policy mem_first_fit_policy = {
    TREE_OPERATIONS,
    .name = "first-fit",
    .alloc = first_fit_alloc,
    .alloc_aligned = first_fit_alloc_aligned,
    .alloc_aligned_anywhere = tree_alloc_aligned_anywhere,
    .movable =
        &(const struct mem_movable_ops){first_fit_alloc_movable, mem_movable_ref_of, tree_compact},
};

const struct mem_policy mem_next_fit_policy = {
    TREE_OPERATIONS,
    .name = "next-fit",
    .alloc = next_fit_alloc,
    .alloc_aligned = next_fit_alloc_aligned,
    .alloc_aligned_anywhere = next_fit_alloc_aligned_anywhere,
    .movable =
        &(const struct mem_movable_ops){next_fit_alloc_movable, mem_movable_ref_of, tree_compact},
};

const struct mem_policy mem_worst_fit_policy = {
    TREE_OPERATIONS,
    .name = "worst-fit",
    .alloc = worst_fit_alloc,
    .alloc_aligned = worst_fit_alloc_aligned,
    .alloc_aligned_anywhere = tree_alloc_aligned_anywhere,
    .movable =
        &(const struct mem_movable_ops){worst_fit_alloc_movable, mem_movable_ref_of, tree_compact},
};

#endif
