/*
 * The block format that the free list and TLSF share.
 *
 * An arena is a row of 16-byte granules, divided into runs: blocks, holes, and at the end the tail,
 * which is free, may be empty, and is in no index. No two free runs are neighbours. Blocks have no
 * header: their boundary tags are two bits for each granule, beside the arena.
 *
 *     run      | block | hole      | movable block | block | tail
 *     start    | 1 0   | 1 0 0 0 0 | 1 0 0         | 1     | 1 0 0 ...
 *     aux      | 0 0   | 1 0 0 0 0 | 0 1 0         | 0     | 0 0 0 ...
 *
 * The nearest start bits give a run's length and its neighbours. A run that covers whole words of
 * the map records its length in the aux bits of the first and the last of them, so neither question
 * needs a scan. All other bits are 0: the map is touched only where runs meet.
 *
 * A hole's first granule belongs to the policy's index. A movable block ends with its `ref`.
 *
 * Source: the boundary tags of Knuth, The Art of Computer Programming, vol. 1, section 2.5, 1968,
 * moved out of the blocks into a bitmap.
 */
#ifndef MEM_BLOCKS_H
#define MEM_BLOCKS_H

#include "base/bits.h"
#include "base/options.h"
#include "policy/hole_field.h"
#include "policy/policy.h"

#pragma GCC visibility push(hidden)

/* The policies that lay their arenas out like this. */
#define MEM_ON_BLOCKS (MEM_FREELIST | MEM_TLSF | MEM_GENERAL)

#define GRANULE MEM_ALIGN

/* Granules are numbered from here. The word before holds a block that is never freed, so that
 * every run has one before it, and 0 can mean "none". */
#define FIRST_GRANULE MEM_WORD_BITS
#define NO_GRANULE    0u
_Static_assert(MEM_MAX_ARENA / GRANULE + FIRST_GRANULE < UINT32_MAX, "holes link by 32 bits");

/* A recorded length leaves the word's lowest bit to the mark of a movable block. */
#define RECORD_SHIFT 1

#define REF_BYTES sizeof(void **)

struct tags {
    mem_word start, aux;
};

/* The first member of each index's state, which the tags follow. */
struct blocks {
    struct mem_arena arena;
    uintptr_t origin; /* where granule 0 would be */
    struct tags *tags;
    size_t tail, limit; /* the tail's first granule, and the one after the arena's last */
    uint32_t n_runs;    /* blocks and holes */
    uint32_t n_blocks, n_movable;
};

/* In granules. A length of 0 means that there is no such run. */
struct run {
    size_t at, length;
};

#define NO_RUN       ((struct run){NO_GRANULE, 0})
#define BLOCKS_SOUND ((struct mem_fault){NULL, NULL})

/* ---- Granules and addresses ---- */

MEM_ALWAYS_INLINE size_t run_end(struct run run)
{
    return run.at + run.length;
}

MEM_ALWAYS_INLINE size_t granules_for(size_t bytes)
{
    return (bytes + GRANULE - 1) / GRANULE;
}

MEM_ALWAYS_INLINE void *granule_address(const struct blocks *self, size_t at)
{
    return (void *)(self->origin + at * GRANULE);
}

MEM_ALWAYS_INLINE size_t granule_of(const struct blocks *self, const void *address)
{
    return ((uintptr_t)address - self->origin) / GRANULE;
}

MEM_ALWAYS_INLINE struct run tail_run(const struct blocks *self)
{
    return (struct run){self->tail, self->limit - self->tail};
}

MEM_ALWAYS_INLINE size_t count_holes(const struct blocks *self)
{
    return self->n_runs - self->n_blocks;
}

/* ---- Tags ---- */

/* Counts the word before the arena, the one that holds `limit`, and one for length_at's shortcut.
 */
MEM_ALWAYS_INLINE size_t tag_words_for(size_t arena_size)
{
    return (FIRST_GRANULE + arena_size / GRANULE) / MEM_WORD_BITS + 1 + MEM_SHORTCUTS;
}

MEM_ALWAYS_INLINE struct tags *tags_at(const struct blocks *self, size_t at)
{
    return &self->tags[at / MEM_WORD_BITS];
}

MEM_ALWAYS_INLINE bool has_start(const struct blocks *self, size_t at)
{
    return tags_at(self, at)->start >> at % MEM_WORD_BITS & 1;
}

MEM_ALWAYS_INLINE bool has_aux(const struct blocks *self, size_t at)
{
    return tags_at(self, at)->aux >> at % MEM_WORD_BITS & 1;
}

/* A rotation: the low bits of an address inside a granule put the result beyond any arena. */
MEM_ALWAYS_INLINE size_t granule_starting_at(const struct blocks *self, const void *address)
{
    size_t offset = (uintptr_t)address - self->origin;
    return offset / GRANULE | offset * (SIZE_MAX / GRANULE + 1);
}

MEM_ALWAYS_INLINE bool starts_live_block(const struct blocks *self, size_t at)
{
    return at < self->tail &&
           (tags_at(self, at)->start & ~tags_at(self, at)->aux) >> at % MEM_WORD_BITS & 1;
}

MEM_ALWAYS_INLINE bool is_live_block(const struct blocks *self, const void *address)
{
    return starts_live_block(self, granule_starting_at(self, address));
}

MEM_ALWAYS_INLINE bool is_movable(const struct blocks *self, struct run block)
{
    return MEM_BUILT(MEM_FREELIST) && block.length > 1 && has_aux(self, block.at + 1);
}

/* Where a neighbouring run starts, and what it is. */
struct neighbour {
    size_t at;
    bool is_hole;
};

/* The start bits that `mask` picks from tags[*word]. If there are none, it moves *word by `step`
 * and gives all of that word's. A processor cannot predict which, so the fast build does not
 * branch. */
MEM_ALWAYS_INLINE mem_word nearest_starts(const struct blocks *self, size_t *word, mem_word mask,
                                          size_t step)
{
    mem_word starts = self->tags[*word].start & mask, if_none = 0 - (mem_word)!starts;
    if (!MEM_SHORTCUTS)
        return starts ? starts : self->tags[*word += step].start;
    *word += step & if_none;
    return starts | (self->tags[*word].start & if_none);
}

/* After the block or hole that starts at `at`. */
MEM_ALWAYS_INLINE struct neighbour next_run(const struct blocks *self, size_t at)
{
    size_t word = at / MEM_WORD_BITS;
    mem_word starts = nearest_starts(self, &word, 0 - 2 * bit_at(at), 1);
    mem_word aux = self->tags[word].aux;
    if (MEM_LIKELY(starts))
        return (struct neighbour){word * MEM_WORD_BITS + lowest_bit(starts),
                                  aux >> lowest_bit(starts) & 1};
    at += aux >> RECORD_SHIFT;
    return (struct neighbour){at, has_aux(self, at)};
}

/* Before the run that starts at `at`. */
MEM_ALWAYS_INLINE struct neighbour previous_run(const struct blocks *self, size_t at)
{
    size_t word = at / MEM_WORD_BITS;
    mem_word starts = nearest_starts(self, &word, bit_at(at) - 1, (size_t)-1);
    mem_word aux = self->tags[word].aux;
    if (MEM_LIKELY(starts))
        return (struct neighbour){word * MEM_WORD_BITS + highest_bit(starts),
                                  aux >> highest_bit(starts) & 1};
    at -= aux >> RECORD_SHIFT;
    return (struct neighbour){at, has_aux(self, at)};
}

/* The length of the block or hole that starts at `at`. If it is short, one window on the start bits
 * gives that sooner than next_run does. */
MEM_INLINE size_t length_at(const struct blocks *self, size_t at)
{
    if (MEM_SHORTCUTS) {
        const struct tags *tags = tags_at(self, at);
        size_t bit = at % MEM_WORD_BITS;
        mem_word ahead = tags[0].start >> 1 >> bit | tags[1].start << (MEM_WORD_BITS - 1 - bit);
        if (MEM_LIKELY(ahead))
            return 1 + (size_t)lowest_bit(ahead);
    }
    return next_run(self, at).at - at;
}

MEM_ALWAYS_INLINE struct run run_at(const struct blocks *self, size_t at)
{
    return (struct run){at, length_at(self, at)};
}

MEM_ALWAYS_INLINE struct run run_of(const struct blocks *self, const void *address)
{
    return run_at(self, granule_of(self, address));
}

/* The next two give a length of 0 if the block's neighbour is not a hole. */
MEM_ALWAYS_INLINE struct run hole_after(const struct blocks *self, struct run block)
{
    size_t at = run_end(block);
    return (struct run){at, has_aux(self, at) ? length_at(self, at) : 0};
}

MEM_ALWAYS_INLINE struct run hole_before(const struct blocks *self, struct run block)
{
    struct neighbour before = previous_run(self, block.at);
    return before.is_hole ? (struct run){before.at, block.at - before.at}
                          : (struct run){block.at, 0};
}

/* ---- Operations that need no index. `state_bytes` is the size of all before the tags. ---- */

struct mem_plan mem_blocks_plan(size_t state_bytes, size_t arena_size);
void mem_blocks_init(struct blocks *self, size_t state_bytes);
struct mem_span mem_blocks_find(const struct mem_arena *arena, const void *address);
int mem_blocks_walk(const struct mem_arena *arena, mem_visitor *visit, void *context);

/* It also shows the long blocks, as used, since general's slabs are among them. */
void mem_blocks_walk_free_pages(struct mem_arena *arena, struct mem_span range, mem_visitor *visit,
                                void *context);
char *mem_blocks_maps_of(const struct mem_arena *arena);

/* What the table of each policy on these blocks starts with. */
#define BLOCKS_OPERATIONS                                                                          \
    .hole_margin = GRANULE, .find = mem_blocks_find, .walk = mem_blocks_walk,                      \
    .walk_free_pages = MEM_IF_OS(mem_blocks_walk_free_pages),                                      \
    .maps_of = MEM_IF_OS(mem_blocks_maps_of)

/* `longest` is the longest request that the index can serve. */
struct mem_usage mem_blocks_measure(const struct blocks *self, size_t longest);

/* Checks all but the index. */
struct mem_fault mem_blocks_check(const struct blocks *self, size_t state_bytes);

/* For checking an index: the length of the hole that starts at `at`, which may be any number, or 0
 * if none does. */
size_t mem_blocks_hole_length(const struct blocks *self, size_t at);

#pragma GCC visibility pop

#endif
