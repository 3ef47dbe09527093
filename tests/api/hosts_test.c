/* A block that holds an open heap is lost to no call, wherever in the block that heap lies. */
#include "support/trees.h"

enum { BLOCK = 8 * KIB, GUEST = 4 * KIB };
enum { AT_START, INSIDE, AT_END, AS_LATER_REGION, N_PLACES };

struct guest {
    int heap;
    char *block;
};

static struct guest open_guest(char *host_block, int place)
{
    static const long offsets[N_PLACES] = {0, 24, BLOCK - GUEST, 1000};
    struct guest guest;
    if (place == AS_LATER_REGION) {
        guest.heap = open_heap(TLSF, 0, 512);
        REQUIRE(memextend(guest.heap, host_block + offsets[place], GUEST) == 0);
    } else {
        guest.heap = open_heap_at(host_block + offsets[place], TLSF, 0, GUEST);
    }
    guest.block = alloc_stamped(guest.heap, 1000, 1);
    return guest;
}

static void close_unharmed(struct guest guest)
{
    REQUIRE(has_stamp(guest.block, 1000, 1) && memowner(guest.block) == guest.heap);
    ASSERT_SOUND(guest.heap);
    REQUIRE(memdestroy(guest.heap) == 0);
}

static int open_growing_host(int kind, unsigned options)
{
    int sizes[] = {64, BLOCK, HOST_BLOCK, 0}, pages_per_slab = 32;
    int heap = meminit_from(MEM_OS, 4 * MIB, kind_flags[kind] | options,
                            kind == SLAB ? pages_per_slab : 0, sizes);
    REQUIRE(heap > 0);
    return heap;
}

static void guard_each_place(int host)
{
    for (int place = 0; place < N_PLACES; place++) {
        memfree(must_alloc(host, BLOCK)); /* so that a cache stands ready to take it */
        char *before = must_alloc(host, BLOCK), *block = must_alloc(host, BLOCK);
        char *after = must_alloc(host, BLOCK);
        struct guest guest = open_guest(block, place);
        ASSERT_BAD_FREE(block);
        ASSERT_MISUSE(memrealloc(host, block, HOST_BLOCK));
        ASSERT_MISUSE(memrealloc(host, block, 16));
        ASSERT_MISUSE(memrealloc(host, block, 0));
        memfree(before);
        memfree(after);
        ck_assert_int_eq(stats_of(host).used_blocks, 1);
        close_unharmed(guest);
        memfree(block);
        ck_assert_int_eq(stats_of(host).used_blocks, 0);
    }
    ASSERT_SOUND(host);
}

START_TEST(freeing_and_resizing_are_refused_until_the_guest_closes)
{
    for (int i = 0; i < n_option_sets(_i); i++) {
        guard_each_place(open_host(_i, option_sets[i]));
        guard_each_place(open_growing_host(_i, option_sets[i]));
    }
}
END_TEST

static void free_in_vain(void *block)
{
    ASSERT_BAD_FREE(block);
}

START_TEST(no_threads_cache_takes_a_small_block_with_a_guest)
{
    enum { SIZE = 1024, OFFSET = 64 };
    int sizes[] = {16, 64, 256, SIZE, 0};
    int host = meminit(16 * MIB, kind_flags[_i], 0, sizes);
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, warm_cache, &host);
    struct chain neighbours = alloc_chain(host, SIZE, 500);
    char *block = must_alloc(host, SIZE);
    int guest = open_heap(BUMP, 0, 512);
    ck_assert_int_eq(memextend(guest, block + OFFSET, SIZE - OFFSET), 0);
    free_chain(neighbours);
    free_in_vain(block);
    worker_run(&worker, free_in_vain, block);
    worker_stop(&worker);
    ck_assert_int_eq(stats_of(host).used_blocks, 1);
    ASSERT_SOUND(guest);
}
END_TEST

START_TEST(a_block_stays_until_its_last_guest_closes)
{
    int host = open_host(_i, 0);
    char *block = must_alloc(host, HOST_BLOCK);
    struct guest first = open_guest(block, INSIDE), second = open_guest(block + BLOCK, INSIDE);
    close_unharmed(first);
    ASSERT_BAD_FREE(block);
    close_unharmed(second);
    memfree(block);
    ck_assert_int_eq(stats_of(host).used_blocks, 0);
}
END_TEST

START_TEST(reaping_skips_and_reports_it)
{
    enum { TAG = 7 };
    for (int place = 0; place < N_PLACES; place++) {
        int host = place % 2 ? open_growing_host(_i, MEM_TAGGED) : open_host(_i, MEM_TAGGED);
        char *blocks[3];
        for (int i = 0; i < COUNT_OF(blocks); i++)
            REQUIRE((blocks[i] = memalloc_tagged(host, BLOCK, TAG)));
        struct guest guest = open_guest(blocks[1], place);
        ck_assert_int_eq(memreap(host, TAG + 1), 0);
        ck_assert_int_eq(take_reports(), 0);
        ck_assert_int_eq(memreap(host, TAG), 2);
        ck_assert_int_eq(take_reports(), 1);
        assert_report_has("memreap");
        close_unharmed(guest);
        ck_assert_int_eq(memreap(host, TAG), 1);
        ASSERT_SOUND(host);
    }
}
END_TEST

START_TEST(compaction_leaves_it_in_place)
{
    for (int place = 0; place < N_PLACES; place++) {
        int host = open_heap(_i, 0, 5 * BLOCK);
        void *refs[4], *too_large;
        for (int i = 0; i < COUNT_OF(refs); i++)
            REQUIRE(memalloc_movable(host, &refs[i], BLOCK));
        void *block = refs[1];
        struct guest guest = open_guest(block, place);
        memfree(refs[0]);
        memfree(refs[2]);
        ck_assert_int_eq(memcompact(host), 1);
        ASSERT_FULL(memalloc_movable(host, &too_large, 5 * BLOCK / 2));
        ck_assert_ptr_eq(refs[1], block);
        close_unharmed(guest);
        ck_assert_int_eq(memcompact(host), 2);
        ASSERT_SOUND(host);
    }
}
END_TEST

START_TEST(a_bump_heap_neither_rewinds_over_it_nor_resizes_it)
{
    int host = _i < N_PLACES ? open_host(BUMP, 0) : open_growing_host(BUMP, 0);
    long before = memmark(host);
    char *block = must_alloc(host, BLOCK);
    struct guest guest = open_guest(block, _i % N_PLACES);
    ASSERT_MISUSE(memrealloc(host, block, 16));
    long after = memmark(host);
    alloc_chain(host, BLOCK, 20);
    ASSERT_MISUSE(memrewind(host, before));
    ck_assert_int_gt(stats_of(host).used_bytes, 20 * BLOCK);
    ck_assert_int_eq(memrewind(host, after), 0);
    close_unharmed(guest);
    ck_assert_int_eq(memrewind(host, before), 0);
    ck_assert_int_eq(stats_of(host).used_bytes, 0);
}
END_TEST

/* Each heap has two regions in the one before, so 2^DEPTH paths lead from the last to the first. */
START_TEST(nesting_is_not_searched_path_by_path)
{
    enum { DEPTH = 64, SIZE = MIB };
    int first = open_heap(FIRST_FIT, 0, SIZE), last = first;
    ck_assert_int_eq(memextend(first, NULL, SIZE), 0);
    for (int depth = 0; depth < DEPTH; depth++) {
        long size = stats_of(last).largest_free;
        int next = open_heap_at(must_alloc(last, size), FIRST_FIT, 0, size);
        size = stats_of(last).largest_free;
        REQUIRE(memextend(next, must_alloc(last, size), size) == 0);
        last = next;
    }
    int stranger = open_heap(TLSF, 0, BLOCK);
    ck_assert_int_eq(memextend(stranger, must_alloc(last, BLOCK), BLOCK), 0);
    ASSERT_MISUSE(memextend(first, must_alloc(last, BLOCK), BLOCK));
    ck_assert_int_eq(memdestroy(first), 0);
    ASSERT_CLOSED(last);
    ASSERT_CLOSED(stranger);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("hosts");
    TCase *tests = add_reporting_case(suite);
    add_for_freeing(tests, freeing_and_resizing_are_refused_until_the_guest_closes);
    add_for_caching(tests, no_threads_cache_takes_a_small_block_with_a_guest);
    add_for_freeing(tests, a_block_stays_until_its_last_guest_closes);
    add_for_freeing(tests, reaping_skips_and_reports_it);
    add_for_fits(tests, compaction_leaves_it_in_place);
    tcase_add_loop_test(tests, a_bump_heap_neither_rewinds_over_it_nor_resizes_it, 0, 2 * N_PLACES);
    tcase_add_test(tests, nesting_is_not_searched_path_by_path);
    return suite;
}
