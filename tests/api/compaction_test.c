/* Movable blocks and memcompact. */
#include "support/heaps.h"

enum { N_REFS = 100, SIZE = 72 };

static void *refs[N_REFS];

static void alloc_movable(int heap, int index, long n_bytes)
{
    void *block = memalloc_movable(heap, &refs[index], n_bytes);
    REQUIRE(block != NULL && block == refs[index]);
    stamp(block, n_bytes, index);
}

/* Leaves a hole before each block of odd index. */
static void fragment(int heap, int n_blocks)
{
    for (int i = 0; i < n_blocks; i++)
        alloc_movable(heap, i, SIZE);
    for (int i = 0; i < n_blocks; i += 2)
        memfree(refs[i]);
}

static void assert_odd_blocks_intact(int n_blocks)
{
    for (int i = 1; i < n_blocks; i += 2)
        REQUIRE(has_stamp(refs[i], SIZE, i));
}

START_TEST(blocks_slide_down_in_order)
{
    static const unsigned options[] = {0, MEM_CHECKED, MEM_TAGGED, MEM_CHECKED | MEM_TAGGED};
    for (int i = 0; i < COUNT_OF(options); i++) {
        int heap = open_heap(_i, options[i], 16 * KIB);
        char *base = base_of(heap);
        fragment(heap, N_REFS);
        ck_assert_int_eq(memcompact(heap), N_REFS / 2);
        ck_assert_int_eq(memcompact(heap), 0);
        ck_assert_ptr_eq(refs[1], base);
        for (int j = 3; j < N_REFS; j += 2)
            REQUIRE((char *)refs[j - 2] < (char *)refs[j]);
        assert_odd_blocks_intact(N_REFS);
        ck_assert_str_eq(layout_of(heap)->shape + N_REFS / 2, "f");
        ASSERT_SOUND(heap);
        assert_largest_exact(heap);
    }
}
END_TEST

START_TEST(the_whole_usable_size_moves)
{
    int heap = open_heap(_i, 0, 4096);
    for (long size = 1; size <= 64; size++) {
        char *gap = must_alloc(heap, 16);
        alloc_movable(heap, 0, size);
        long usable = memsize(refs[0]);
        stamp(refs[0], usable, 1);
        memfree(gap);
        REQUIRE(memcompact(heap) == 1 && has_stamp(refs[0], usable, 1));
        memfree(refs[0]);
    }
}
END_TEST

START_TEST(other_blocks_stay)
{
    int heap = open_heap(_i, 0, 4096);
    fragment(heap, 2);
    ck_assert_int_eq(memcompact(heap), 1);
    char *gap = must_alloc(heap, 256);
    char *fixed = alloc_stamped(heap, SIZE, 9);
    alloc_movable(heap, 2, SIZE);
    alloc_movable(heap, 3, SIZE);
    alloc_movable(heap, 4, SIZE);
    alloc_movable(heap, 5, SIZE);
    char *pinned = refs[3];
    refs[3] = NULL;
    memfree(gap);
    memfree(refs[2]);
    memfree(refs[4]);
    ck_assert_int_eq(memcompact(heap), 1);
    ck_assert_str_eq(layout_of(heap)->shape, "ufufuuf");
    ck_assert(!refs[3] && has_stamp(fixed, SIZE, 9) && has_stamp(pinned, SIZE, 3));
    refs[3] = pinned;
    ck_assert_int_eq(memcompact(heap), 2);
    assert_odd_blocks_intact(6);
}
END_TEST

START_TEST(each_region_ends_in_one_hole)
{
    int heap = open_heap(_i, 0, 2 * KIB);
    ck_assert_int_eq(memextend(heap, new_buffer(4 * KIB), 4 * KIB), 0);
    ck_assert_int_eq(memextend(heap, NULL, 8 * KIB), 0);
    fragment(heap, N_REFS);
    ck_assert_int_gt(memcompact(heap), N_REFS / 3);
    ck_assert_int_eq(stats_of(heap).free_blocks, 3);
    assert_odd_blocks_intact(N_REFS);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(only_a_movable_request_compacts)
{
    int heap = open_heap(_i, 0, 8 * KIB);
    fragment(heap, N_REFS);
    void *unmoved = refs[1];
    ASSERT_FULL(memalloc(heap, 3 * KIB));
    ASSERT_FULL(memrealloc(heap, refs[3], 3 * KIB));
    alloc_movable(heap, 0, 16);
    ck_assert_ptr_eq(refs[1], unmoved);
    alloc_movable(heap, 2, 3 * KIB);
    assert_odd_blocks_intact(N_REFS);
    ASSERT_FULL(memalloc_movable(heap, &refs[4], 3 * KIB));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(realloc_updates_the_ref)
{
    static const long sizes[] = {SIZE + 1, 2 * SIZE + 40, 1000, SIZE, 2000};
    int heap = open_heap(_i, 0, 16 * KIB);
    fragment(heap, 8);
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        void *block = memrealloc(heap, refs[3], sizes[i]);
        REQUIRE(block && block == refs[3] && has_stamp(block, SIZE, 3));
        stamp(block, sizes[i], 3);
    }
    for (int i = 1; i < 8; i += 2)
        if (i != 3)
            memfree(refs[i]);
    ck_assert_int_ge(memcompact(heap), 0);
    ck_assert_ptr_eq(refs[3], base_of(heap));
    ck_assert(has_stamp(refs[3], 2000, 3));
}
END_TEST

START_TEST(a_freed_blocks_ref_is_forgotten)
{
    int heap = open_heap(_i, 0, 4096);
    char *gap = must_alloc(heap, 16);
    alloc_movable(heap, 0, SIZE);
    memfree(refs[0]);
    ck_assert_ptr_eq(memalloc(heap, SIZE), refs[0]);
    memfree(gap);
    ck_assert_int_eq(memcompact(heap), 0);
}
END_TEST

START_TEST(a_ref_may_lie_in_a_fixed_block)
{
    int heap = open_heap(_i, 0, 4096);
    void **table = (void **)must_alloc(heap, 16);
    char *gap = must_alloc(heap, 16);
    ck_assert_ptr_nonnull(memalloc_movable(heap, table, SIZE));
    memfree(gap);
    ck_assert_int_eq(memcompact(heap), 1);
    ck_assert_ptr_eq(*table, gap);
}
END_TEST

START_TEST(movable_requests_follow_the_rules_for_sizes)
{
    int heap = open_heap(_i, 0, 4096);
    ASSERT_MISUSE(memalloc_movable(heap, NULL, 16));
    ASSERT_MISUSE(memalloc_movable(heap, refs, -1));
    ASSERT_FULL(memalloc_movable(heap, refs, LONG_MAX - 7));
    ck_assert_ptr_null(memalloc_movable(heap, refs, 0));
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
}
END_TEST

START_TEST(a_ref_may_not_lie_in_a_movable_block)
{
    int heap = open_heap(_i, 0, 4096);
    void **table = memalloc_movable(heap, refs, 64);
    ASSERT_MISUSE(memalloc_movable(heap, table + 1, SIZE));
    ASSERT_MISUSE(memalloc_movable(open_heap(_i, 0, 4096), table, SIZE));
    ck_assert_int_eq(stats_of(heap).used_blocks, 1);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("compaction");
    TCase *tests = add_reporting_case(suite);
    add_for_fits(tests, blocks_slide_down_in_order);
    add_for_fits(tests, the_whole_usable_size_moves);
    add_for_fits(tests, other_blocks_stay);
    add_for_fits(tests, each_region_ends_in_one_hole);
    add_for_fits(tests, only_a_movable_request_compacts);
    add_for_fits(tests, realloc_updates_the_ref);
    add_for_fits(tests, a_freed_blocks_ref_is_forgotten);
    add_for_fits(tests, a_ref_may_lie_in_a_fixed_block);
    add_for_fits(tests, movable_requests_follow_the_rules_for_sizes);
    add_for_fits(tests, a_ref_may_not_lie_in_a_movable_block);
    return suite;
}
