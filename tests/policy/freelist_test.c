/* The four fits. Loop tests run once for each. */
#include "base/bits.h"
#include "support/block_model.h"
#include "support/suite.h"

#include <string.h>

enum { FIRST, NEXT, BEST, WORST };

static const struct model_script scripts[] = {
    {.arena_size = 512, .max_size = 256, .n_steps = 10000},
    {.arena_size = 16 << 10, .max_size = 512, .n_steps = 30000},
    {.arena_size = 200 << 10, .max_size = 16 << 10, .n_steps = 30000},
    {.arena_size = 2 << 20, .max_size = 128 << 10, .n_steps = 6000},
};

START_TEST(agrees_with_a_linear_scan)
{
    model_run(fit_policies[_i % N_FITS], scripts[_i / N_FITS]);
}
END_TEST

static int spell(void *text, struct mem_span span, bool used)
{
    (void)span;
    ((char *)text)[strlen(text)] = used ? 'U' : 'f';
    return 0;
}

START_TEST(neighbours_merge)
{
    static const int freed[] = {1, 3, 4, 7, 6, 2};
    struct test_arena test;
    open_blocks(&test, fit_policies[_i], 1024);
    void *blocks[8];
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = test.policy->alloc(test.arena, 40);
    for (int i = 0; i < COUNT_OF(freed); i++)
        ck_assert(test.policy->free(test.arena, blocks[freed[i] - 1]));
    char text[16] = "";
    test.policy->walk(test.arena, spell, text);
    ck_assert_str_eq(text, "fUfUf");
    arena_close(&test);
}
END_TEST

START_TEST(each_fit_picks_its_own_hole)
{
    enum { RESUMED = 5 };
    static const size_t sizes[] = {96, 16, 64, 16, 256, 160, 16, 256, 16, 64, 16};
    static const int holes[] = {0, 2, 7, 9};
    static const int chosen[N_FITS] = {[FIRST] = 0, [NEXT] = 7, [BEST] = 2, [WORST] = 7};
    struct test_arena test;
    open_blocks(&test, fit_policies[_i], 976);
    void *blocks[COUNT_OF(sizes)];
    for (int i = 0; i < COUNT_OF(sizes); i++)
        blocks[i] = test.policy->alloc(test.arena, sizes[i]);
    ck_assert(test.policy->free(test.arena, blocks[RESUMED]));
    ck_assert_ptr_eq(test.policy->alloc(test.arena, sizes[RESUMED]), blocks[RESUMED]);
    for (int i = 0; i < COUNT_OF(holes); i++)
        ck_assert(test.policy->free(test.arena, blocks[holes[i]]));
    ck_assert_ptr_eq(test.policy->alloc(test.arena, 50), blocks[chosen[_i]]);
    arena_close(&test);
}
END_TEST

START_TEST(finds_the_one_aligned_hole_among_many)
{
    enum { N_BLOCKS = 1024, SIZE = 64, ALIGNMENT = 1 << 15, ALIGNED = ALIGNMENT / SIZE };
    struct test_arena test;
    open_blocks(&test, fit_policies[_i], N_BLOCKS * SIZE);
    for (int i = 0; i < N_BLOCKS; i++)
        test.policy->alloc(test.arena, SIZE);
    for (int i = 2; i < N_BLOCKS; i += 2)
        test.policy->free(test.arena, test.arena->base + i * SIZE);
    ck_assert_ptr_eq(test.policy->alloc_aligned_anywhere(test.arena, SIZE, ALIGNMENT),
                     test.arena->base + ALIGNED * SIZE);
    ck_assert_ptr_null(test.policy->alloc_aligned_anywhere(test.arena, SIZE, ALIGNMENT));
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

/* Holes of one length, of which only the highest starts on a page boundary. */
START_TEST(best_fit_reuses_an_exact_hole_on_a_page_boundary)
{
    enum { N_HOLES = 200 };
    size_t size = MEM_PAGE << _i;
    struct test_arena test;
    open_blocks(&test, &mem_best_fit_policy, 2 * N_HOLES * size + 8 * size);
    char *holes[N_HOLES];
    for (int i = 0; i < N_HOLES; i++) {
        ck_assert_ptr_nonnull(test.policy->alloc(test.arena, MEM_ALIGN));
        holes[i] = test.policy->alloc(test.arena, size);
    }
    ck_assert_ptr_nonnull(test.policy->alloc(test.arena, MEM_PAGE - N_HOLES * MEM_ALIGN));
    char *aligned = test.policy->alloc(test.arena, size);
    ck_assert_uint_eq(padding_before(aligned, MEM_PAGE), 0);
    ck_assert_ptr_nonnull(test.policy->alloc(test.arena, MEM_ALIGN));

    for (int i = 0; i < N_HOLES; i++)
        ck_assert(test.policy->free(test.arena, holes[i]));
    ck_assert(test.policy->free(test.arena, aligned));
    ck_assert_ptr_eq(test.policy->alloc_aligned(test.arena, size, MEM_PAGE), aligned);
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

START_TEST(reuses_aligned_holes)
{
    assert_reuses_aligned_hole(fit_policies[_i]);
}
END_TEST

START_TEST(serves_its_whole_arena)
{
    assert_serves_whole_arena(fit_policies[_i]);
}
END_TEST

START_TEST(touches_little_of_a_huge_arena)
{
    assert_touches_little(fit_policies[_i]);
}
END_TEST

START_TEST(refuses_bad_frees)
{
    assert_bad_frees_are_refused(fit_policies[_i]);
}
END_TEST

/* Only best fit keeps anything in its holes: two links, a length and part of a path. */
START_TEST(finds_damage)
{
    assert_damage_is_found(fit_policies[_i], _i == BEST ? 4 * sizeof(uint32_t) : 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("free list");
    TCase *placement = add_case(suite, "placement");
    tcase_add_loop_test(placement, agrees_with_a_linear_scan, 0, N_FITS * COUNT_OF(scripts));
    tcase_add_loop_test(placement, neighbours_merge, 0, N_FITS);
    tcase_add_loop_test(placement, each_fit_picks_its_own_hole, 0, N_FITS);
    tcase_add_loop_test(placement, finds_the_one_aligned_hole_among_many, 0, N_FITS);
    tcase_add_loop_test(placement, best_fit_reuses_an_exact_hole_on_a_page_boundary, 0, 9);
    tcase_add_loop_test(placement, reuses_aligned_holes, 0, N_FITS);
    tcase_add_loop_test(placement, serves_its_whole_arena, 0, N_FITS);
    tcase_add_loop_test(placement, touches_little_of_a_huge_arena, 0, N_FITS);
    TCase *faults = add_case(suite, "faults");
    tcase_add_loop_test(faults, refuses_bad_frees, 0, N_FITS);
    tcase_add_loop_test(faults, finds_damage, 0, N_FITS);
    return suite;
}
