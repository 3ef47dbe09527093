/*
 * Quick fit: the shortcut in front of a growing general heap's best-fit arenas.
 *
 * A small block that is freed stays live for its arena, and waits in a list for its exact length.
 * A request takes the shortest waiting block that wastes little, or else cuts a new one from the
 * arena's tail. Neither searches or merges. Waiting blocks are merged only when the heap needs
 * their room.
 *
 *     heads[length - 1] --> [ next | key | ... ] --> [ next | key | ... ] --> NULL
 *
 * The key tells a waiting block from a live one, so that a second free is noticed.
 *
 * Cost: O(1), in a few dozen instructions.
 *
 * Source: Weinstock and Wulf, "Quick Fit: an efficient algorithm for heap storage allocation",
 * 1988.
 */
#ifndef MEM_QUICK_H
#define MEM_QUICK_H

#include "base/atomic.h"
#include "policy/fit/carve.h"

enum { QUICK_LISTS = 64, QUICK_MOST_BYTES = QUICK_LISTS * GRANULE };

/* A block may serve a request that is shorter by this share, and one more granule. */
enum { QUICK_WASTED_SHARE = 4 };

struct __attribute__((may_alias)) quick_block {
    struct quick_block *next;
    uintptr_t key;
};

struct quick_lists {
    uint64_t in_use;            /* a bit for each list that has a block; other heads are junk */
    struct quick_block **heads; /* NULL until a heap has had a block to keep */
    mem_atomic_uint32 n_bytes;
    uint32_t most_bytes; /* no block is added from this on; it is 0 without heads */
    uintptr_t key; /* new each time that blocks have been forgotten, so that theirs is stale */
};

/* Forgets all blocks. */
MEM_ALWAYS_INLINE void quick_clear(struct quick_lists *lists)
{
    lists->in_use = 0;
    store_relaxed(lists->n_bytes, 0);
    lists->key += (uintptr_t)0x9E3779B97F4A7C15;
}

static MEM_UNSANITIZED struct quick_block quick_read(const struct quick_block *block)
{
    return *block;
}

static MEM_UNSANITIZED void quick_write(struct quick_block *block, struct quick_block *next,
                                        uintptr_t key)
{
    block->next = next;
    block->key = key;
}

/* True for each waiting block, and for a live one only by chance. */
MEM_ALWAYS_INLINE bool quick_may_hold(const struct quick_lists *lists, const void *block)
{
    return quick_read(block).key == lists->key;
}

MEM_ALWAYS_INLINE void quick_push(struct quick_lists *lists, void *block, size_t length)
{
    MEM_ASSERT(length - 1 < QUICK_LISTS && lists->heads);
    uint64_t bit = (uint64_t)1 << (length - 1);
    struct quick_block *next = lists->heads[length - 1];
    next = lists->in_use & bit ? next : NULL;
    lists->heads[length - 1] = block;
    lists->in_use |= bit;
    add_relaxed(lists->n_bytes, (uint32_t)(length * GRANULE));
    quick_write(block, next, lists->key);
}

/* From a list that has a block. */
MEM_ALWAYS_INLINE void *quick_pop_from(struct quick_lists *lists, size_t list)
{
    MEM_ASSERT(lists->in_use >> list & 1);
    struct quick_block *block = lists->heads[list], *next = quick_read(block).next;
    lists->heads[list] = next;
    lists->in_use ^= (uint64_t)!next << list;
    add_relaxed(lists->n_bytes, (uint32_t)(0 - (list + 1) * GRANULE));
    quick_write(block, next, 0);
    return block;
}

/* NULL if no waiting block suits. `size` is from 1 to QUICK_MOST_BYTES here and in the next. */
MEM_ALWAYS_INLINE void *quick_pop(struct quick_lists *lists, size_t size)
{
    size_t list = (size - 1) / GRANULE;
    uint64_t longer = lists->in_use >> list;
    if (longer == 0 || lowest_bit64(longer) > list / QUICK_WASTED_SHARE + 1)
        return NULL;
    return quick_pop_from(lists, list + lowest_bit64(longer));
}

MEM_ALWAYS_INLINE void *quick_tail(const struct mem_arena *arena)
{
    const struct blocks *self = (const struct blocks *)arena;
    return granule_address(self, self->tail);
}

/* NULL if the tail is too short. */
MEM_ALWAYS_INLINE void *quick_cut_tail(struct mem_arena *arena, size_t size)
{
    struct blocks *self = (struct blocks *)arena;
    struct run block = {self->tail, granules_for(size)};
    if (MEM_UNLIKELY(run_end(block) > self->limit))
        return NULL;
    count_block(self, block);
    if (QUICK_LISTS > MEM_WORD_BITS)
        record_length(self, block);
    split_at(self, self->tail = run_end(block));
    return granule_address(self, block.at);
}

/* The length of the live block that starts at an address near the arena, if it could wait; or 0. */
MEM_ALWAYS_INLINE size_t quick_length_of(const struct mem_arena *arena, const void *address)
{
    const struct blocks *self = (const struct blocks *)arena;
    size_t at = granule_of(self, address);
    if (MEM_UNLIKELY((uintptr_t)address % GRANULE != 0 || at < FIRST_GRANULE || at >= self->tail))
        return 0;
    const struct tags *tags = tags_at(self, at);
    size_t bit = at % MEM_WORD_BITS;
    if (MEM_UNLIKELY(!((tags->start & ~tags->aux) >> bit & 1)))
        return 0;
    if (QUICK_LISTS > MEM_WORD_BITS || !MEM_SHORTCUTS)
        return length_at(self, at) <= QUICK_LISTS ? length_at(self, at) : 0;
    mem_word ahead = tags[0].start >> 1 >> bit | tags[1].start << (MEM_WORD_BITS - 1 - bit);
    return MEM_LIKELY(ahead) ? 1 + (size_t)lowest_bit(ahead) : 0;
}

#endif
