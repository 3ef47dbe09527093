/* MEM_TAGGED, memalloc_tagged and memreap. */
#include "support/heaps.h"

static int tag_if_at(const struct mem_block *block, void *address)
{
    return block->address == address ? (int)block->tag : 0;
}

START_TEST(reaping_frees_one_tag_and_no_other)
{
    enum { N_BLOCKS = 900, SIZE = 100 };
    static const unsigned tags[] = {7, 0, UINT_MAX};
    int heap = open_heap(_i, MEM_TAGGED, 16 * KIB);
    ck_assert_int_eq(memextend(heap, NULL, MIB), 0);
    long first_largest = stats_of(heap).largest_free;
    char *blocks[N_BLOCKS];
    for (int i = 0; i < N_BLOCKS; i++) {
        blocks[i] = memalloc_tagged(heap, SIZE + i % 50, tags[i % 3]);
        REQUIRE(blocks[i] != NULL);
        stamp(blocks[i], memsize(blocks[i]), i);
    }
    ck_assert_int_eq(memreap(heap, 8), 0);
    for (int reaped = 0; reaped < 3; reaped++) {
        ck_assert_int_eq(memreap(heap, tags[reaped]), N_BLOCKS / 3);
        ck_assert_int_eq(memreap(heap, tags[reaped]), 0);
        ASSERT_SOUND(heap);
        for (int i = 0; i < N_BLOCKS; i++)
            REQUIRE(i % 3 <= reaped || has_stamp(blocks[i], SIZE, i));
    }
    assert_as_new(heap, first_largest);
}
END_TEST

START_TEST(plain_calls_give_tag_0)
{
    int heap = open_heap(_i, MEM_TAGGED, 64 * KIB);
    for (int i = 0; i < 4; i++)
        must_alloc(heap, 16), memfree(memalloc_tagged(heap, 40, 5));
    ck_assert_int_eq(memreap(heap, 0), 4);
    ck_assert(memalloc(heap, 40) && memcalloc(heap, 5, 8));
    ck_assert(memalloc_aligned(heap, 40, 16) && memrealloc(heap, NULL, 40));
    ck_assert_int_eq(memreap(heap, 5), 0);
    ck_assert_int_eq(memreap(heap, 0), 4);
}
END_TEST

START_TEST(realloc_keeps_the_tag)
{
    static const long sizes[] = {20, 200, 210, 30, 1, 256};
    static const unsigned options[] = {0, MEM_CHECKED, MEM_HEADROOM};
    for (int i = 0; i < COUNT_OF(options); i++) {
        int heap = open_heap(_i, MEM_TAGGED | options[i], 64 * KIB);
        char *block = memalloc_tagged(heap, 10, 77);
        for (int j = 0; j < COUNT_OF(sizes); j++) {
            block = memrealloc(heap, block, sizes[j]);
            REQUIRE(block != NULL);
            stamp(block, memsize(block), j);
            REQUIRE(memwalk(heap, tag_if_at, block) == 77);
            must_alloc(heap, 1);
        }
        ck_assert_int_eq(memreap(heap, 77), 1);
    }
}
END_TEST

START_TEST(tagged_requests_follow_the_rules_for_sizes)
{
    int heap = open_heap(_i, MEM_TAGGED, 64 * KIB);
    ck_assert_ptr_null(memalloc_tagged(heap, 0, 1));
    ASSERT_MISUSE(memalloc_tagged(heap, -1, 1));
    ASSERT_FULL(memalloc_tagged(heap, LONG_MAX - 3, 1));
    assert_largest_exact(heap);
}
END_TEST

START_TEST(a_slab_still_serves_its_listed_sizes)
{
    static const unsigned options[] = {MEM_TAGGED, MEM_CHECKED, MEM_TAGGED | MEM_CHECKED};
    int sizes[] = {8, 24, 64, 1024, 4096, 0};
    for (int i = 0; i < COUNT_OF(options); i++) {
        int heap = meminit(64 * KIB, MEM_SLAB | options[i], 1, sizes);
        for (const int *size = sizes; *size; size++) {
            char *blocks[] = {alloc_stamped(heap, *size, 1), alloc_stamped(heap, *size, 2)};
            REQUIRE(((uintptr_t)blocks[0] | (uintptr_t)blocks[1]) % (*size % 16 ? 8 : 16) == 0);
        }
        ASSERT_SOUND(heap);
    }
}
END_TEST

static void run_tasks(int index, void *context)
{
    int heap = *(int *)context;
    for (int task = 1; task <= 10; task++) {
        for (int i = 0; i < task; i++)
            REQUIRE(memalloc_tagged(heap, 8 + 20 * i, index) != NULL);
        REQUIRE(memreap(heap, index) == task);
    }
}

START_TEST(threads_reap_their_own_tags)
{
    int heap = open_heap(_i, MEM_TAGGED, 256 * KIB);
    long first_largest = stats_of(heap).largest_free;
    run_threads(N_THREADS, run_tasks, &heap);
    assert_as_new(heap, first_largest);
}
END_TEST

/* The link that chains reaped blocks then covers the tag too. */
START_TEST(blocks_no_larger_than_a_pointer_are_reaped)
{
    int heap = meminit(KIB, MEM_BUDDY | MEM_TAGGED, 1, NULL);
    for (unsigned i = 0; i < 10; i++)
        ck_assert_int_eq(memsize(memalloc_tagged(heap, 1, i % 2)), 4);
    ck_assert_int_eq(memreap(heap, 1), 5);
    ck_assert_int_eq(stats_of(heap).used_blocks, 5);
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("tags");
    TCase *tests = add_reporting_case(suite);
    add_for_freeing(tests, reaping_frees_one_tag_and_no_other);
    add_for_freeing(tests, plain_calls_give_tag_0);
    add_for_freeing(tests, realloc_keeps_the_tag);
    add_for_freeing(tests, tagged_requests_follow_the_rules_for_sizes);
    tcase_add_test(tests, a_slab_still_serves_its_listed_sizes);
    add_for_freeing(tests, threads_reap_their_own_tags);
    tcase_add_test(tests, blocks_no_larger_than_a_pointer_are_reaped);
    return suite;
}
