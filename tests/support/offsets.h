/* What the tests of the buddy, Fibonacci and bump policies share: blocks named by their offset. */
#ifndef TESTS_OFFSETS_H
#define TESTS_OFFSETS_H

#include "support/arena.h"

#define NO_BLOCK   (-1L)
#define MAX_PIECES 4096

/* Each gives the block's offset in the arena, or NO_BLOCK. */
long block_alloc(struct test_arena *self, size_t size);
long block_alloc_aligned(struct test_arena *self, size_t size, size_t alignment);

bool block_free(struct test_arena *self, long offset);
bool block_resize(struct test_arena *self, long offset, size_t size);

/* A block or hole. */
struct piece {
    long offset, size;
    bool used;
};

struct pieces {
    int count;
    struct piece at[MAX_PIECES];
};

/* Asserts that the walk shows exactly these pieces. */
void pieces_assert_walked(const struct test_arena *self, const struct piece *pieces, int count);

/* Asserts for every byte that `find` agrees with the pieces, and that `free` refuses it unless a
 * block starts there. */
void pieces_assert_addresses(struct test_arena *self, const struct pieces *pieces);

/* A live piece picked at random, or -1 if there is none. */
int pieces_pick_used(const struct pieces *pieces, uint64_t *seed);

/* Mostly small, sometimes up to `limit`. */
size_t skewed_size(uint64_t *seed, size_t limit);

/* Whether `check` finds a fault, or failing that the totals disagree with the walk. */
bool damage_is_noticed(const struct test_arena *self);

/* Flips each bit of these bytes in turn, and asserts that the damage is noticed. */
void assert_each_flip_noticed(const struct test_arena *self, void *start, size_t n_bytes);
#define ASSERT_FIELD_GUARDED(self, field) assert_each_flip_noticed(self, &(field), sizeof(field))

#endif
