#include "support/offsets.h"

#include "base/bits.h"
#include "support/suite.h"

#include <limits.h>
#include <string.h>

static long offset_of(const struct test_arena *self, const char *block)
{
    return block ? block - self->arena->base : NO_BLOCK;
}

long block_alloc(struct test_arena *self, size_t size)
{
    return offset_of(self, self->policy->alloc(self->arena, size));
}

long block_alloc_aligned(struct test_arena *self, size_t size, size_t alignment)
{
    char *block = self->policy->alloc_aligned(self->arena, size, alignment);
    if (!block && self->policy->alloc_aligned_anywhere)
        block = self->policy->alloc_aligned_anywhere(self->arena, size, alignment);
    return offset_of(self, block);
}

bool block_free(struct test_arena *self, long offset)
{
    return self->policy->free(self->arena, self->arena->base + offset);
}

bool block_resize(struct test_arena *self, long offset, size_t size)
{
    return self->policy->resize(self->arena, self->arena->base + offset, size);
}

struct expectation {
    const char *base;
    const struct piece *next, *end;
};

static int expect_piece(void *context, struct mem_span span, bool used)
{
    struct expectation *expected = context;
    const struct piece *piece = expected->next++;
    long offset = span.start - expected->base;
    if (piece == expected->end || piece->offset != offset || piece->size != (long)span.size ||
        piece->used != used)
        ck_abort_msg("unexpected %s of %zu at %ld", used ? "block" : "hole", span.size, offset);
    return 0;
}

void pieces_assert_walked(const struct test_arena *self, const struct piece *pieces, int count)
{
    struct expectation expected = {self->arena->base, pieces, pieces + count};
    if (self->policy->walk(self->arena, expect_piece, &expected) != 0 ||
        expected.next != expected.end)
        ck_abort_msg("the walk ended early");
    if (damage_is_noticed(self))
        arena_assert_sound(self);
}

static void assert_addresses(struct test_arena *self, const struct pieces *pieces)
{
    for (const struct piece *piece = pieces->at; piece < pieces->at + pieces->count; piece++) {
        for (long offset = piece->offset; offset < piece->offset + piece->size; offset++) {
            struct mem_span found = self->policy->find(self->arena, self->arena->base + offset);
            if (offset_of(self, found.start) != (piece->used ? piece->offset : NO_BLOCK) ||
                (piece->used && (long)found.size != piece->size))
                ck_abort_msg("find is wrong at %ld", offset);
            if (!(piece->used && offset == piece->offset) && block_free(self, offset))
                ck_abort_msg("a bad free at %ld was accepted", offset);
        }
    }
    pieces_assert_walked(self, pieces->at, pieces->count);
}

/* A live piece, or -1 if there is none. */
static int pick_used(const struct pieces *pieces, uint64_t *seed)
{
    int first = (int)random_below(seed, pieces->count);
    for (int i = first; i < first + pieces->count; i++)
        if (pieces->at[i % pieces->count].used)
            return i % pieces->count;
    return -1;
}

void pieces_churn(const struct piece_model *model, uint64_t *seed, int n_steps, size_t size_limit)
{
    enum { STEPS_PER_WALK = 8 };
    const struct pieces *pieces = model->pieces;
    for (int step = 0; step < n_steps; step++) {
        size_t size = skewed_size(seed, size_limit);
        int victim = pick_used(pieces, seed);
        unsigned choice = random_below(seed, 10);
        if (victim >= 0 && (choice < 4 || pieces->count > MAX_PIECES / 2))
            model->free(victim);
        else if (victim >= 0 && choice == 4)
            model->resize(victim, size);
        else
            model->alloc(size, seed);
        if (step % STEPS_PER_WALK == 0)
            pieces_assert_walked(model->heap, pieces->at, pieces->count);
    }
}

void pieces_exercise(const struct piece_model *model, uint64_t seed)
{
    struct test_arena *heap = model->heap;
    size_t first_largest = heap->policy->measure(heap->arena).largest;
    model->empty();
    pieces_churn(model, &seed, 2000, heap->arena->size);
    pieces_churn(model, &seed, 4000, min_size(heap->arena->size, 64 * heap->config.unit));
    assert_addresses(heap, model->pieces);

    for (int i; (i = pick_used(model->pieces, &seed)) >= 0;)
        model->free(i);
    model->empty();
    pieces_assert_walked(heap, model->pieces->at, model->pieces->count);
    ck_assert_uint_eq(heap->policy->measure(heap->arena).largest, first_largest);
}

size_t skewed_size(uint64_t *seed, size_t limit)
{
    return 1 + random_below(seed, limit >> random_below(seed, highest_bit(limit) + 1));
}

struct totals {
    size_t bytes[2], blocks[2];
};

static int add_up(void *context, struct mem_span span, bool used)
{
    struct totals *totals = context;
    totals->bytes[used] += span.size;
    totals->blocks[used]++;
    return 0;
}

bool damage_is_noticed(const struct test_arena *self)
{
    if (self->policy->check(self->arena, &self->config).what)
        return true;
    struct totals seen = {0};
    self->policy->walk(self->arena, add_up, &seen);
    struct mem_usage usage = self->policy->measure(self->arena);
    return seen.bytes[true] != self->arena->used_bytes || seen.blocks[true] != usage.used_blocks ||
           seen.bytes[false] != usage.free_bytes || seen.blocks[false] != usage.free_blocks;
}

void assert_each_flip_noticed(const struct test_arena *self, void *start, size_t n_bytes)
{
    unsigned char *bytes = start;
    for (size_t bit = 0; bit < n_bytes * CHAR_BIT; bit++) {
        bytes[bit / CHAR_BIT] ^= 1u << bit % CHAR_BIT;
        if (!damage_is_noticed(self))
            ck_abort_msg("flipping bit %zu of %zu bytes went unnoticed", bit, n_bytes);
        bytes[bit / CHAR_BIT] ^= 1u << bit % CHAR_BIT;
    }
    arena_assert_sound(self);
}

void assert_scribbles_survived(const struct test_arena *self, uint64_t *seed)
{
    enum { N_SCRIBBLES = 2000, LONGEST = 24 };
    size_t room = self->control_bytes - sizeof *self->arena - LONGEST;
    int n_noticed = 0;
    for (int i = 0; i < N_SCRIBBLES; i++) {
        char *start = (char *)(self->arena + 1) + random_below(seed, room);
        char saved[LONGEST];
        memcpy(saved, start, LONGEST);
        memset(start, (int)random_below(seed, UCHAR_MAX + 1), 1 + random_below(seed, LONGEST));
        n_noticed += damage_is_noticed(self);
        memcpy(start, saved, LONGEST);
    }
    ck_assert_int_gt(n_noticed, N_SCRIBBLES * 9 / 10);
    arena_assert_sound(self);
}
