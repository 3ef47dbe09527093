/* Movable blocks and compaction. Each test runs once for each fit. */
#include "support/block_model.h"
#include "support/suite.h"

#include <string.h>

enum { N_BLOCKS = 8, FOOTPRINT = 64, SIZE = FOOTPRINT - sizeof(void *) };

static const struct model_script scripts[] = {
    {.arena_size = 1024, .max_size = 256, .n_steps = 10000, .movable = true},
    {.arena_size = 16 << 10, .max_size = 512, .n_steps = 20000, .movable = true},
    {.arena_size = 200 << 10, .max_size = 16 << 10, .n_steps = 20000, .movable = true},
};

START_TEST(agrees_with_a_linear_scan)
{
    model_run(fit_policies[_i % N_FITS], scripts[_i / N_FITS]);
}
END_TEST

/* Fills an arena with movable blocks, and frees the even ones. */
static void open_striped(struct test_arena *test, int fit, void *refs[N_BLOCKS])
{
    open_blocks(test, fit_policies[fit], N_BLOCKS * FOOTPRINT);
    for (int i = 0; i < N_BLOCKS; i++) {
        refs[i] = test->policy->movable->alloc(test->arena, SIZE, &refs[i]);
        ck_assert_uint_eq(test->policy->find(test->arena, refs[i]).size, SIZE);
        memset(refs[i], i, SIZE);
    }
    for (int i = 0; i < N_BLOCKS; i += 2)
        ck_assert(test->policy->free(test->arena, refs[i]));
}

START_TEST(leaves_one_hole_at_the_end)
{
    struct test_arena test;
    void *refs[N_BLOCKS];
    open_striped(&test, _i, refs);
    ck_assert_uint_eq(test.policy->movable->compact(test.arena, NULL, NULL), N_BLOCKS / 2);
    for (int i = 1; i < N_BLOCKS; i += 2) {
        char expected[SIZE];
        memset(expected, i, SIZE);
        ck_assert_ptr_eq(refs[i], test.arena->base + i / 2 * FOOTPRINT);
        ck_assert_mem_eq(refs[i], expected, SIZE);
    }
    struct mem_usage usage = test.policy->measure(test.arena);
    ck_assert_uint_eq(usage.free_blocks, 1);
    ck_assert_uint_eq(usage.largest, N_BLOCKS / 2 * FOOTPRINT);
    ck_assert_uint_eq(test.policy->movable->compact(test.arena, NULL, NULL), 0);
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

START_TEST(a_block_stays_if_its_ref_points_elsewhere)
{
    enum { PINNED = 3 };
    struct test_arena test;
    void *refs[N_BLOCKS];
    open_striped(&test, _i, refs);
    char *pinned = refs[PINNED];
    refs[PINNED] = NULL;
    ck_assert_uint_eq(test.policy->movable->compact(test.arena, NULL, NULL), N_BLOCKS / 2 - 1);
    ck_assert_ptr_null(refs[PINNED]);
    ck_assert_ptr_eq(test.policy->find(test.arena, pinned).start, pinned);
    ck_assert_ptr_eq(refs[PINNED + 2], pinned + FOOTPRINT);
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

struct guard {
    void *refused;
    struct mem_span blocks[N_BLOCKS];
    char *targets[N_BLOCKS];
    int n_asked;
};

static bool may_move(void *context, struct mem_span block, void *to)
{
    struct guard *guard = context;
    /* Block 2n + 1 is full of that number, and has not moved yet. */
    ck_assert_int_eq(block.start[SIZE - 1], 2 * guard->n_asked + 1);
    guard->blocks[guard->n_asked] = block;
    guard->targets[guard->n_asked++] = to;
    return block.start != guard->refused;
}

START_TEST(the_guard_sees_each_move_and_can_refuse_it)
{
    enum { REFUSED = 3 };
    static const int targets[] = {0, 1, 4, 5};
    struct test_arena test;
    void *refs[N_BLOCKS];
    open_striped(&test, _i, refs);
    struct guard guard = {.refused = refs[REFUSED]};
    ck_assert_uint_eq(test.policy->movable->compact(test.arena, may_move, &guard), 3);
    ck_assert_int_eq(guard.n_asked, COUNT_OF(targets));
    for (int n = 0; n < guard.n_asked; n++) {
        int i = 2 * n + 1;
        char expected[SIZE];
        memset(expected, i, SIZE);
        ck_assert_ptr_eq(guard.blocks[n].start, test.arena->base + i * FOOTPRINT);
        ck_assert_uint_eq(guard.blocks[n].size, SIZE);
        ck_assert_ptr_eq(guard.targets[n], test.arena->base + targets[n] * FOOTPRINT);
        ck_assert_ptr_eq(refs[i], i == REFUSED ? guard.refused : guard.targets[n]);
        ck_assert_mem_eq(refs[i], expected, SIZE);
    }
    arena_assert_sound(&test);

    /* It is still movable, and takes the two after it along. */
    ck_assert_uint_eq(test.policy->movable->compact(test.arena, NULL, NULL), 3);
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

START_TEST(a_bad_free_leaves_a_block_movable)
{
    struct test_arena test;
    void *refs[N_BLOCKS];
    open_striped(&test, _i, refs);
    for (int offset = 1; offset < FOOTPRINT; offset++)
        ck_assert(!test.policy->free(test.arena, (char *)refs[1] + offset));
    ck_assert_ptr_eq(test.policy->movable->ref_of(test.arena, refs[1]), &refs[1]);
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("compaction");
    TCase *test_case = add_case(suite, "compaction");
    tcase_add_loop_test(test_case, agrees_with_a_linear_scan, 0, N_FITS * COUNT_OF(scripts));
    tcase_add_loop_test(test_case, leaves_one_hole_at_the_end, 0, N_FITS);
    tcase_add_loop_test(test_case, a_block_stays_if_its_ref_points_elsewhere, 0, N_FITS);
    tcase_add_loop_test(test_case, the_guard_sees_each_move_and_can_refuse_it, 0, N_FITS);
    tcase_add_loop_test(test_case, a_bad_free_leaves_a_block_movable, 0, N_FITS);
    return suite;
}
