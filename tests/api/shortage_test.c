/* When memory runs short: what other heaps give up, what asking costs, and what closed heaps leave.
 */
#include "api/fake_os.h"
#include "support/trees.h"

enum { LARGE = 8 * MIB };

/* The clock stands still, so that no sweep takes what the heap keeps. */
static void leave_large_block_unused(int kind)
{
    pass_time(0);
    int heap = open_growing(MEM_OS, kind, 0, MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, 1000) == 0);
    memfree(must_alloc(heap, LARGE));
}

START_TEST(a_growing_heap_gets_what_another_tree_does_not_use)
{
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    leave_large_block_unused(GENERAL);
    fake_os.maps_left = 0;
    ck_assert_ptr_nonnull(memalloc(open_growing(heap, TLSF, 0, MEM_NO_LIMIT), LARGE / 2));
}
END_TEST

START_TEST(unused_pieces_are_unmapped_before_a_fixed_heap_is_refused)
{
    leave_large_block_unused(GENERAL);
    long mapped_before = fake_os.mapped_bytes;
    fake_os.maps_left = 0;
    ck_assert_int_eq(meminit(LARGE, MEM_TLSF, 0, NULL), -1);
    ck_assert_int_ge(take_reports(), 1);
    ck_assert_int_ge(mapped_before - fake_os.mapped_bytes, LARGE);
}
END_TEST

/* Each level halves its piece a dozen times. Were the tries to multiply, they would be millions. */
START_TEST(a_refusal_is_not_dear_in_a_deep_tree)
{
    enum { DEPTH = 10, BLOCK = 100 * KIB, N_BLOCKS = 600, MOST_REFUSALS_PER_LEVEL = 200 };
    int heap = MEM_OS;
    for (int depth = 0; depth < DEPTH; depth++)
        heap = open_growing(heap, TLSF, 0, MEM_NO_LIMIT);
    (void)alloc_chain(heap, BLOCK, N_BLOCKS);
    fake_os.maps_left = 0;
    (void)fill_heap(heap, BLOCK);
    fake_os.n_refusals = 0;
    ck_assert_ptr_null(memalloc(heap, BLOCK));
    ck_assert_int_gt(fake_os.n_refusals, 0);
    ck_assert_int_le(fake_os.n_refusals, DEPTH * MOST_REFUSALS_PER_LEVEL);
}
END_TEST

START_TEST(small_heaps_that_kept_their_pages_leave_few_when_they_close)
{
    enum { N_HEAPS = 20, BLOCK = 10 * KIB, N_BLOCKS = 250 };
    int heaps[N_HEAPS];
    struct chain blocks[N_HEAPS];
    for (int i = 0; i < N_HEAPS; i++) {
        heaps[i] = open_growing(MEM_OS, TLSF, 0, MEM_NO_LIMIT);
        REQUIRE(memkeep(heaps[i], -1) == 0);
        blocks[i] = alloc_chain(heaps[i], BLOCK, N_BLOCKS);
    }
    long mapped_at_peak = fake_os.mapped_bytes;
    for (int i = 0; i < N_HEAPS; i++) {
        free_chain(blocks[i]);
        REQUIRE(memdestroy(heaps[i]) == 0);
    }
    ck_assert_int_lt(fake_os.mapped_bytes, mapped_at_peak / 3);
}
END_TEST

START_TEST(a_small_block_beside_a_large_one_leaves_it_the_limit)
{
    int heap = open_growing(MEM_OS, _i, 0, 100L * MIB);
    char *large = must_alloc(heap, 60L * MIB);
    (void)must_alloc(heap, SMALL);
    memfree(large);
    ck_assert_ptr_nonnull(memalloc(heap, 95L * MIB));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("shortage");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, a_growing_heap_gets_what_another_tree_does_not_use, TLSF, TLSF + 1);
    tcase_add_loop_test(tests, a_growing_heap_gets_what_another_tree_does_not_use, GENERAL,
                        GENERAL + 1);
    tcase_add_test(tests, unused_pieces_are_unmapped_before_a_fixed_heap_is_refused);
    tcase_add_test(tests, a_refusal_is_not_dear_in_a_deep_tree);
    tcase_add_test(tests, small_heaps_that_kept_their_pages_leave_few_when_they_close);
    add_for_parents(tests, a_small_block_beside_a_large_one_leaves_it_the_limit);
    return suite;
}
