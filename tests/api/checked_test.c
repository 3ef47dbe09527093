/* MEM_CHECKED: bad frees, overruns and writes after free, and what a report says of them. */
#include "support/heaps.h"

enum { SIZE = 77 };

static void assert_report_names(int heap, const void *block, long size)
{
    assert_report_has("heap %d", heap);
    assert_report_has("%p", block);
    assert_report_has("%ld", size);
}

START_TEST(memsize_is_the_requested_size)
{
    int heap = open_heap(_i, MEM_CHECKED | MEM_HEADROOM, MIB);
    char *block = NULL;
    for (long size = 1; size <= 256; size++) {
        REQUIRE(memsize(alloc_stamped(heap, size, 1)) == size);
        block = memrealloc(heap, block, size);
        REQUIRE(memsize(block) == size);
        stamp(block, size, 2);
    }
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(any_free_of_what_is_no_live_block_is_caught)
{
    int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
    char *blocks[40];
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = alloc_stamped(heap, SIZE, i);
    for (int i = 1; i < COUNT_OF(blocks); i++)
        memfree(blocks[i]);
    for (int i = 1; i < COUNT_OF(blocks); i++)
        ASSERT_BAD_FREE(blocks[i]);
    assert_report_has("heap %d", heap);
    assert_report_has("%p", (void *)blocks[COUNT_OF(blocks) - 1]);
    ASSERT_MISUSE(memrealloc(heap, blocks[COUNT_OF(blocks) - 1], 16));
    ASSERT_MISUSE(memsize(blocks[COUNT_OF(blocks) - 1]));
    for (int offset = 1; offset < 2 * SIZE; offset++)
        ASSERT_BAD_FREE(blocks[0] + offset);
    ASSERT_BAD_FREE(base_of(heap) + 32 * KIB);
    ck_assert(has_stamp(blocks[0], SIZE, 0));
    ck_assert_int_eq(stats_of(heap).used_blocks, 1);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_block_from_before_a_reset_is_not_live)
{
    int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
    char *first = must_alloc(heap, SIZE);
    char *second = must_alloc(heap, SIZE);
    memfree(must_alloc(heap, SIZE));
    ck_assert_int_eq(memreset(heap), 0);
    ASSERT_BAD_FREE(first);
    must_alloc(heap, SIZE);
    ASSERT_BAD_FREE(second);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(memcheck_finds_one_byte_past_any_size)
{
    int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
    for (long size = 1; size <= 130; size++) {
        char *block = must_alloc(heap, size);
        flip_bits(block + size, 1);
        ASSERT_REFUSED(memcheck(heap), EFAULT);
        assert_report_names(heap, block, size);
        flip_bits(block + size, 1);
        memfree(block);
    }
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(free_and_realloc_find_an_overrun)
{
    int heap = open_heap(_i, MEM_CHECKED | MEM_TAGGED, 64 * KIB);
    char *block = must_alloc(heap, SIZE);
    flip_bits(block + SIZE, 0xff);
    ASSERT_BAD_FREE(block);
    assert_report_names(heap, block, SIZE);

    block = must_alloc(heap, SIZE);
    flip_bits(block + SIZE + 1, 0xff);
    ASSERT_OUTCOME("memrealloc", (memrealloc(heap, block, 2 * SIZE), 1), unless_reported, EINVAL);
    assert_report_names(heap, block, SIZE);

    block = memalloc_tagged(heap, SIZE, 1);
    flip_bits(block + SIZE, 0xff);
    ASSERT_OUTCOME("memreap", (memreap(heap, 1), 1), unless_reported, EINVAL);
}
END_TEST

START_TEST(an_overrun_of_any_length_is_found)
{
    for (int length = 1; length <= 64; length++) {
        int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
        char *block = must_alloc(heap, SIZE);
        must_alloc(heap, SIZE);
        for (int i = 0; i < length; i++)
            flip_bits(block + SIZE + i, 0x5b);
        ASSERT_REFUSED(memcheck(heap), EFAULT);
        ASSERT_BAD_FREE(block);
        REQUIRE(memdestroy(heap) == 0 && take_reports() <= 1);
    }
}
END_TEST

START_TEST(a_shrunken_block_is_guarded_at_its_new_size)
{
    int heap = open_heap(_i, MEM_CHECKED | MEM_HEADROOM, 64 * KIB);
    char *block = memrealloc(heap, alloc_stamped(heap, 200, 1), 150);
    ASSERT_SOUND(heap);
    flip_bits(block + 150, 1);
    ASSERT_REFUSED(memcheck(heap), EFAULT);
    assert_report_names(heap, block, 150);
}
END_TEST

START_TEST(memcheck_finds_a_write_after_free)
{
    int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
    for (int offset = 0; offset < SIZE; offset++) {
        char *block = must_alloc(heap, SIZE);
        memfree(block);
        flip_bits(block + offset, 1);
        ASSERT_REFUSED(memcheck(heap), EFAULT);
        assert_report_names(heap, block, SIZE);
        REQUIRE(memreset(heap) == 0 && take_reports() == 1);
    }
}
END_TEST

START_TEST(a_write_after_free_is_found_before_reuse)
{
    int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
    char *stale = must_alloc(heap, SIZE);
    memfree(stale);
    flip_bits(stale, 0xff);
    for (char *block = NULL; block != stale && (block = memalloc(heap, SIZE));)
        continue;
    ck_assert_int_eq(take_reports(), 1);
    assert_report_names(heap, stale, SIZE);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_write_after_free_is_found_by_later_frees)
{
    int heap = open_heap(_i, MEM_CHECKED, MIB);
    struct chain others = alloc_chain(heap, SIZE, 2000);
    char *stale = must_alloc(heap, SIZE);
    memfree(stale);
    flip_bits(stale + SIZE - 1, 0xff);
    free_chain(others);
    memcheck(heap);
    ck_assert_int_eq(take_reports(), 1);
    assert_report_names(heap, stale, SIZE);
}
END_TEST

START_TEST(a_write_through_a_pointer_that_realloc_moved_is_found)
{
    int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
    char *stale = must_alloc(heap, SIZE);
    alloc_chain(heap, SIZE, 4);
    ck_assert_ptr_ne(memrealloc(heap, stale, 256), stale);
    flip_bits(stale + SIZE / 2, 1);
    ASSERT_REFUSED(memcheck(heap), EFAULT);
    assert_report_names(heap, stale, SIZE);
}
END_TEST

START_TEST(watching_freed_blocks_costs_no_room)
{
    int heap = open_heap(_i, MEM_CHECKED, 16 * KIB);
    long first_largest = stats_of(heap).largest_free;
    struct chain blocks = fill_heap(heap, SIZE);
    free_chain(blocks);
    struct chain again = fill_heap(heap, SIZE);
    ck_assert_int_eq(again.length, blocks.length);
    free_chain(again);
    memfree(must_alloc(heap, first_largest));
    assert_as_new(heap, first_largest);
}
END_TEST

static void undo_write(const char *message, void *stale)
{
    ck_assert_ptr_nonnull(strstr(message, "write after free"));
    for (int i = 0; i < 16; i++)
        flip_bits((char *)stale + i, 0x41);
    memonerror(NULL, NULL);
}

/* After memstats the block is a hole, whose links the write damages. */
START_TEST(a_write_after_free_is_reported_before_the_policy_meets_it)
{
    int heap = open_heap(_i, MEM_CHECKED, 64 * KIB);
    must_alloc(heap, SIZE);
    char *stale = must_alloc(heap, SIZE);
    must_alloc(heap, SIZE);
    memfree(stale);
    stats_of(heap);
    for (int i = 0; i < 16; i++)
        flip_bits(stale + i, 0x41);
    memonerror(undo_write, stale);
    errno = 0;
    void *block = memalloc(heap, SIZE);
    ck_assert(block && errno == EINVAL);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(tlsf_follows_no_link_that_an_overrun_has_reached)
{
    int heap = open_heap(TLSF, MEM_CHECKED, 64 * KIB);
    must_alloc(heap, SIZE);
    char *hole = must_alloc(heap, SIZE);
    must_alloc(heap, SIZE);
    memfree(hole);
    ck_assert_ptr_null(memalloc(heap, 64 * KIB)); /* empties the quarantine */
    flip_bits(hole + _i, 0x41);
    ck_assert_ptr_null(memalloc(heap, SIZE));
    ck_assert_int_gt(take_reports(), 0);
    assert_report_has("a hole is damaged");
    flip_bits(hole + _i, 0x41);
    ck_assert_ptr_eq(memalloc(heap, SIZE), hole);
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("checked");
    TCase *tests = add_reporting_case(suite);
    add_for_freeing(tests, memsize_is_the_requested_size);
    add_for_freeing(tests, any_free_of_what_is_no_live_block_is_caught);
    add_for_freeing(tests, a_block_from_before_a_reset_is_not_live);
    add_for_freeing(tests, memcheck_finds_one_byte_past_any_size);
    add_for_freeing(tests, free_and_realloc_find_an_overrun);
    add_for_freeing(tests, an_overrun_of_any_length_is_found);
    add_for_freeing(tests, a_shrunken_block_is_guarded_at_its_new_size);
    add_for_freeing(tests, memcheck_finds_a_write_after_free);
    add_for_freeing(tests, a_write_after_free_is_found_before_reuse);
    add_for_freeing(tests, a_write_after_free_is_found_by_later_frees);
    add_for_freeing(tests, a_write_through_a_pointer_that_realloc_moved_is_found);
    add_for_freeing(tests, watching_freed_blocks_costs_no_room);
    add_for_freeing(tests, a_write_after_free_is_reported_before_the_policy_meets_it);
    tcase_add_loop_test(tests, tlsf_follows_no_link_that_an_overrun_has_reached, 0, 16);
    return suite;
}
