/*
 * TLSF: two-level segregated fit, on the blocks of blocks.h.
 *
 * Holes are sorted into classes, first by power of two and then into 16 equal steps. Each class is
 * a doubly linked list through its holes, and two levels of bitmap say which lists have any. A
 * request takes the head of its own class if that is long enough, else the head of the next class
 * that has one, else the tail. So it can miss only a hole of its own class, within 1/16 of its
 * size.
 *
 *     control: [ struct tlsf | a list head for each class the arena can hold | tags ]
 *
 * Allocating, freeing and resizing take a bounded number of steps, however many holes there are.
 */
#include "policy/fit/carve.h"

#define STEP_BITS 4
#define STEPS     ((size_t)1 << STEP_BITS)

/* Each length below this is a class of its own. */
#define EXACT_CLASSES (2 * STEPS)

/* Lengths have at most 32 bits. */
#define MAX_CLASSES ((32 - STEP_BITS + 1) * STEPS)
#define CLASS_WORDS (MAX_CLASSES / MEM_WORD_BITS + 1)

struct tlsf {
    struct blocks blocks;
    mem_word words_in_use;
    mem_word classes_in_use[CLASS_WORDS];
    uint32_t heads[];
};

/* In a hole's first granule. */
struct node {
    hole_field next, previous, length, class;
};

MEM_INLINE struct node *node_at(const struct blocks *self, size_t at)
{
    return address_of(self, at);
}

MEM_INLINE size_t class_of(size_t length)
{
    if (MEM_LIKELY(length < EXACT_CLASSES))
        return length;
    size_t shift = highest_bit(length) - STEP_BITS;
    return shift * STEPS + (length >> shift);
}

static size_t classes_for(size_t arena_size)
{
    return class_of(arena_size / GRANULE) + 1;
}

static size_t state_bytes(size_t arena_size)
{
    return sizeof(struct tlsf) + classes_for(arena_size) * sizeof(uint32_t);
}

MEM_INLINE bool is_in_use(const struct tlsf *tlsf, size_t class)
{
    return tlsf->classes_in_use[class / MEM_WORD_BITS] & bit_at(class);
}

MEM_INLINE struct run head_of(const struct tlsf *tlsf, size_t class)
{
    size_t at = tlsf->heads[class];
    return (struct run){at, peek(&node_at(&tlsf->blocks, at)->length)};
}

/* The head of the first class from `class` up that has one. */
MEM_INLINE struct run head_from(const struct tlsf *tlsf, size_t class)
{
    size_t word = class / MEM_WORD_BITS;
    mem_word classes = tlsf->classes_in_use[word] & ~(bit_at(class) - 1);
    if (!classes) {
        mem_word words = tlsf->words_in_use & ~(bit_at(word) * 2 - 1);
        if (!words)
            return NO_RUN;
        word = lowest_bit(words);
        classes = tlsf->classes_in_use[word];
    }
    return head_of(tlsf, word * MEM_WORD_BITS + lowest_bit(classes));
}

/* Points `next` back at `previous`. Whether there is a next is a toss-up, so rather than branch,
 * this writes into the hole `spare` if there is none. */
MEM_INLINE void link_back(struct blocks *self, size_t next, size_t previous, size_t spare)
{
    if (MEM_SHORTCUTS)
        poke(&node_at(self, next | (spare & (0 - (size_t)!next)))->previous, previous);
    else if (next)
        poke(&node_at(self, next)->previous, previous);
}

MEM_INLINE void index_add(struct blocks *self, struct run hole)
{
    struct tlsf *tlsf = (struct tlsf *)self;
    size_t class = class_of(hole.length), next = tlsf->heads[class];
    struct node *node = node_at(self, hole.at);
    link_back(self, next, hole.at, hole.at);
    poke(&node->next, next);
    poke(&node->previous, NO_GRANULE);
    poke(&node->length, hole.length);
    poke(&node->class, class);
    tlsf->heads[class] = (uint32_t)hole.at;
    tlsf->classes_in_use[class / MEM_WORD_BITS] |= bit_at(class);
    tlsf->words_in_use |= bit_at(class / MEM_WORD_BITS);
}

MEM_INLINE void remove_head(struct tlsf *tlsf, size_t at, size_t class)
{
    size_t next = peek(&node_at(&tlsf->blocks, at)->next), word = class / MEM_WORD_BITS;
    link_back(&tlsf->blocks, next, NO_GRANULE, at);
    tlsf->heads[class] = (uint32_t)next;
    tlsf->classes_in_use[word] ^= (mem_word)!next << class % MEM_WORD_BITS;
    if (MEM_UNLIKELY(!tlsf->classes_in_use[word]))
        tlsf->words_in_use &= ~bit_at(word);
}

MEM_INLINE void index_remove(struct blocks *self, struct run hole)
{
    const struct node *node = node_at(self, hole.at);
    size_t next = peek(&node->next), previous = peek(&node->previous);
    if (previous) {
        poke(&node_at(self, previous)->next, next);
        link_back(self, next, previous, hole.at);
    } else {
        remove_head((struct tlsf *)self, hole.at, peek(&node->class));
    }
}

/* Removing it was enough. */
MEM_INLINE void index_forget(struct blocks *self, struct run hole)
{
    (void)self, (void)hole;
}

MEM_INLINE struct run index_find(const struct blocks *self, size_t length)
{
    const struct tlsf *tlsf = (const struct tlsf *)self;
    if (MEM_UNLIKELY(length >= self->limit))
        return NO_RUN;
    size_t class = class_of(length);
    struct run hole = head_from(tlsf, class);
    return MEM_LIKELY(hole.length >= length) ? hole : head_from(tlsf, class + 1);
}

/* One try, so that an aligned request costs the same whatever the lists hold. */
static struct run index_search(const struct blocks *self, struct aligned_search *search)
{
    struct run hole = index_find(self, search->length);
    return suits(self, hole, search) ? hole : NO_RUN;
}

static struct mem_plan tlsf_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    return mem_blocks_plan(state_bytes(arena_size), arena_size);
}

static void tlsf_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    mem_blocks_init((struct blocks *)arena, state_bytes(arena->size));
}

static void *tlsf_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    return carve_aligned((struct blocks *)arena, size, alignment, 0);
}

static MEM_NOINLINE void *find_and_cut(struct blocks *self, size_t length)
{
    struct run hole = index_find(self, length);
    return hole.length ? cut_from_hole(self, hole, length) : cut_from_tail(self, length);
}

static void *tlsf_alloc(struct mem_arena *arena, size_t size)
{
    if (!MEM_SHORTCUTS)
        return tlsf_alloc_aligned(arena, size, GRANULE);
    struct tlsf *tlsf = (struct tlsf *)arena;
    size_t length = granules_for(size);
    if (length < EXACT_CLASSES && is_in_use(tlsf, length)) {
        struct run hole = {tlsf->heads[length], length};
        remove_head(tlsf, hole.at, length);
        return take_whole(&tlsf->blocks, hole);
    }
    return find_and_cut(&tlsf->blocks, length);
}

static bool tlsf_free(struct mem_arena *arena, void *block)
{
    return carve_free((struct blocks *)arena, block);
}

static bool tlsf_resize(struct mem_arena *arena, void *block, size_t size)
{
    return carve_resize((struct blocks *)arena, block, size, false) != NULL;
}

static void *tlsf_slide(struct mem_arena *arena, void *block, size_t size)
{
    return carve_resize((struct blocks *)arena, block, size, true);
}

static struct mem_usage tlsf_measure(const struct mem_arena *arena)
{
    const struct tlsf *tlsf = (const struct tlsf *)arena;
    size_t longest = 0;
    if (tlsf->words_in_use) {
        size_t word = highest_bit(tlsf->words_in_use);
        size_t class = word * MEM_WORD_BITS + highest_bit(tlsf->classes_in_use[word]);
        longest = head_of(tlsf, class).length;
    }
    return mem_blocks_measure(&tlsf->blocks, longest);
}

static struct mem_fault tlsf_check(const struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    const struct tlsf *tlsf = (const struct tlsf *)arena;
    const struct blocks *self = &tlsf->blocks;
    struct mem_fault fault = mem_blocks_check(self, state_bytes(arena->size));
    if (fault.what)
        return fault;

    fault = (struct mem_fault){"a list of holes is damaged", tlsf};
    size_t n_listed = 0, n_classes = classes_for(arena->size);
    mem_word words_in_use = 0;
    for (size_t class = 0; class < CLASS_WORDS * MEM_WORD_BITS; class ++) {
        size_t at = class < n_classes ? tlsf->heads[class] : NO_GRANULE;
        if (is_in_use(tlsf, class) != (at != NO_GRANULE))
            return fault;
        /* A loop cannot pass: the hole that closes it would need two predecessors. */
        for (size_t previous = NO_GRANULE; at; n_listed++) {
            size_t length = mem_blocks_hole_length(self, at);
            if (!length || class_of(length) != class)
                return (struct mem_fault){fault.what,
                                          previous ? address_of(self, previous) : fault.where};
            const struct node *node = node_at(self, at);
            if (peek(&node->length) != length || peek(&node->class) != class ||
                peek(&node->previous) != previous)
                return (struct mem_fault){fault.what, node};
            words_in_use |= bit_at(class / MEM_WORD_BITS);
            previous = at;
            at = peek(&node->next);
        }
    }
    return n_listed == self->n_holes && words_in_use == tlsf->words_in_use ? NO_FAULT : fault;
}

const struct mem_policy mem_tlsf_policy = {
    .name = "tlsf",
    .hole_margin = GRANULE,
    .plan = tlsf_plan,
    .init = tlsf_init,
    .alloc = tlsf_alloc,
    .alloc_aligned = tlsf_alloc_aligned,
    .free = tlsf_free,
    .find = mem_blocks_find,
    .resize = tlsf_resize,
    .slide = tlsf_slide,
    .measure = tlsf_measure,
    .walk = mem_blocks_walk,
    .check = tlsf_check,
};
