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

/* A model keeps `pieces` up to date. Each step acts on it and on the arena, and compares them. */
struct piece_model {
    struct test_arena *heap;
    struct pieces *pieces;
    void (*empty)(void);
    void (*alloc)(size_t size, uint64_t *seed);
    void (*resize)(int piece, size_t size);
    void (*free)(int piece);
};

void pieces_churn(const struct piece_model *model, uint64_t *seed, int n_steps, size_t size_limit);

/* Churns an empty arena, tries `find` and a bad free at every byte, and frees all again. */
void pieces_exercise(const struct piece_model *model, uint64_t seed);

/* Mostly small, sometimes up to `limit`. */
size_t skewed_size(uint64_t *seed, size_t limit);

/* Whether `check` finds a fault, or failing that the totals disagree with the walk. */
bool damage_is_noticed(const struct test_arena *self);

/* Flips each bit of these bytes in turn, and asserts that the damage is noticed. */
void assert_each_flip_noticed(const struct test_arena *self, void *start, size_t n_bytes);
#define ASSERT_FIELD_GUARDED(self, field) assert_each_flip_noticed(self, &(field), sizeof(field))

/* Overwrites runs of the control data, for `check` to survive and mostly to notice. */
void assert_scribbles_survived(const struct test_arena *self, uint64_t *seed);

#endif
