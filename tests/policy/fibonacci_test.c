/* The Fibonacci policy, against a list of pieces that each remember their path from the root. */
#include "policy/fibonacci/fibonacci.h"
#include "support/offsets.h"
#include "support/suite.h"

#include <string.h>

static struct test_arena heap;

static void open_fibonacci(size_t n_bytes, int unit)
{
    arena_open(&heap, &mem_fibonacci_policy, (struct mem_params){n_bytes, unit, NULL}, 0);
}

static size_t largest(void)
{
    return mem_fibonacci_policy.measure(heap.arena).largest;
}

/* ---- The model ---- */

static struct pieces model;

/* For each piece: a 1 for its root, then a 0 for each turn to the left and a 1 to the right. */
static uint64_t paths[MAX_PIECES];
enum { ROOT_PATH = 1 };

/* The largest block of at most `limit` bytes. */
static long block_within(long limit)
{
    long size = (long)heap.config.unit;
    for (long previous = size; size + previous <= limit; previous = size - previous)
        size += previous;
    return size;
}

static long left_size(long size)
{
    return size - block_within(size - 1);
}

static bool can_split(int i)
{
    return model.at[i].size > (long)heap.config.unit;
}

static void model_open(void)
{
    model.count = 0;
    for (long offset = 0; offset < (long)heap.arena->size; model.count++) {
        long size = block_within((long)heap.arena->size - offset);
        model.at[model.count] = (struct piece){offset, size, false};
        paths[model.count] = ROOT_PATH;
        offset += size;
    }
}

static void model_shift(int from, int to)
{
    memmove(&model.at[to], &model.at[from], (model.count - from) * sizeof model.at[0]);
    memmove(&paths[to], &paths[from], (model.count - from) * sizeof paths[0]);
    model.count += to - from;
}

static void model_split(int i)
{
    struct piece whole = model.at[i];
    long left = left_size(whole.size);
    model_shift(i + 1, i + 2);
    model.at[i].size = left;
    model.at[i + 1] = (struct piece){whole.offset + left, whole.size - left, false};
    paths[i] *= 2;
    paths[i + 1] = paths[i] + 1;
}

/* Merges piece i with the next, if that is its buddy and free. */
static bool model_merge(int i)
{
    if (paths[i] % 2 != 0 || paths[i + 1] != paths[i] + 1 || model.at[i + 1].used)
        return false;
    model.at[i].size += model.at[i + 1].size;
    paths[i] /= 2;
    model_shift(i + 2, i + 1);
    return true;
}

/* Splits hole i as a request would, and returns the piece that the request gets. */
static int model_take(int i, long size)
{
    while (can_split(i) && block_within(model.at[i].size - 1) >= size) {
        model_split(i);
        i += model.at[i].size < size;
    }
    model.at[i].used = true;
    return i;
}

static void step_alloc(size_t n_bytes, uint64_t *seed)
{
    long size = (long)n_bytes;
    long smallest = 0;
    for (const struct piece *piece = model.at; piece < model.at + model.count; piece++)
        if (!piece->used && piece->size >= size && (!smallest || piece->size < smallest))
            smallest = piece->size;
    if ((size <= (long)largest()) != (smallest != 0))
        ck_abort_msg("largest is %zu, which is wrong about %ld", largest(), size);

    long offset = random_below(seed, 2) ? block_alloc(&heap, size)
                                        : block_alloc_aligned(&heap, size, MEM_ALIGN);
    if (offset == NO_BLOCK && !smallest)
        return;
    /* Any of the smallest holes will do. */
    int i = model.count - 1;
    while (i > 0 && model.at[i].offset > offset)
        i--;
    if (model.at[i].used || model.at[i].size != smallest ||
        model.at[model_take(i, size)].offset != offset)
        ck_abort_msg("%ld bytes landed at %ld", size, offset);
    memset(heap.arena->base + offset, 0xff, size);
}

static void step_free(int i)
{
    if (!block_free(&heap, model.at[i].offset))
        ck_abort_msg("a good free at %ld was refused", model.at[i].offset);
    model.at[i].used = false;
    while (model_merge(i) || (i > 0 && !model.at[i - 1].used && model_merge(--i)))
        continue;
}

static void step_resize(int i, size_t n_bytes)
{
    long size = (long)n_bytes;
    long reach = model.at[i].size;
    uint64_t path = paths[i];
    for (int j = i + 1; path % 2 == 0 && paths[j] == path + 1 && !model.at[j].used; j++, path /= 2)
        reach += model.at[j].size;
    if (block_resize(&heap, model.at[i].offset, size) != (size <= reach))
        ck_abort_msg("resizing %ld to %ld within %ld went wrong", model.at[i].offset, size, reach);
    while (size <= reach && model.at[i].size < size)
        model_merge(i);
    while (can_split(i) && left_size(model.at[i].size) >= size)
        model_split(i);
}

static const struct piece_model STEPS = {&heap,      &model,      model_open,
                                         step_alloc, step_resize, step_free};

/* ---- Tests ---- */

static const struct mem_params ARENAS[] = {
    {16, 0, NULL},        {32, 0, NULL},        {48, 0, NULL},     {64, 0, NULL},
    {208, 0, NULL},       {3400, 0, NULL},      {65536, 16, NULL}, {100000, 40, NULL},
    {150000, 1360, NULL}, {200000, 4096, NULL},
};

START_TEST(random_operations_match_the_model)
{
    open_fibonacci(ARENAS[_i].n_bytes, ARENAS[_i].parm1);
    pieces_exercise(&STEPS, _i);
    arena_close(&heap);
}
END_TEST

START_TEST(three_of_thirteen_leaves_two_and_eight)
{
    enum { UNIT = 16 };
    open_fibonacci(13 * UNIT, UNIT);
    ck_assert_int_eq(block_alloc(&heap, 3 * UNIT), 2 * UNIT);
    const struct piece split[] = {
        {0, 2 * UNIT, false}, {2 * UNIT, 3 * UNIT, true}, {5 * UNIT, 8 * UNIT, false}};
    pieces_assert_walked(&heap, split, COUNT_OF(split));
    ck_assert(block_free(&heap, 2 * UNIT));
    pieces_assert_walked(&heap, &(struct piece){0, 13 * UNIT, false}, 1);
    arena_close(&heap);
}
END_TEST

/* Requests at both ends of every size of block that the arena has. */
START_TEST(requests_round_up_to_fibonacci_numbers)
{
    static const int units[] = {16, 48, 4096};
    size_t unit = units[_i];
    open_fibonacci((size_t)1 << 28, units[_i]);
    for (size_t below = 0, size = unit; size <= largest();) {
        const size_t requests[] = {below + 1, size};
        for (int i = 0; i < COUNT_OF(requests); i++) {
            long offset = block_alloc(&heap, requests[i]);
            ck_assert_uint_eq(heap.arena->used_bytes, size);
            ck_assert(block_free(&heap, offset));
        }
        size_t next = size + max_size(below, unit);
        below = size;
        size = next;
    }
    ck_assert_int_eq(block_alloc(&heap, largest() + 1), NO_BLOCK);
    ck_assert_int_eq(block_alloc(&heap, MEM_MAX_REQUEST), NO_BLOCK);
    arena_close(&heap);
}
END_TEST

START_TEST(the_table_holds_fibonacci_numbers)
{
    for (unsigned rank = 2; rank < FIB_RANKS; rank++)
        ck_assert_uint_eq(fib_units_in(rank), fib_units_in(rank - 1) + fib_units_in(rank - 2));
    ck_assert((uint64_t)fib_units_in(FIB_RANKS - 1) + fib_units_in(FIB_RANKS - 2) > UINT32_MAX);
}
END_TEST

/* The guess changes only at a power of two, and the answer only at a Fibonacci number. */
START_TEST(ranks_are_right_at_every_boundary)
{
    ck_assert_uint_eq(fib_rank_above(0), 0);
    for (unsigned rank = 2; rank < FIB_RANKS; rank++) {
        ck_assert_uint_eq(fib_rank_above(fib_units_in(rank) - 1), rank);
        ck_assert_uint_eq(fib_rank_above(fib_units_in(rank)), rank + 1);
    }
    for (uint64_t power = 2; power <= (uint64_t)UINT32_MAX + 1; power *= 2) {
        for (uint64_t n = power - 1; n <= power && n <= UINT32_MAX; n++) {
            unsigned rank = fib_rank_above(n);
            ck_assert(fib_units_in(rank - 1) <= n && (rank == FIB_RANKS || fib_units_in(rank) > n));
        }
    }
}
END_TEST

START_TEST(alignment_must_divide_the_basic_block)
{
    open_fibonacci(65536, 192);
    ck_assert_uint_eq(mem_fibonacci_policy.plan(&heap.config, 65536).alignment, 64);
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, 64) % 192, 0);
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, 128), NO_BLOCK);
    ck_assert(mem_fibonacci_policy.admits(&heap.config, 1, 64));
    ck_assert(!mem_fibonacci_policy.admits(&heap.config, 1, 128));
    arena_close(&heap);

    open_fibonacci(65536, 8192);
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, 4096) % 8192, 0);
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, 8192), NO_BLOCK);
    arena_close(&heap);
}
END_TEST

START_TEST(bad_parameters_are_refused)
{
    const struct mem_params bad[] = {{1024, -1, NULL}, {1024, 1025, NULL}, {1024, INT32_MAX, NULL}};
    for (int i = 0; i < COUNT_OF(bad); i++) {
        struct mem_refusal refusal = mem_fibonacci_policy.configure(&heap.config, &bad[i], true);
        ck_assert_ptr_nonnull(strstr(refusal.format, "basic block"));
        ck_assert_int_eq(refusal.values[0], bad[i].parm1);
    }
}
END_TEST

START_TEST(every_flipped_bit_is_noticed)
{
    uint64_t seed = _i;
    open_fibonacci(8000, 0);
    model_open();
    pieces_churn(&STEPS, &seed, 300, 200);

    struct fibonacci *self = (struct fibonacci *)heap.arena;
    assert_scribbles_survived(&heap, &seed);
    ASSERT_FIELD_GUARDED(&heap, self->arena.used_bytes);
    ASSERT_FIELD_GUARDED(&heap, self->unit);
    ASSERT_FIELD_GUARDED(&heap, self->divisor.inverse);
    ASSERT_FIELD_GUARDED(&heap, self->divisor.shift);
    ASSERT_FIELD_GUARDED(&heap, self->n_units);
    ASSERT_FIELD_GUARDED(&heap, self->n_blocks);
    ASSERT_FIELD_GUARDED(&heap, self->n_holes);
    ASSERT_FIELD_GUARDED(&heap, self->ranks_with_holes);
    ASSERT_FIELD_GUARDED(&heap, self->first_hole);
    assert_each_flip_noticed(&heap, self->tags, self->n_units + 1);
    for (unsigned rank = 0; rank < FIB_RANKS; rank++) {
        for (uint32_t at = self->first_hole[rank]; at != FIB_NO_HOLE;
             at = fib_hole_at(self, at)->next) {
            struct fib_hole *hole = fib_hole_at(self, at);
            ASSERT_FIELD_GUARDED(&heap, hole->next);
            ASSERT_FIELD_GUARDED(&heap, hole->lineage);
            if (at != self->first_hole[rank])
                ASSERT_FIELD_GUARDED(&heap, hole->previous);
        }
    }
    arena_close(&heap);
}
END_TEST

START_TEST(a_circular_list_is_a_fault)
{
    open_fibonacci(13 * MEM_ALIGN, 0);
    struct fib_hole *hole = fib_hole_at((struct fibonacci *)heap.arena, 0);
    hole->next = hole->previous = 0;
    struct mem_fault fault = mem_fibonacci_policy.check(heap.arena, &heap.config);
    ck_assert_ptr_nonnull(fault.what);
    ck_assert_ptr_eq(fault.where, hole);
    arena_close(&heap);
}
END_TEST

START_TEST(a_hole_in_no_list_is_a_fault)
{
    open_fibonacci(13 * MEM_ALIGN, 0);
    struct fibonacci *self = (struct fibonacci *)heap.arena;
    self->first_hole[fib_rank_of(self->tags[0])] = FIB_NO_HOLE;
    self->ranks_with_holes = 0;
    ck_assert_pstr_eq(mem_fibonacci_policy.check(heap.arena, &heap.config).what,
                      "a hole is in no list");
    arena_close(&heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("fibonacci");
    TCase *tests = add_case(suite, "fibonacci");
    tcase_add_loop_test(tests, random_operations_match_the_model, 0, COUNT_OF(ARENAS));
    tcase_add_test(tests, three_of_thirteen_leaves_two_and_eight);
    tcase_add_loop_test(tests, requests_round_up_to_fibonacci_numbers, 0, 3);
    tcase_add_test(tests, the_table_holds_fibonacci_numbers);
    tcase_add_test(tests, ranks_are_right_at_every_boundary);
    tcase_add_test(tests, alignment_must_divide_the_basic_block);
    tcase_add_test(tests, bad_parameters_are_refused);
    tcase_add_loop_test(tests, every_flipped_bit_is_noticed, 0, 2);
    tcase_add_test(tests, a_circular_list_is_a_fault);
    tcase_add_test(tests, a_hole_in_no_list_is_a_fault);
    return suite;
}
