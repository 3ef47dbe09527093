/*
 * Best fit: the shortest hole that fits, and the lowest among equals, on the blocks of blocks.h.
 *
 * Holes are sorted into bins, one for each short length and then one for each power of two, and a
 * bitmap says which bins have any. A bin is a binary trie through its holes. A hole's path spells
 * the bits of its length that the bin leaves open, then a hash of its address. Each hole also ranks
 * before all those below it, so the root is the bin's best fit for any request that it can hold.
 *
 *     control: [ struct by_size | a root for each bin the arena can hold | tags ]
 *
 * Each operation follows one path down. That is about log2 of the bin's holes long, and for no
 * order of frees longer than a length and an address have bits. Nothing is ever rebalanced.
 */
#include "policy/fit/freelist.h"

#define EXACT_BITS 5
#define EXACT_BINS ((size_t)1 << EXACT_BITS)

/* Ranks and paths are a length and an address of this many bits each. */
#define FIELD_BITS 32
#define PATH_BITS  64

/* 2^32 over the golden ratio: it is odd, so no two addresses hash alike. */
#define HASH_FACTOR 0x9E3779B1u

struct by_size {
    struct blocks blocks;
    uint64_t bins_in_use;
    uint32_t roots[];
};

/* In a hole's first granule. */
struct node {
    hole_field child[2], length;
};

MEM_INLINE struct node *node_at(const struct blocks *self, size_t at)
{
    return address_of(self, at);
}

MEM_INLINE struct run hole_of(const struct blocks *self, size_t at)
{
    return (struct run){at, peek(&node_at(self, at)->length)};
}

MEM_INLINE size_t child_of(const struct blocks *self, size_t at, size_t side)
{
    return peek(&node_at(self, at)->child[side]);
}

MEM_INLINE size_t bin_of(size_t length)
{
    return length < EXACT_BINS ? length : EXACT_BINS - EXACT_BITS + highest_bit(length);
}

MEM_INLINE uint64_t bin_bit(size_t bin)
{
    return (uint64_t)1 << bin;
}

static size_t bins_for(size_t arena_size)
{
    return bin_of(arena_size / GRANULE) + 1;
}

static size_t state_bytes(size_t arena_size)
{
    return sizeof(struct by_size) + bins_for(arena_size) * sizeof(uint32_t);
}

MEM_INLINE uint64_t rank_of(struct run hole)
{
    return (uint64_t)hole.length << FIELD_BITS | hole.at;
}

/* Read from the top bit down. At address 0 it is the leftmost path that a length can have. */
MEM_INLINE uint64_t path_of(struct run hole)
{
    unsigned open_bits = hole.length < EXACT_BINS ? 0 : highest_bit(hole.length);
    uint32_t hash = (uint32_t)hole.at * HASH_FACTOR;
    return ((uint64_t)hole.length << FIELD_BITS | hash) << (FIELD_BITS - open_bits);
}

MEM_INLINE size_t next_turn(uint64_t path)
{
    return (size_t)(path >> (PATH_BITS - 1));
}

MEM_INLINE void index_add(struct blocks *self, struct run hole)
{
    struct by_size *index = (struct by_size *)self;
    size_t bin = bin_of(hole.length);
    index->bins_in_use |= bin_bit(bin);
    poke(&node_at(self, hole.at)->length, hole.length);

    /* At each level the better of two holes stays, and the other goes on down its own path. */
    uint32_t *link = &index->roots[bin];
    for (size_t at, depth = 0; (at = peek(link)) != NO_GRANULE; depth++) {
        struct run other = hole_of(self, at);
        struct node *node = node_at(self, at);
        if (rank_of(hole) < rank_of(other)) {
            node = node_at(self, hole.at);
            poke(&node->child[0], child_of(self, at, 0));
            poke(&node->child[1], child_of(self, at, 1));
            poke(link, hole.at);
            hole = other;
        }
        link = &node->child[next_turn(path_of(hole) << depth)];
    }
    poke(&node_at(self, hole.at)->child[0], NO_GRANULE);
    poke(&node_at(self, hole.at)->child[1], NO_GRANULE);
    poke(link, hole.at);
}

MEM_INLINE void index_remove(struct blocks *self, struct run hole)
{
    struct by_size *index = (struct by_size *)self;
    size_t bin = bin_of(hole.length);
    uint32_t *link = &index->roots[bin];
    for (uint64_t path = path_of(hole); peek(link) != hole.at; path <<= 1)
        link = &node_at(self, peek(link))->child[next_turn(path)];

    /* The better child moves up into the gap, and leaves a gap a level down. */
    size_t left = child_of(self, hole.at, 0), right = child_of(self, hole.at, 1);
    while (left | right) {
        bool side =
            !left || (right && rank_of(hole_of(self, right)) < rank_of(hole_of(self, left)));
        size_t heir = side ? right : left, sibling = side ? left : right;
        struct node *node = node_at(self, heir);
        left = peek(&node->child[0]);
        right = peek(&node->child[1]);
        poke(link, heir);
        poke(&node->child[!side], sibling);
        link = &node->child[side];
    }
    poke(link, NO_GRANULE);
    index->bins_in_use ^= (uint64_t)!index->roots[bin] << bin;
}

/* Removing it was enough. */
MEM_INLINE void index_forget(struct blocks *self, struct run hole)
{
    (void)self, (void)hole;
}

/* The first hole on the request's own path that fits is the best. Failing that, it is the top of
 * the last subtree that the path left on its right. */
MEM_INLINE size_t best_below(const struct blocks *self, size_t at, size_t length)
{
    size_t passed = NO_GRANULE;
    for (uint64_t path = path_of((struct run){0, length}); at; path <<= 1) {
        if (hole_of(self, at).length >= length)
            return at;
        if (next_turn(path) == 0 && child_of(self, at, 1))
            passed = child_of(self, at, 1);
        at = child_of(self, at, next_turn(path));
    }
    return passed;
}

MEM_INLINE struct run index_find(const struct blocks *self, size_t length)
{
    const struct by_size *index = (const struct by_size *)self;
    size_t bin = bin_of(length);
    if (length >= EXACT_BINS) {
        bool has_holes = index->bins_in_use & bin_bit(bin);
        size_t at = has_holes ? best_below(self, index->roots[bin], length) : NO_GRANULE;
        if (at)
            return hole_of(self, at);
        bin++;
    }
    uint64_t bins = index->bins_in_use >> bin;
    return bins ? hole_of(self, index->roots[bin + (size_t)__builtin_ctzll(bins)]) : NO_RUN;
}

/* Tries a subtree's holes, shortest first or nearly, but for those left of `path`. */
static struct run search_below(const struct blocks *self, size_t at, uint64_t path,
                               struct aligned_search *search)
{
    for (; at && search->tries > 0; at = child_of(self, at, 1)) {
        struct run hole = hole_of(self, at);
        if (suits(self, hole, search))
            return hole;
        search->tries -= hole.length >= search->length;
        if (next_turn(path) == 0) {
            hole = search_below(self, child_of(self, at, 0), path << 1, search);
            if (hole.length)
                return hole;
            path = 0;
        }
        path <<= 1;
    }
    return NO_RUN;
}

static struct run index_search(const struct blocks *self, struct aligned_search *search)
{
    const struct by_size *index = (const struct by_size *)self;
    size_t own_bin = bin_of(search->length);
    struct run hole = NO_RUN;
    uint64_t bins = index->bins_in_use >> own_bin << own_bin;
    for (; bins && !hole.length; bins &= bins - 1) {
        size_t bin = (size_t)__builtin_ctzll(bins);
        uint64_t path = bin == own_bin ? path_of((struct run){0, search->length}) : 0;
        hole = search_below(self, index->roots[bin], path, search);
    }
    return hole;
}

static struct mem_plan best_fit_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    return mem_blocks_plan(state_bytes(arena_size), arena_size);
}

static void best_fit_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    mem_blocks_init((struct blocks *)arena, state_bytes(arena->size));
}

static void *best_fit_alloc(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size), tail_length = tail_of(self).length;
    struct run hole = index_find(self, length);
    if (!hole.length || (tail_length < hole.length && tail_length >= length))
        return cut_from_tail(self, length);
    return cut_from_hole(self, hole, length);
}

static void *best_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    if (alignment <= GRANULE)
        return best_fit_alloc(arena, size);
    return carve_aligned((struct blocks *)arena, size, alignment, EVERY_HOLE);
}

static void *best_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return with_ref(arena, best_fit_alloc(arena, movable_size(size)), ref);
}

/* The longest hole ends the rightmost path of the last bin. */
static struct mem_usage best_fit_measure(const struct mem_arena *arena)
{
    const struct by_size *index = (const struct by_size *)arena;
    const struct blocks *self = &index->blocks;
    size_t longest = 0;
    if (index->bins_in_use) {
        size_t at = index->roots[PATH_BITS - 1 - __builtin_clzll(index->bins_in_use)];
        for (; at; at = child_of(self, at, child_of(self, at, 1) != NO_GRANULE))
            longest = hole_of(self, at).length;
    }
    return mem_blocks_measure(self, longest);
}

/* Where the checker stands in a trie. */
struct place {
    size_t bin, depth;
    uint64_t path; /* the turns so far, from the top bit down */
    uint64_t parent_rank;
};

/* Returns the first bad field, if any. A hole has one path and ranks rise along it, so none can be
 * counted twice. */
static const uint32_t *check_below(const struct blocks *self, const uint32_t *link,
                                   struct place place, size_t *n_holes)
{
    if (peek(link) == NO_GRANULE)
        return NULL;
    struct run hole = {peek(link), mem_blocks_hole_length(self, peek(link))};
    if (!hole.length || bin_of(hole.length) != place.bin || rank_of(hole) <= place.parent_rank ||
        place.depth == PATH_BITS || (path_of(hole) & ~(UINT64_MAX >> place.depth)) != place.path)
        return link;
    const struct node *node = node_at(self, hole.at);
    if (peek(&node->length) != hole.length)
        return &node->length;
    ++*n_holes;
    place.parent_rank = rank_of(hole);
    place.depth++;
    const uint32_t *bad = check_below(self, &node->child[0], place, n_holes);
    place.path |= (uint64_t)1 << (PATH_BITS - place.depth);
    return bad ? bad : check_below(self, &node->child[1], place, n_holes);
}

static struct mem_fault best_fit_check(const struct mem_arena *arena,
                                       const struct mem_config *config)
{
    (void)config;
    const struct by_size *index = (const struct by_size *)arena;
    struct mem_fault fault = mem_blocks_check(&index->blocks, state_bytes(arena->size));
    if (fault.what)
        return fault;

    size_t n_holes = 0;
    uint64_t bins_in_use = 0;
    for (size_t bin = 0; bin < bins_for(arena->size); bin++) {
        const uint32_t *root = &index->roots[bin];
        const void *bad = check_below(&index->blocks, root, (struct place){.bin = bin}, &n_holes);
        if (bad)
            return (struct mem_fault){"a link between holes is damaged", bad};
        bins_in_use |= *root ? bin_bit(bin) : 0;
    }
    if (n_holes != index->blocks.n_holes || bins_in_use != index->bins_in_use)
        return (struct mem_fault){"the bins disagree with the holes", index};
    return NO_FAULT;
}

static const struct mem_movable_ops best_fit_movable = {best_fit_alloc_movable, ref_of, compact};

const struct mem_policy mem_best_fit_policy = {
    FREELIST_OPERATIONS,         .name = "best-fit",      .plan = best_fit_plan,
    .init = best_fit_init,       .alloc = best_fit_alloc, .alloc_aligned = best_fit_alloc_aligned,
    .measure = best_fit_measure, .check = best_fit_check, .movable = &best_fit_movable,
};
