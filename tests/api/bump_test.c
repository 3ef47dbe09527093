/* Bump heaps, which keep no record of blocks, and their marks. */
#include "support/heaps.h"

#include <sched.h>
#include <stdatomic.h>

START_TEST(there_is_no_record_of_blocks)
{
    int heap = open_heap(BUMP, 0, 4096);
    ck_assert_str_eq(layout_of(heap)->shape, "f");
    char *first = alloc_stamped(heap, 32, 1);
    ck_assert_ptr_eq(memalloc(heap, 32), first + 32);
    errno = EDOM;
    memfree(first);
    memfree(first);
    memfree(first + 1);
    memfree(first + 1000);
    REQUIRE(errno == EDOM && has_stamp(first, 32, 1));
    REQUIRE(memsize(first) == -1 && errno == ENOTSUP);
    ck_assert_str_eq(layout_of(heap)->shape, "uf");
    ck_assert_int_eq(layout_of(heap)->blocks[0].size, 64);
}
END_TEST

START_TEST(only_the_newest_block_resizes_in_place)
{
    int heap = open_heap(BUMP, 0, 4096);
    char *older = alloc_stamped(heap, 32, 1);
    char *newest = alloc_stamped(heap, 32, 2);
    ck_assert_ptr_eq(memrealloc(heap, newest, 1024), newest);
    ck_assert_ptr_eq(memrealloc(heap, newest, 48), newest);
    char *moved = memrealloc(heap, older, 512);
    ck_assert_ptr_eq(moved, newest + 48);
    ck_assert(has_stamp(moved, 32, 1) && has_stamp(newest, 32, 2));
    ASSERT_FULL(memrealloc(heap, moved, 4096));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(rewinding_frees_what_came_after_the_mark)
{
    int heap = open_heap(BUMP, 0, 4096);
    long start = memmark(heap);
    char *kept = alloc_stamped(heap, 100, 1);
    long outer = memmark(heap);
    char *after_outer = must_alloc(heap, 100);
    long inner = memmark(heap);
    char *after_inner = must_alloc(heap, 100);
    ck_assert(0 <= start && start < outer && outer < inner);
    ck_assert_int_eq(memrewind(heap, inner), 0);
    ck_assert_int_eq(memrewind(heap, inner), 0);
    ck_assert_ptr_eq(memalloc(heap, 100), after_inner);
    ck_assert_int_eq(memrewind(heap, outer), 0);
    ck_assert_int_eq(memmark(heap), outer);
    ck_assert_ptr_eq(alloc_stamped(heap, 100, 2), after_outer);
    ck_assert(has_stamp(kept, 100, 1));
    ck_assert_int_eq(memrewind(heap, start), 0);
    assert_as_new(heap, 4096);
    ck_assert_int_ge(stats_of(heap).peak_used_bytes, 300);
}
END_TEST

START_TEST(a_mark_ahead_of_the_position_is_misuse)
{
    int heap = open_heap(BUMP, 0, 4096);
    must_alloc(heap, 100);
    long mark = memmark(heap);
    ASSERT_MISUSE(memrewind(heap, -1));
    ASSERT_MISUSE(memrewind(heap, mark + 1));
    assert_report_has("%ld", mark + 1);
    ASSERT_MISUSE(memrewind(heap, LONG_MAX));
    ck_assert_int_eq(memmark(heap), mark);
    ck_assert_int_eq(memreset(heap), 0);
    ASSERT_MISUSE(memrewind(heap, mark));
}
END_TEST

START_TEST(marks_span_regions)
{
    int heap = open_heap(BUMP, 0, 1024);
    ck_assert_int_eq(memextend(heap, NULL, 4096), 0);
    ck_assert_int_eq(memextend(heap, new_buffer(4096), 4096), 0);
    long start = memmark(heap);
    char *in_first = alloc_stamped(heap, 512, 1);
    char *in_second = alloc_stamped(heap, 2048, 2);
    long used_bytes = stats_of(heap).used_bytes;
    long mark = memmark(heap);
    long n_after = fill_heap(heap, 16).length;
    assert_largest_exact(heap);
    ck_assert_int_eq(memrewind(heap, mark), 0);
    ck_assert_int_eq(stats_of(heap).used_bytes, used_bytes);
    ck_assert_int_eq(fill_heap(heap, 16).length, n_after);
    ck_assert_int_eq(memrewind(heap, mark), 0);
    ck_assert_int_eq(stats_of(heap).used_bytes, used_bytes);
    ck_assert(has_stamp(in_first, 512, 1) && has_stamp(in_second, 2048, 2));
    ck_assert_int_eq(memrewind(heap, start), 0);
    assert_as_new(heap, 4096);
    ck_assert_ptr_eq(memalloc(heap, 16), in_first);
}
END_TEST

static atomic_bool is_written;

/* Relaxed, so that ThreadSanitizer sees no order between this write and the copy. */
static void write_neighbour(void *block)
{
    stamp(block, 16, 2);
    atomic_store_explicit(&is_written, true, memory_order_relaxed);
}

START_TEST(copying_a_block_does_not_race_with_its_neighbours_owner)
{
    int heap = open_heap(BUMP, 0, 4096);
    char *block = alloc_stamped(heap, 16, 1);
    char *neighbour = must_alloc(heap, 16);
    struct worker owner;
    worker_start(&owner);
    worker_give(&owner, write_neighbour, neighbour);
    while (!atomic_load_explicit(&is_written, memory_order_relaxed))
        sched_yield();
    block = memrealloc(heap, block, 64);
    worker_wait(&owner);
    worker_stop(&owner);
    ck_assert(has_stamp(block, 16, 1) && has_stamp(neighbour, 16, 2));
}
END_TEST

START_TEST(a_mark_outlasts_the_resizing_of_an_older_block)
{
    static const long new_sizes[] = {16, 2048};
    int heap = open_heap(BUMP, 0, 4096);
    char *older = alloc_stamped(heap, 1024, 1);
    long mark = memmark(heap);
    ck_assert_ptr_eq(memrealloc(heap, older, new_sizes[_i]), older);
    ck_assert(must_alloc(heap, 100) >= older + 1024);
    ck_assert_int_eq(memrewind(heap, mark), 0);
    ck_assert_int_eq(stats_of(heap).used_bytes, 1024);
    ck_assert(has_stamp(older, 16, 1));
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("bump");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, there_is_no_record_of_blocks);
    tcase_add_test(tests, only_the_newest_block_resizes_in_place);
    tcase_add_test(tests, rewinding_frees_what_came_after_the_mark);
    tcase_add_test(tests, a_mark_ahead_of_the_position_is_misuse);
    tcase_add_test(tests, marks_span_regions);
    tcase_add_test(tests, copying_a_block_does_not_race_with_its_neighbours_owner);
    tcase_add_loop_test(tests, a_mark_outlasts_the_resizing_of_an_older_block, 0, 2);
    return suite;
}
