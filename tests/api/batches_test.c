/* Batches that overflow a thread's bins again and again, so that the bins are deepened until the
 * cache has no room left. */
#include "support/heaps.h"

enum { N_SIZES = 24, BATCH = 1200 * N_SIZES, N_ROUNDS = 4 };

static long size_at(int index)
{
    return 16 + index % N_SIZES * 16;
}

static int *first_word(void *block)
{
    return block;
}

static int *last_word(void *block, long size)
{
    return first_word(block) + size / sizeof(int) - 1;
}

static void run_batches(void *handle)
{
    static char *blocks[BATCH];
    for (int round = 0; round < N_ROUNDS; round++) {
        for (int i = 0; i < BATCH; i++) {
            blocks[i] = must_alloc(*(int *)handle, size_at(i));
            *first_word(blocks[i]) = *last_word(blocks[i], size_at(i)) = i;
        }
        for (int i = 0; i < BATCH; i++) {
            REQUIRE(*first_word(blocks[i]) == i && *last_word(blocks[i], size_at(i)) == i);
            memfree(blocks[i]);
        }
    }
}

START_TEST(a_sleeping_thread_gives_up_its_deepened_bins)
{
    int heap = open_heap(_i, 0, 32 * MIB);
    long first_largest = stats_of(heap).largest_free;
    struct worker worker;
    worker_start(&worker);
    for (int round = 0; round < 2; round++) {
        worker_run(&worker, run_batches, &heap);
        memfree(must_alloc(heap, first_largest));
        assert_as_new(heap, first_largest);
    }
    worker_stop(&worker);
}
END_TEST

START_TEST(a_reset_empties_deepened_bins)
{
    int heap = open_heap(_i, 0, 256 * MIB);
    long first_largest = stats_of(heap).largest_free;
    run_batches(&heap);
    ck_assert_int_eq(memreset(heap), 0);
    run_batches(&heap);
    assert_as_new(heap, first_largest);
}
END_TEST

START_TEST(a_deepened_bin_notices_a_double_free)
{
    int heap = open_heap(_i, 0, 256 * MIB);
    run_batches(&heap);
    void *block = must_alloc(heap, size_at(0));
    memfree(block);
    ASSERT_BAD_FREE(block);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("batches");
    TCase *tests = add_reporting_case(suite);
    add_for_caching(tests, a_sleeping_thread_gives_up_its_deepened_bins);
    add_for_caching(tests, a_reset_empties_deepened_bins);
    add_for_caching(tests, a_deepened_bin_notices_a_double_free);
    return suite;
}
