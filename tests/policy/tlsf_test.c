/* TLSF. Its bound on steps is shown in tests/bound. */
#include "support/block_model.h"
#include "support/suite.h"

static const struct mem_policy *const tlsf = &mem_tlsf_policy;

static const struct model_script scripts[] = {
    {.arena_size = 512, .max_size = 256, .n_steps = 10000},
    {.arena_size = 16 << 10, .max_size = 512, .n_steps = 50000},
    {.arena_size = 200 << 10, .max_size = 16 << 10, .n_steps = 50000},
    {.arena_size = 2 << 20, .max_size = 256 << 10, .n_steps = 10000},
};

START_TEST(agrees_with_a_list_of_blocks)
{
    model_run(tlsf, scripts[_i]);
}
END_TEST

/* Two holes of one class, the shorter at its head. */
START_TEST(largest_is_what_it_will_serve)
{
    enum { SHORTER = 16 << 10, LONGER = SHORTER + SHORTER / 16 - 16 };
    struct test_arena test;
    open_blocks(&test, tlsf, LONGER + SHORTER + 2 * MEM_ALIGN);
    void *longer = tlsf->alloc(test.arena, LONGER);
    tlsf->alloc(test.arena, 1);
    void *shorter = tlsf->alloc(test.arena, SHORTER);
    tlsf->alloc(test.arena, 1);
    ck_assert(tlsf->free(test.arena, longer) && tlsf->free(test.arena, shorter));

    ck_assert_uint_eq(tlsf->measure(test.arena).largest, SHORTER);
    ck_assert_ptr_null(tlsf->alloc(test.arena, SHORTER + 1));
    ck_assert_ptr_eq(tlsf->alloc(test.arena, SHORTER), shorter);
    ck_assert_uint_eq(tlsf->measure(test.arena).largest, LONGER);
    ck_assert_ptr_eq(tlsf->alloc(test.arena, LONGER), longer);
    ck_assert_uint_eq(tlsf->measure(test.arena).largest, 0);
    arena_close(&test);
}
END_TEST

/* A hole, a block that keeps it apart, and a tail that is half or twice as long as the hole. */
START_TEST(takes_the_shorter_of_a_hole_and_the_tail)
{
    enum { HOLE = 8 << 10 };
    size_t tail = _i ? 2 * HOLE : HOLE / 2;
    struct test_arena test;
    open_blocks(&test, tlsf, HOLE + MEM_ALIGN + tail);
    char *hole = tlsf->alloc(test.arena, HOLE), *between = tlsf->alloc(test.arena, 1);
    ck_assert(tlsf->free(test.arena, hole));
    ck_assert_ptr_eq(tlsf->alloc(test.arena, 100), tail < HOLE ? between + MEM_ALIGN : hole);
    ck_assert_uint_eq(tlsf->measure(test.arena).largest, tail < HOLE ? HOLE : tail);
    arena_close(&test);
}
END_TEST

START_TEST(reuses_aligned_holes)
{
    assert_reuses_aligned_hole(tlsf);
}
END_TEST

START_TEST(serves_its_whole_arena)
{
    assert_serves_whole_arena(tlsf);
}
END_TEST

START_TEST(touches_little_of_a_huge_arena)
{
    assert_touches_little(tlsf);
}
END_TEST

START_TEST(refuses_bad_frees)
{
    assert_bad_frees_are_refused(tlsf);
}
END_TEST

/* A hole holds two links, its length and its class. */
START_TEST(finds_damage)
{
    assert_damage_is_found(tlsf, 4 * sizeof(uint32_t));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("tlsf");
    TCase *placement = add_case(suite, "placement");
    tcase_add_loop_test(placement, agrees_with_a_list_of_blocks, 0, COUNT_OF(scripts));
    tcase_add_test(placement, largest_is_what_it_will_serve);
    tcase_add_loop_test(placement, takes_the_shorter_of_a_hole_and_the_tail, 0, 2);
    tcase_add_test(placement, reuses_aligned_holes);
    tcase_add_test(placement, serves_its_whole_arena);
    tcase_add_test(placement, touches_little_of_a_huge_arena);
    TCase *faults = add_case(suite, "faults");
    tcase_add_test(faults, refuses_bad_frees);
    tcase_add_test(faults, finds_damage);
    return suite;
}
