/*
 * TLSF: two-level segregated fit, on the blocks of blocks.h.
 *
 * Holes are sorted into classes, first by power of two and then into 16 equal steps. Each class is
 * a doubly linked list through its holes, and two levels of bitmap say which lists have any. A
 * request takes the head of its own class if that is long enough, else the head of the next class
 * that has one. So it can miss only a hole of its own class, within 1/16 of its size. The tail is
 * taken instead if it is the shorter fit, so that small blocks do not break up the longest hole.
 *
 *     control: [ struct tlsf | a bit and a list head for each class the arena can hold | tags ]
 *
 * Cost: allocating, freeing and resizing take a bounded number of steps, whatever the heap holds.
 *
 * Source: Masmano, Ripoll, Crespo and Real, "TLSF: a new dynamic memory allocator for real-time
 * systems", 2004.
 */
#include "policy/fit/carve.h"

#if (MEM_POLICIES) & MEM_TLSF

#define TLSF_STEP_BITS 4
#define TLSF_STEPS     ((size_t)1 << TLSF_STEP_BITS)

/* Each length below this is a class of its own. */
#define TLSF_EXACT_CLASSES (2 * TLSF_STEPS)

struct tlsf {
    struct blocks blocks;
    uint32_t *heads;
    mem_word words_in_use;
    mem_word classes_in_use[];
};

/* In a hole's first granule. */
struct tlsf_node {
    hole_field next, previous, length, class;
};

MEM_ALWAYS_INLINE struct tlsf_node *tlsf_node_at(const struct blocks *self, size_t at)
{
    return granule_address(self, at);
}

MEM_ALWAYS_INLINE size_t tlsf_class_of(size_t length)
{
    if (MEM_LIKELY(length <= TLSF_EXACT_CLASSES))
        return length;
    size_t shift = highest_bit(length) - TLSF_STEP_BITS;
    return shift * TLSF_STEPS + (length >> shift);
}

static size_t tlsf_classes_for(size_t arena_size)
{
    return tlsf_class_of(arena_size / GRANULE) + 1;
}

/* The bitmap has a bit for one class beyond the last, because tlsf_find may look there. */
MEM_ALWAYS_INLINE size_t tlsf_heads_offset(size_t n_classes)
{
    return sizeof(struct tlsf) + (n_classes / MEM_WORD_BITS + 1) * sizeof(mem_word);
}

MEM_ALWAYS_INLINE size_t tlsf_state_bytes(size_t n_classes)
{
    return tlsf_heads_offset(n_classes) + n_classes * sizeof(uint32_t);
}

/* ---- The lists ---- */

MEM_ALWAYS_INLINE bool tlsf_has_holes(const struct tlsf *tlsf, size_t class)
{
    return tlsf->classes_in_use[class / MEM_WORD_BITS] & bit_at(class);
}

MEM_ALWAYS_INLINE struct run tlsf_head(const struct tlsf *tlsf, size_t class)
{
    size_t at = tlsf->heads[class];
    return (struct run){at, peek(&tlsf_node_at(&tlsf->blocks, at)->length)};
}

/* The arena must be long enough for the request. */
MEM_ALWAYS_INLINE struct run tlsf_find(const struct blocks *self, size_t length)
{
    MEM_ASSERT(length <= self->arena.size / GRANULE);
    const struct tlsf *tlsf = (const struct tlsf *)self;
    /* At most two rounds, since every hole of the next class is long enough. */
    for (size_t class = tlsf_class_of(length);; class ++) {
        size_t word = class / MEM_WORD_BITS;
        mem_word classes = tlsf->classes_in_use[word] & (0 - bit_at(class));
        if (!classes) {
            mem_word words = tlsf->words_in_use >> word >> 1;
            if (!words)
                return NO_RUN;
            word += 1 + lowest_bit(words);
            classes = tlsf->classes_in_use[word];
        }
        MEM_ASSERT(classes != 0);
        struct run hole = tlsf_head(tlsf, word * MEM_WORD_BITS + lowest_bit(classes));
        MEM_ASSERT(is_coalesced_hole(self, hole));
        MEM_ASSERT(tlsf->heads[tlsf_class_of(hole.length)] == hole.at);
        if (MEM_LIKELY(hole.length >= length))
            return hole;
    }
}

/* Sets the `previous` of the hole `next`, if there is one. The fast build avoids a branch that the
 * processor could not predict: with no `next` it writes into the hole `spare`, whose `previous` no
 * longer matters or is set afterwards. */
MEM_ALWAYS_INLINE void tlsf_link_back(struct blocks *self, size_t next, size_t previous,
                                      size_t spare)
{
    if (MEM_SHORTCUTS)
        poke(&tlsf_node_at(self, next | (spare & (0 - (size_t)!next)))->previous, previous);
    else if (next)
        poke(&tlsf_node_at(self, next)->previous, previous);
}

/* Fills in the node of a hole that becomes the head of its list. */
MEM_ALWAYS_INLINE void tlsf_write_node(struct blocks *self, size_t at, size_t next, size_t length,
                                       size_t class)
{
    struct tlsf_node *node = tlsf_node_at(self, at);
    tlsf_link_back(self, next, at, at);
    poke(&node->next, next);
    poke(&node->previous, NO_GRANULE);
    poke(&node->length, length);
    poke(&node->class, class);
}

MEM_INLINE void tlsf_link(struct blocks *self, size_t at, size_t length)
{
    struct tlsf *tlsf = (struct tlsf *)self;
    record_length(self, (struct run){at, length});
    size_t class = tlsf_class_of(length), next = tlsf->heads[class], word = class / MEM_WORD_BITS;
    MEM_ASSERT(is_coalesced_hole(self, (struct run){at, length}));
    MEM_ASSERT(next != at && tlsf_has_holes(tlsf, class) == (next != NO_GRANULE));
    MEM_ASSERT((tlsf->words_in_use >> word & 1) == (tlsf->classes_in_use[word] != 0));
    tlsf->heads[class] = (uint32_t)at;
    tlsf_write_node(self, at, next, length, class);
    if (!MEM_SHORTCUTS && next)
        return;
    if (MEM_UNLIKELY(!tlsf->classes_in_use[word]))
        tlsf->words_in_use |= (mem_word)1 << word;
    tlsf->classes_in_use[word] |= bit_at(class);
}

MEM_ALWAYS_INLINE void tlsf_set_head(struct tlsf *tlsf, size_t class, size_t next)
{
    size_t word = class / MEM_WORD_BITS;
    MEM_ASSERT(tlsf_has_holes(tlsf, class) && tlsf->words_in_use >> word & 1);
    tlsf->heads[class] = (uint32_t)next;
    if (!MEM_SHORTCUTS && next)
        return;
    tlsf->classes_in_use[word] ^= (mem_word)!next << class % MEM_WORD_BITS;
    if (MEM_UNLIKELY(!tlsf->classes_in_use[word]))
        tlsf->words_in_use ^= (mem_word)1 << word;
}

/* Takes a hole out of its list, and returns its length. */
MEM_INLINE size_t tlsf_unlink(struct blocks *self, size_t at)
{
    const struct tlsf_node *node = tlsf_node_at(self, at);
    size_t next = peek(&node->next), previous = peek(&node->previous);
    size_t length = peek(&node->length);
    MEM_ASSERT(has_aux(self, at) && peek(&node->class) == tlsf_class_of(length));
    MEM_ASSERT(previous ? peek(&tlsf_node_at(self, previous)->next) == at
                        : ((struct tlsf *)self)->heads[peek(&node->class)] == at);
    MEM_ASSERT(!next || peek(&tlsf_node_at(self, next)->previous) == at);
    erase_length(self, (struct run){at, length});
    if (previous)
        poke(&tlsf_node_at(self, previous)->next, next);
    else
        tlsf_set_head((struct tlsf *)self, peek(&node->class), next);
    tlsf_link_back(self, next, previous, at);
    return length;
}

/* ---- Splitting and coalescing ---- */

MEM_ALWAYS_INLINE void *tlsf_cut(struct blocks *self, struct run from, size_t length)
{
    if (from.at != self->tail)
        tlsf_unlink(self, from.at);
    struct run rest = split_off_block(self, from, length);
    if (rest.length > 0)
        tlsf_link(self, rest.at, rest.length);
    return granule_address(self, from.at);
}

MEM_ALWAYS_INLINE void tlsf_release(struct blocks *self, size_t at)
{
    struct neighbour after = next_run(self, at);
    size_t end = after.at;
    uncount_block(self, (struct run){at, end - at});
    struct neighbour before = previous_run(self, at);
    if (before.is_hole) {
        tlsf_unlink(self, before.at);
        join_at(self, at);
        at = before.at;
    } else {
        toggle_aux(self, at);
    }
    if (after.is_hole) {
        end += tlsf_unlink(self, after.at);
        toggle_aux(self, after.at);
        join_at(self, after.at);
    } else if (coalesce_with_tail(self, (struct run){at, end - at})) {
        return;
    }
    tlsf_link(self, at, end - at);
}

/* Looks at one hole only, so that an aligned request costs the same whatever the lists hold. */
static struct run tlsf_search(const struct blocks *self, struct aligned_search *search)
{
    if (search->length > self->arena.size / GRANULE)
        return NO_RUN;
    struct run hole = tlsf_find(self, search->length);
    return run_suits(self, hole, search) ? hole : NO_RUN;
}

static struct run tlsf_find_ample(const struct blocks *self, size_t length)
{
    return length <= self->arena.size / GRANULE
               ? hole_or_shorter_tail(self, tlsf_find(self, length), length)
               : NO_RUN;
}

static const struct hole_index tlsf_index = {tlsf_find_ample, tlsf_search, tlsf_cut, tlsf_release};

/* ---- The policy ---- */

static size_t tlsf_control_bytes(size_t arena_size)
{
    return mem_blocks_plan(tlsf_state_bytes(tlsf_classes_for(arena_size)), arena_size).control;
}

/* Inline, so that a build with TLSF alone sees the constants. */
MEM_ALWAYS_INLINE struct mem_plan tlsf_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    return (struct mem_plan){tlsf_control_bytes(arena_size), GRANULE, GRANULE};
}

static void tlsf_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    struct tlsf *tlsf = (struct tlsf *)arena;
    size_t n_classes = tlsf_classes_for(arena->size);
    tlsf->heads = (uint32_t *)((char *)tlsf + tlsf_heads_offset(n_classes));
    mem_blocks_init(&tlsf->blocks, tlsf_state_bytes(n_classes));
}

static MEM_SIDE_PATH void *tlsf_alloc_any(struct blocks *self, size_t size)
{
    size_t length = granules_for(size);
    if (MEM_UNLIKELY(size > self->arena.size))
        return NULL;
    struct run from = hole_or_shorter_tail(self, tlsf_find(self, length), length);
    return from.length ? tlsf_cut(self, from, length) : NULL;
}

/* Makes a hole of the `length` granules that are left after `block`. They may be none, and a branch
 * on that would often be mispredicted. So the same steps run for 0 and do no harm: the node is
 * written into the new block, class 0 stays empty, and no bit is set. */
MEM_INLINE void tlsf_keep_rest(struct tlsf *tlsf, struct run block, size_t length)
{
    MEM_ASSERT(block.length + length < TLSF_EXACT_CLASSES);
    struct blocks *self = &tlsf->blocks;
    mem_word has_rest = length != 0, if_rest = 0 - has_rest;
    size_t at = block.at + (block.length & if_rest), next = tlsf->heads[length];
    tags_at(self, at)->start |= has_rest << at % MEM_WORD_BITS;
    tags_at(self, at)->aux ^= has_rest << at % MEM_WORD_BITS;
    self->n_runs += (uint32_t)has_rest;
    tlsf->heads[length] = (uint32_t)(at & if_rest);
    tlsf_write_node(self, at, next, length, length);
    tlsf->classes_in_use[0] |= has_rest << length;
    MEM_ASSERT(!has_rest || is_coalesced_hole(self, (struct run){at, length}));
    MEM_ASSERT(tlsf->heads[0] == NO_GRANULE && !tlsf_has_holes(tlsf, 0));
}

/* Has a short path for holes of under TLSF_EXACT_CLASSES granules. Their class is their length, and
 * the tags record no length for them. */
static void *tlsf_alloc(struct mem_arena *arena, size_t size)
{
    struct tlsf *tlsf = (struct tlsf *)arena;
    struct blocks *self = &tlsf->blocks;
    size_t length = granules_for(size);
    if (!MEM_SHORTCUTS || length >= TLSF_EXACT_CLASSES)
        return tlsf_alloc_any(self, size);
    uint32_t fitting = (uint32_t)tlsf->classes_in_use[0] >> length;
    if (MEM_UNLIKELY(!fitting || tail_run(self).length < TLSF_EXACT_CLASSES))
        return tlsf_alloc_any(self, size);

    size_t rest = lowest_bit(fitting), class = length + rest;
    struct run block = {tlsf->heads[class], length};
    MEM_ASSERT(is_coalesced_hole(self, (struct run){block.at, class}));
    size_t next = peek(&tlsf_node_at(self, block.at)->next);
    tlsf_link_back(self, next, NO_GRANULE, block.at);
    tlsf->heads[class] = (uint32_t)next;
    tlsf->classes_in_use[0] ^= (mem_word)!next << class;
    mark_used(self, block);
    tlsf_keep_rest(tlsf, block, rest);
    if (MEM_UNLIKELY(!tlsf->classes_in_use[0]))
        tlsf->words_in_use ^= 1;
    MEM_ASSERT(is_unmovable_block(self, block));
    return granule_address(self, block.at);
}

static void *tlsf_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    if (alignment <= GRANULE)
        return tlsf_alloc(arena, size);
    return mem_carve_aligned((struct blocks *)arena, &tlsf_index, size, alignment);
}

static bool tlsf_free(struct mem_arena *arena, void *address)
{
    struct blocks *self = (struct blocks *)arena;
    size_t at = granule_starting_at(self, address);
    if (MEM_UNLIKELY(!starts_live_block(self, at)))
        return false;
    tlsf_release(self, at);
    return true;
}

static bool tlsf_resize(struct mem_arena *arena, void *block, size_t size)
{
    return mem_carve_resize((struct blocks *)arena, &tlsf_index, block, size) != NULL;
}

static void *tlsf_slide(struct mem_arena *arena, void *block, size_t size)
{
    return mem_carve_slide((struct blocks *)arena, &tlsf_index, block, size);
}

static struct mem_usage tlsf_measure(const struct mem_arena *arena)
{
    const struct tlsf *tlsf = (const struct tlsf *)arena;
    size_t longest = 0;
    if (tlsf->words_in_use) {
        size_t word = highest_bit(tlsf->words_in_use);
        size_t class = word * MEM_WORD_BITS + highest_bit(tlsf->classes_in_use[word]);
        longest = tlsf_head(tlsf, class).length;
    }
    return mem_blocks_measure(&tlsf->blocks, longest);
}

static struct mem_fault tlsf_check(const struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    const struct tlsf *tlsf = (const struct tlsf *)arena;
    const struct blocks *self = &tlsf->blocks;
    size_t n_classes = tlsf_classes_for(arena->size), heads_offset = tlsf_heads_offset(n_classes);
    struct mem_fault fault = mem_blocks_check(self, tlsf_state_bytes(n_classes));
    if (fault.what)
        return fault;

    fault = (struct mem_fault){"a list of holes is damaged", tlsf};
    if ((const char *)tlsf->heads != (const char *)tlsf + heads_offset)
        return fault;
    size_t n_listed = 0;
    mem_word words_in_use = 0;
    for (size_t class = 0; class < align_up(n_classes + 1, MEM_WORD_BITS); class ++) {
        size_t at = class < n_classes ? tlsf->heads[class] : NO_GRANULE;
        if (tlsf_has_holes(tlsf, class) != (at != NO_GRANULE))
            return fault;
        /* A loop cannot pass: the hole that closes it would need two predecessors. */
        for (size_t previous = NO_GRANULE; at; n_listed++) {
            size_t length = mem_blocks_hole_length(self, at);
            if (!length || tlsf_class_of(length) != class)
                return (struct mem_fault){fault.what,
                                          previous ? granule_address(self, previous) : fault.where};
            const struct tlsf_node *node = tlsf_node_at(self, at);
            if (peek(&node->length) != length || peek(&node->class) != class ||
                peek(&node->previous) != previous)
                return (struct mem_fault){fault.what, node};
            words_in_use |= bit_at(class / MEM_WORD_BITS);
            previous = at;
            at = peek(&node->next);
        }
    }
    return n_listed == count_holes(self) && words_in_use == tlsf->words_in_use ? BLOCKS_SOUND
                                                                               : fault;
}

/* The node of a hole, if it is not safe to take out of its list. */
static const void *tlsf_damage_in(const struct tlsf *tlsf, size_t at)
{
    const struct blocks *self = &tlsf->blocks;
    const struct tlsf_node *node = tlsf_node_at(self, at);
    size_t next = peek(&node->next), previous = peek(&node->previous);
    size_t length = mem_blocks_hole_length(self, at), class = tlsf_class_of(length);
    bool is_sound = peek(&node->length) == length && peek(&node->class) == class &&
                    (!next || (mem_blocks_hole_length(self, next) &&
                               peek(&tlsf_node_at(self, next)->previous) == at)) &&
                    (previous ? mem_blocks_hole_length(self, previous) &&
                                    peek(&tlsf_node_at(self, previous)->next) == at
                              : tlsf->heads[class] == at);
    return is_sound ? NULL : node;
}

/* tlsf_find reads the heads of at most two classes. */
static const void *tlsf_damage_before_alloc(const struct tlsf *tlsf, size_t length)
{
    size_t n_classes = tlsf_classes_for(tlsf->blocks.arena.size);
    const void *damage = NULL;
    for (size_t class = tlsf_class_of(length), n_left = 2;
         n_left && !damage && class < n_classes;) {
        mem_word classes = tlsf->classes_in_use[class / MEM_WORD_BITS] >> class % MEM_WORD_BITS;
        if (classes) {
            class += lowest_bit(classes);
            damage = tlsf_damage_in(tlsf, tlsf->heads[class ++]);
            n_left--;
        } else {
            class = align_up(class + 1, MEM_WORD_BITS);
        }
    }
    return damage;
}

static const void *tlsf_damage_ahead(const struct mem_arena *arena, const void *block, size_t size)
{
    const struct tlsf *tlsf = (const struct tlsf *)arena;
    const struct blocks *self = &tlsf->blocks;
    if (!block)
        return tlsf_damage_before_alloc(tlsf, granules_for(size));
    if (!is_live_block(self, block))
        return NULL;
    size_t at = granule_of(self, block);
    struct neighbour before = previous_run(self, at), after = next_run(self, at);
    const void *damage = before.is_hole ? tlsf_damage_in(tlsf, before.at) : NULL;
    return !damage && after.is_hole ? tlsf_damage_in(tlsf, after.at) : damage;
}

const struct mem_policy mem_tlsf_policy = {
    .name = "tlsf",
    BLOCKS_OPERATIONS,
    .plan = tlsf_plan,
    .init = tlsf_init,
    .alloc = tlsf_alloc,
    .alloc_aligned = tlsf_alloc_aligned,
    .free = tlsf_free,
    .damage_ahead = MEM_BUILT(MEM_CHECKED) ? tlsf_damage_ahead : NULL,
    .resize = tlsf_resize,
    .slide = tlsf_slide,
    .measure = tlsf_measure,
    .check = tlsf_check,
};

#endif
