/*
 * Best fit: the shortest hole that fits, and the lowest among equals, on the blocks of blocks.h.
 *
 * Holes are sorted into bins, one for each short length and then one for each power of two, and a
 * bitmap says which bins have any. A bin is a binary tree whose nodes lie in its holes. Each hole
 * has a path, a row of left and right turns, and sits somewhere along it. The turns are the bits of
 * its length, less those that the whole bin shares, and then a hash of its address.
 *
 * A hole also has a rank: its length, and then its address. A parent ranks before its children, so
 * the top of any subtree is its shortest hole.
 *
 *     control: [ struct by_size | a root for each bin the arena can hold | tags ]
 *
 * Cost: each operation follows one path down. That is about log2 of the bin's holes long, and never
 * longer than a length and an address have bits. Nothing is ever rebalanced.
 *
 * Source: each bin is the radix tree of McCreight, "Priority search trees", 1985.
 */
#include "policy/fit/movable.h"

/* General keeps its slabs and large blocks in a best fit, but moves none. */
#if (MEM_POLICIES) & (MEM_FREELIST | MEM_GENERAL)

#define TRIE_EXACT_BITS 5
#define TRIE_EXACT_BINS ((size_t)1 << TRIE_EXACT_BITS)

#define TRIE_PAGE (MEM_PAGE / GRANULE)

/* Ranks and paths are a length and an address of this many bits each. */
#define TRIE_FIELD_BITS 32
#define TRIE_PATH_BITS  64

/* 2^32 over the golden ratio: it is odd, so no two addresses hash alike. */
#define TRIE_HASH_FACTOR 0x9E3779B1u

struct by_size {
    struct blocks blocks;
    uint64_t bins_in_use;
    uint32_t roots[];
};

/* In a hole's first granule. */
struct trie_node {
    hole_field child[2], length;
    hole_field path_start; /* the first half of its path, which is all that most need */
};

MEM_INLINE struct trie_node *trie_node_at(const struct blocks *self, size_t at)
{
    return granule_address(self, at);
}

MEM_INLINE struct run trie_hole(const struct blocks *self, size_t at)
{
    return (struct run){at, peek(&trie_node_at(self, at)->length)};
}

MEM_INLINE size_t trie_child(const struct blocks *self, size_t at, size_t side)
{
    return peek(&trie_node_at(self, at)->child[side]);
}

MEM_INLINE size_t trie_bin_of(size_t length)
{
    return length < TRIE_EXACT_BINS ? length
                                    : TRIE_EXACT_BINS - TRIE_EXACT_BITS + highest_bit(length);
}

MEM_INLINE uint64_t trie_bin_bit(size_t bin)
{
    return (uint64_t)1 << bin;
}

static size_t trie_bins_for(size_t arena_size)
{
    return trie_bin_of(arena_size / GRANULE) + 1;
}

static size_t trie_state_bytes(size_t arena_size)
{
    return sizeof(struct by_size) + trie_bins_for(arena_size) * sizeof(uint32_t);
}

MEM_INLINE uint64_t trie_rank(struct run hole)
{
    return (uint64_t)hole.length << TRIE_FIELD_BITS | hole.at;
}

/*
 * Builds a path. It is read from the top bit down, 0 is a left turn, and shorter holes lie to the
 * left. Holes of whole pages are common, so they need fewer bits, and those that start on a page
 * boundary come first:
 *
 *     under a page    [ granules ][ hash ]
 *     whole pages     [ pages ] 0 [ off a boundary? ][ hash ]
 *     other lengths   [ pages ] 1 [ granules left over ][ hash ]
 */
MEM_INLINE uint64_t trie_spell(size_t length, bool off_boundary, uint32_t hash)
{
    if (length < TRIE_EXACT_BINS)
        return (uint64_t)hash << TRIE_FIELD_BITS;
    uint64_t pages = length / TRIE_PAGE, rest = length % TRIE_PAGE;
    uint64_t key = !pages  ? rest
                   : !rest ? pages << 2 | off_boundary
                           : (pages << 1 | 1) * TRIE_PAGE | rest;
    /* The key's leading 1 is the same for the whole bin, and is shifted out. */
    return (key << TRIE_FIELD_BITS | hash) << (TRIE_FIELD_BITS - highest_bit64(key));
}

/* The leftmost path that a length can have. */
MEM_INLINE uint64_t trie_first_path(size_t length)
{
    return trie_spell(length, false, 0);
}

MEM_INLINE uint64_t trie_path(const struct blocks *self, struct run hole)
{
    bool off_boundary = gap_before_aligned(self, hole, MEM_PAGE) != 0;
    return trie_spell(hole.length, off_boundary, (uint32_t)hole.at * TRIE_HASH_FACTOR);
}

MEM_INLINE uint32_t trie_path_start(const struct blocks *self, struct run hole)
{
    return (uint32_t)(trie_path(self, hole) >> TRIE_FIELD_BITS);
}

/* Which child a hole's path goes to from this depth: 0 is left, 1 is right. */
MEM_INLINE size_t trie_side(const struct blocks *self, struct run hole, size_t depth)
{
    if (MEM_UNLIKELY(depth >= TRIE_FIELD_BITS))
        return trie_path(self, hole) >> (TRIE_PATH_BITS - 1 - depth) & 1;
    return peek(&trie_node_at(self, hole.at)->path_start) >> (TRIE_FIELD_BITS - 1 - depth) & 1;
}

MEM_INLINE size_t trie_turn(uint64_t path)
{
    return (size_t)(path >> (TRIE_PATH_BITS - 1));
}

MEM_INLINE void trie_add(struct blocks *self, struct run hole)
{
    struct by_size *index = (struct by_size *)self;
    size_t bin = trie_bin_of(hole.length);
    record_length(self, hole);
    MEM_ASSERT(is_coalesced_hole(self, hole));
    MEM_ASSERT((index->bins_in_use >> bin & 1) == (index->roots[bin] != NO_GRANULE));
    index->bins_in_use |= trie_bin_bit(bin);
    poke(&trie_node_at(self, hole.at)->length, hole.length);
    poke(&trie_node_at(self, hole.at)->path_start, trie_path_start(self, hole));

    /* At each level the better of two holes stays, and the other goes on down its own path. */
    uint32_t *link = &index->roots[bin];
    for (size_t at, depth = 0; (at = peek(link)) != NO_GRANULE; depth++) {
        struct run other = trie_hole(self, at);
        struct trie_node *node = trie_node_at(self, at);
        MEM_ASSERT(at != hole.at && trie_bin_of(other.length) == bin && depth < TRIE_PATH_BITS);
        if (trie_rank(hole) < trie_rank(other)) {
            node = trie_node_at(self, hole.at);
            poke(&node->child[0], trie_child(self, at, 0));
            poke(&node->child[1], trie_child(self, at, 1));
            poke(link, hole.at);
            hole = other;
        }
        link = &node->child[trie_side(self, hole, depth)];
    }
    poke(&trie_node_at(self, hole.at)->child[0], NO_GRANULE);
    poke(&trie_node_at(self, hole.at)->child[1], NO_GRANULE);
    poke(link, hole.at);
}

MEM_INLINE void trie_remove(struct blocks *self, struct run hole)
{
    struct by_size *index = (struct by_size *)self;
    size_t bin = trie_bin_of(hole.length);
    uint32_t *link = &index->roots[bin];
    MEM_ASSERT(has_aux(self, hole.at) && trie_hole(self, hole.at).length == hole.length);
    MEM_ASSERT(index->bins_in_use & trie_bin_bit(bin));
    erase_length(self, hole);
    for (size_t depth = 0; peek(link) != hole.at; depth++) {
        MEM_ASSERT(peek(link) != NO_GRANULE && depth < TRIE_PATH_BITS);
        MEM_ASSERT(trie_rank(trie_hole(self, peek(link))) < trie_rank(hole));
        link = &trie_node_at(self, peek(link))->child[trie_side(self, hole, depth)];
    }

    /* The better child moves up into the gap, and leaves a gap a level down. */
    size_t left = trie_child(self, hole.at, 0), right = trie_child(self, hole.at, 1);
    while (left | right) {
        bool side = !left ||
                    (right && trie_rank(trie_hole(self, right)) < trie_rank(trie_hole(self, left)));
        size_t heir = side ? right : left, sibling = side ? left : right;
        MEM_ASSERT(trie_rank(trie_hole(self, heir)) > trie_rank(hole));
        struct trie_node *node = trie_node_at(self, heir);
        left = peek(&node->child[0]);
        right = peek(&node->child[1]);
        poke(link, heir);
        poke(&node->child[!side], sibling);
        link = &node->child[side];
    }
    poke(link, NO_GRANULE);
    index->bins_in_use ^= (uint64_t)!index->roots[bin] << bin;
}

/* Follows the path that a hole of `length` would have. The first hole on it that fits is the best
 * fit. If none does, the best is the last right child that was passed by, as all holes there are
 * longer. */
MEM_INLINE size_t trie_best_below(const struct blocks *self, size_t at, size_t length)
{
    size_t passed = NO_GRANULE;
    for (uint64_t path = trie_first_path(length); at; path <<= 1) {
        if (trie_hole(self, at).length >= length)
            return at;
        if (trie_turn(path) == 0 && trie_child(self, at, 1))
            passed = trie_child(self, at, 1);
        at = trie_child(self, at, trie_turn(path));
    }
    MEM_ASSERT(!passed || trie_hole(self, passed).length >= length);
    return passed;
}

MEM_INLINE struct run trie_find(const struct blocks *self, size_t length)
{
    const struct by_size *index = (const struct by_size *)self;
    size_t bin = trie_bin_of(length);
    if (length >= TRIE_EXACT_BINS) {
        bool has_holes = index->bins_in_use & trie_bin_bit(bin);
        size_t at = has_holes ? trie_best_below(self, index->roots[bin], length) : NO_GRANULE;
        if (at)
            return trie_hole(self, at);
        bin++;
    }
    uint64_t bins = index->bins_in_use >> bin;
    MEM_ASSERT(!bins || index->roots[bin + lowest_bit64(bins)] != NO_GRANULE);
    return bins ? trie_hole(self, index->roots[bin + lowest_bit64(bins)]) : NO_RUN;
}

/* Tries a subtree's holes, parents first. It skips those left of `path`, which are too short. */
static struct run trie_search_below(const struct blocks *self, size_t at, uint64_t path,
                                    struct aligned_search *search)
{
    for (; at && search->tries > 0; at = trie_child(self, at, 1)) {
        struct run hole = trie_hole(self, at);
        MEM_ASSERT(is_coalesced_hole(self, hole));
        if (run_suits(self, hole, search))
            return hole;
        search->tries -= hole.length >= search->length;
        if (trie_turn(path) == 0) {
            hole = trie_search_below(self, trie_child(self, at, 0), path << 1, search);
            if (hole.length)
                return hole;
            path = 0;
        }
        path <<= 1;
    }
    return NO_RUN;
}

static struct run trie_search(const struct blocks *self, struct aligned_search *search)
{
    const struct by_size *index = (const struct by_size *)self;
    size_t own_bin = trie_bin_of(search->length);
    struct run hole = NO_RUN;
    uint64_t bins = index->bins_in_use >> own_bin << own_bin;
    /* A hole on a page boundary may have about this many above it in the tree, so allow for them.
     */
    search->tries += highest_bit(search->length);
    for (; bins && !hole.length && search->tries > 0; bins &= bins - 1) {
        size_t bin = lowest_bit64(bins);
        uint64_t path = bin == own_bin ? trie_first_path(search->length) : 0;
        hole = trie_search_below(self, index->roots[bin], path, search);
    }
    return hole;
}

/* ---- Splitting and coalescing ---- */

MEM_INLINE struct run trie_unlink(struct blocks *self, size_t at)
{
    struct run hole = trie_hole(self, at);
    trie_remove(self, hole);
    return hole;
}

static void *trie_cut(struct blocks *self, struct run from, size_t length)
{
    if (from.at != self->tail)
        trie_remove(self, from);
    struct run rest = split_off_block(self, from, length);
    if (rest.length > 0)
        trie_add(self, rest);
    return granule_address(self, from.at);
}

MEM_INLINE void trie_release(struct blocks *self, size_t at)
{
    struct neighbour after = next_run(self, at), before = previous_run(self, at);
    struct run hole = {at, after.at - at};
    mark_free(self, hole);
    if (before.is_hole)
        hole = coalesce(self, trie_unlink(self, before.at), hole);
    if (after.is_hole)
        hole = coalesce(self, hole, trie_unlink(self, after.at));
    if (!coalesce_with_tail(self, hole))
        trie_add(self, hole);
}

static const struct hole_index trie_index = {trie_find, trie_search, trie_cut, trie_release};

/* ---- The policy ---- */

static struct mem_plan best_fit_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    return mem_blocks_plan(trie_state_bytes(arena_size), arena_size);
}

static void best_fit_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    mem_blocks_init((struct blocks *)arena, trie_state_bytes(arena->size));
}

/* The tags beyond the tail's are zero already. */
static void best_fit_empty(struct mem_arena *arena)
{
    struct by_size *index = (struct by_size *)arena;
    struct blocks *self = &index->blocks;
    for (; index->bins_in_use != 0; index->bins_in_use &= index->bins_in_use - 1)
        index->roots[lowest_bit64(index->bins_in_use)] = NO_GRANULE;
    if (self->tail >= 2 * FIRST_GRANULE)
        zero_bytes(&self->tags[2], (self->tail / MEM_WORD_BITS - 1) * sizeof(struct tags));
    self->tags[1] = (struct tags){bit_at(FIRST_GRANULE), 0};
    self->tail = FIRST_GRANULE;
    arena->used_bytes = self->n_runs = self->n_blocks = self->n_movable = 0;
}

static void *best_fit_alloc(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size);
    struct run from = hole_or_shorter_tail(self, trie_find(self, length), length);
    return from.length ? trie_cut(self, from, length) : NULL;
}

static void *best_fit_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    if (alignment <= GRANULE)
        return best_fit_alloc(arena, size);

    /* If all blocks are whole pages, the best fit is aligned already, so try it first. */
    struct blocks *self = (struct blocks *)arena;
    size_t length = granules_for(size);
    struct run from = trie_find(self, length);
    if (!from.length)
        from = tail_run(self);
    if (from.length < length)
        return NULL;
    if (MEM_LIKELY(gap_before_aligned(self, from, alignment) == 0))
        return trie_cut(self, from, length);
    return mem_carve_aligned(self, &trie_index, size, alignment);
}

static void *best_fit_alloc_aligned_anywhere(struct mem_arena *arena, size_t size, size_t alignment)
{
    return mem_carve_aligned_anywhere((struct blocks *)arena, &trie_index, size, alignment);
}

static bool best_fit_free(struct mem_arena *arena, void *address)
{
    struct blocks *self = (struct blocks *)arena;
    if (MEM_UNLIKELY(!is_live_block(self, address)))
        return false;
    if (MEM_BUILT(MEM_FREELIST) && MEM_UNLIKELY(self->n_movable > 0))
        mem_movable_detach(self, run_of(self, address));
    trie_release(self, granule_of(self, address));
    return true;
}

static bool best_fit_resize(struct mem_arena *arena, void *block, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    if (MEM_BUILT(MEM_FREELIST) && self->n_movable > 0)
        return mem_movable_resize(self, &trie_index, block, size, false) != NULL;
    return mem_carve_resize(self, &trie_index, block, size) != NULL;
}

static void *best_fit_slide(struct mem_arena *arena, void *block, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    if (MEM_BUILT(MEM_FREELIST) && self->n_movable > 0)
        return mem_movable_resize(self, &trie_index, block, size, true);
    return mem_carve_slide(self, &trie_index, block, size);
}

/* The longest hole ends the rightmost path of the last bin. */
static struct mem_usage best_fit_measure(const struct mem_arena *arena)
{
    const struct by_size *index = (const struct by_size *)arena;
    const struct blocks *self = &index->blocks;
    size_t longest = 0;
    if (index->bins_in_use) {
        size_t at = index->roots[highest_bit64(index->bins_in_use)];
        for (; at; at = trie_child(self, at, trie_child(self, at, 1) != NO_GRANULE))
            longest = trie_hole(self, at).length;
    }
    return mem_blocks_measure(self, longest);
}

/* Where the checker stands in a trie. */
struct trie_place {
    size_t bin, depth;
    uint64_t path; /* the turns so far, from the top bit down */
    uint64_t parent_rank;
};

/* Returns the first bad field, if any. A damaged link cannot make it loop or count a hole twice: a
 * hole must lie on its own path, and rank after its parent. */
static const uint32_t *trie_check_below(const struct blocks *self, const uint32_t *link,
                                        struct trie_place place, size_t *n_holes)
{
    if (peek(link) == NO_GRANULE)
        return NULL;
    struct run hole = {peek(link), mem_blocks_hole_length(self, peek(link))};
    if (!hole.length || trie_bin_of(hole.length) != place.bin ||
        trie_rank(hole) <= place.parent_rank || place.depth == TRIE_PATH_BITS ||
        (trie_path(self, hole) & ~(UINT64_MAX >> place.depth)) != place.path)
        return link;
    const struct trie_node *node = trie_node_at(self, hole.at);
    if (peek(&node->length) != hole.length)
        return &node->length;
    if (peek(&node->path_start) != trie_path_start(self, hole))
        return &node->path_start;
    ++*n_holes;
    place.parent_rank = trie_rank(hole);
    place.depth++;
    const uint32_t *bad = trie_check_below(self, &node->child[0], place, n_holes);
    place.path |= (uint64_t)1 << (TRIE_PATH_BITS - place.depth);
    return bad ? bad : trie_check_below(self, &node->child[1], place, n_holes);
}

static struct mem_fault best_fit_check(const struct mem_arena *arena,
                                       const struct mem_config *config)
{
    (void)config;
    const struct by_size *index = (const struct by_size *)arena;
    struct mem_fault fault = mem_blocks_check(&index->blocks, trie_state_bytes(arena->size));
    if (fault.what)
        return fault;

    size_t n_holes = 0;
    uint64_t bins_in_use = 0;
    for (size_t bin = 0; bin < trie_bins_for(arena->size); bin++) {
        const uint32_t *root = &index->roots[bin];
        const void *bad =
            trie_check_below(&index->blocks, root, (struct trie_place){.bin = bin}, &n_holes);
        if (bad)
            return (struct mem_fault){"a link between holes is damaged", bad};
        bins_in_use |= *root ? trie_bin_bit(bin) : 0;
    }
    if (n_holes != count_holes(&index->blocks) || bins_in_use != index->bins_in_use)
        return (struct mem_fault){"the bins disagree with the holes", index};
    return BLOCKS_SOUND;
}

#if (MEM_POLICIES) & MEM_FREELIST
static void *best_fit_alloc_movable(struct mem_arena *arena, size_t size, void **ref)
{
    return mem_movable_attach(arena, best_fit_alloc(arena, movable_size(size)), ref);
}

static size_t best_fit_compact(struct mem_arena *arena, mem_move_guard *may_move, void *context)
{
    return mem_movable_compact((struct blocks *)arena, &trie_index, may_move, context);
}

static const struct mem_movable_ops best_fit_movable = {best_fit_alloc_movable, mem_movable_ref_of,
                                                        best_fit_compact};
#endif

const struct mem_policy mem_best_fit_policy = {
    .name = "best-fit",
    BLOCKS_OPERATIONS,
    .plan = best_fit_plan,
    .init = best_fit_init,
    .empty = MEM_IF_OS(best_fit_empty),
    .alloc = best_fit_alloc,
    .alloc_aligned = best_fit_alloc_aligned,
    .alloc_aligned_anywhere = best_fit_alloc_aligned_anywhere,
    .free = best_fit_free,
    .resize = best_fit_resize,
    .slide = best_fit_slide,
    .measure = best_fit_measure,
    .check = best_fit_check,
#if (MEM_POLICIES) & MEM_FREELIST
    .movable = &best_fit_movable,
#endif
};

#endif
