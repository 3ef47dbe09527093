/* memrealloc, with and without MEM_HEADROOM. */
#include "support/heaps.h"

static char *must_realloc(int heap, char *block, long n_bytes)
{
    block = memrealloc(heap, block, n_bytes);
    REQUIRE(block != NULL);
    return block;
}

START_TEST(null_allocates_and_0_frees)
{
    int heap = open_heap(_i, 0, 64 * KIB);
    char *block = must_realloc(heap, NULL, 100);
    ck_assert_int_ge(memsize(block), 100);
    errno = EDOM;
    REQUIRE(memrealloc(heap, block, 0) == NULL && errno == EDOM);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
}
END_TEST

START_TEST(bytes_survive_growing_and_shrinking)
{
    int heap = open_host(_i, 0);
    long size = 1;
    char *block = alloc_stamped(heap, size, 1);
    for (; size * 3 < HOST_BLOCK; size *= 3) {
        must_alloc(heap, 16);
        block = must_realloc(heap, block, size * 3);
        REQUIRE(has_stamp(block, size, 1) && (uintptr_t)block % alignment_owed(size * 3) == 0);
        stamp(block, size * 3, 1);
    }
    while ((size /= 2) > 0) {
        block = must_realloc(heap, block, size);
        REQUIRE(has_stamp(block, size, 1));
    }
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(failure_leaves_the_block_as_it_was)
{
    int heap = open_heap(_i, 0, 8 * KIB);
    char *block = alloc_stamped(heap, 64, 1);
    fill_heap(heap, 64);
    fill_heap(heap, 16);
    long used_bytes = stats_of(heap).used_bytes;
    ASSERT_FULL(memrealloc(heap, block, 256));
    ck_assert(has_stamp(block, 64, 1));
    ck_assert_int_eq(stats_of(heap).used_bytes, used_bytes);
}
END_TEST

START_TEST(shrinking_never_fails)
{
    static const unsigned options[] = {0, MEM_HEADROOM, MEM_CHECKED | MEM_TAGGED};
    for (int i = 0; i < COUNT_OF(options); i++) {
        int heap = open_heap(_i, options[i], 64 * KIB);
        char *block = alloc_stamped(heap, 256, 1);
        for (long size = 256; size > 0; size -= 15) {
            fill_heap(heap, 8);
            block = must_realloc(heap, block, size);
            REQUIRE(has_stamp(block, size, 1) && memsize(block) >= size);
        }
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(growing_within_the_usable_size_stays_in_place)
{
    int heap = open_heap(_i, 0, 64 * KIB);
    char *block = must_alloc(heap, 65);
    ck_assert_ptr_eq(memrealloc(heap, block, memsize(block)), block);
}
END_TEST

START_TEST(a_large_block_resizes_in_place)
{
    int heap = open_heap(_i, 0, MIB);
    char *block = must_alloc(heap, 128 * KIB);
    ck_assert_ptr_eq(memrealloc(heap, block, 512 * KIB), block);
    ck_assert_int_ge(stats_of(heap).peak_used_bytes, 512 * KIB);
    ck_assert_ptr_eq(memrealloc(heap, block, 128 * KIB), block);
    ck_assert_int_lt(stats_of(heap).used_bytes, 256 * KIB);
}
END_TEST

/* A new Fibonacci block may be its buddy's right half, which cannot grow. One that has shrunk is
 * always a left half. */
START_TEST(a_fibonacci_block_grows_back_in_place)
{
    int heap = open_heap(FIBONACCI, 0, MIB);
    char *block = must_alloc(heap, 256 * KIB);
    ck_assert_ptr_eq(memrealloc(heap, block, 32 * KIB), block);
    ck_assert_int_lt(stats_of(heap).used_bytes, 64 * KIB);
    ck_assert_ptr_eq(memrealloc(heap, block, 256 * KIB), block);
    ck_assert_int_ge(memsize(block), 256 * KIB);
}
END_TEST

START_TEST(a_slabs_object_moves_to_the_size_that_fits)
{
    int heap = open_host(SLAB, 0);
    char *small = alloc_stamped(heap, 64, 1), *large = must_realloc(heap, small, HOST_BLOCK);
    ck_assert(large != small && has_stamp(large, 64, 1));
    ck_assert_int_eq(stats_of(heap).used_bytes, HOST_BLOCK);
    ck_assert(has_stamp(must_realloc(heap, large, 64), 64, 1));
    ck_assert_int_eq(stats_of(heap).used_bytes, 64);
}
END_TEST

START_TEST(the_block_must_belong_to_the_handle)
{
    int heap = open_heap(_i, 0, 64 * KIB);
    int other = open_heap(_i, 0, 64 * KIB);
    char *block = alloc_stamped(other, 64, 1);
    char local[16] = "";
    ASSERT_MISUSE(memrealloc(heap, block, 32));
    ASSERT_MISUSE(memrealloc(heap, block, 128));
    ASSERT_MISUSE(memrealloc(heap, block, 0));
    ASSERT_MISUSE(memrealloc(heap, local, 32));
    ASSERT_MISUSE(memrealloc(99, block, 32));
    ck_assert(has_stamp(block, 64, 1));
    ck_assert_int_eq(stats_of(other).used_blocks, 1);
}
END_TEST

START_TEST(a_free_list_tries_next_then_previous_then_elsewhere)
{
    int heap = open_heap(_i, 0, 4096);
    char *previous = must_alloc(heap, 128);
    char *block = alloc_stamped(heap, 128, 1);
    char *next = must_alloc(heap, 128);
    char *wall = must_alloc(heap, 128);
    memfree(previous);
    memfree(next);
    ck_assert_ptr_eq(memrealloc(heap, block, 64), block);
    ck_assert_ptr_eq(memrealloc(heap, block, 256), block);
    block = must_realloc(heap, block, 384);
    ck_assert_ptr_eq(block, previous);
    ck_assert(has_stamp(block, 64, 1));
    block = must_realloc(heap, block, 512);
    ck_assert(block > wall && has_stamp(block, 64, 1));
    ck_assert_str_eq(layout_of(heap)->shape, "fuuf");
}
END_TEST

START_TEST(a_block_moves_to_another_region)
{
    int heap = open_heap(_i, 0, 4096);
    char *block = alloc_stamped(heap, 64, 1);
    fill_heap(heap, 64);
    char *buffer = new_buffer(16 * KIB);
    ck_assert_int_eq(memextend(heap, buffer, 16 * KIB), 0);
    block = must_realloc(heap, block, 256);
    ck_assert(lies_in(block, 256, buffer, 16 * KIB) && has_stamp(block, 64, 1));
    ASSERT_SOUND(heap);
}
END_TEST

/* A block of 16 bytes that cannot grow where it is. */
static char *alloc_hemmed_in(int heap)
{
    alloc_chain(heap, 16, 8);
    char *block = alloc_stamped(heap, 16, 1);
    alloc_chain(heap, 16, 8);
    return block;
}

START_TEST(headroom_doubles_a_block_that_moves)
{
    int heap = open_heap(_i, MEM_HEADROOM, MIB);
    ck_assert_int_lt(memsize(must_alloc(heap, 120)), 240);
    char *block = must_realloc(heap, alloc_hemmed_in(heap), 120);
    ck_assert(has_stamp(block, 16, 1));
    for (long size = 121; size <= 240; size++)
        REQUIRE(memrealloc(heap, block, size) == block);
    ck_assert_int_ge(memsize(block), 240);

    int plain = open_heap(_i, 0, MIB);
    ck_assert_int_lt(memsize(must_realloc(plain, alloc_hemmed_in(plain), 120)), 240);
}
END_TEST

static int must_not_run(int heap, long n_bytes, void *context)
{
    (void)context;
    ck_abort_msg("heap %d was thought too full for %ld bytes", heap, n_bytes);
    return 0;
}

START_TEST(headroom_is_dropped_when_there_is_no_room)
{
    int heap = open_heap(_i, MEM_HEADROOM, 64 * KIB);
    char *block = alloc_hemmed_in(heap);
    long largest = stats_of(heap).largest_free;
    ck_assert_int_eq(memonfull(heap, must_not_run, NULL), 0);
    ck_assert(has_stamp(must_realloc(heap, block, largest), 16, 1));
    ck_assert_int_eq(stats_of(heap).failed_requests, 0);
}
END_TEST

START_TEST(headroom_is_kept_down_to_a_quarter)
{
    int heap = open_host(_i, MEM_HEADROOM);
    char *block = must_alloc(heap, HOST_BLOCK);
    long usable = memsize(block);
    ck_assert_ptr_eq(memrealloc(heap, block, usable / 4 + 1), block);
    ck_assert_int_eq(memsize(block), usable);
    block = must_realloc(heap, block, usable / 8);
    if (_i != SLAB)
        ck_assert_int_lt(memsize(block), usable);
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("realloc");
    TCase *tests = add_reporting_case(suite);
    add_for_freeing(tests, null_allocates_and_0_frees);
    add_for_all(tests, bytes_survive_growing_and_shrinking);
    add_for_all(tests, failure_leaves_the_block_as_it_was);
    add_for_freeing(tests, shrinking_never_fails);
    add_for_freeing(tests, growing_within_the_usable_size_stays_in_place);
    tcase_add_loop_test(tests, a_large_block_resizes_in_place, 0, FIBONACCI);
    tcase_add_loop_test(tests, a_large_block_resizes_in_place, GENERAL, N_KINDS);
    tcase_add_test(tests, a_fibonacci_block_grows_back_in_place);
    tcase_add_test(tests, a_slabs_object_moves_to_the_size_that_fits);
    add_for_all(tests, the_block_must_belong_to_the_handle);
    add_for_fits(tests, a_free_list_tries_next_then_previous_then_elsewhere);
    add_for_all(tests, a_block_moves_to_another_region);
    add_for_freeing(tests, headroom_doubles_a_block_that_moves);
    add_for_freeing(tests, headroom_is_dropped_when_there_is_no_room);
    add_for_freeing(tests, headroom_is_kept_down_to_a_quarter);
    return suite;
}
