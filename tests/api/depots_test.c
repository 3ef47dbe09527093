/* Depots and spares: the locks that they save, and the bounds on what they hold. */
#include "api/fake_os.h"
#include "base/sanitizer.h"
#include "os/os.h"
#include "support/trees.h"

enum { HEAP_BYTES = 1000 * MIB, MOST_BLOCKS = 8192, N_TO_LEARN = 40, N_ROUNDS = 40 };

/* What libmem(3) allows a heap's depots with nothing live, and a thread without borrowing. */
enum { DEPOT_BYTES = 40 * MIB, OWN_BYTES = 512 * KIB };

static atomic_long n_locks;

void __real_mem_lock(void *lock);

void __wrap_mem_lock(void *lock)
{
    n_locks++;
    __real_mem_lock(lock);
}

static int heap;
static struct worker maker, taker;
static char *blocks[MOST_BLOCKS];

static const struct batch {
    long size;
    int count;
} batches[] = {{64, MOST_BLOCKS}, {4 * KIB, 1024}, {128 * KIB, 64}, {3 * MIB, 8}};

static void make_batch(void *context)
{
    const struct batch *batch = context;
    for (int i = 0; i < batch->count; i++) {
        REQUIRE((blocks[i] = memalloc(heap, batch->size)) != NULL);
        stamp(blocks[i], 64, i);
    }
}

static void free_batch(void *context)
{
    const struct batch *batch = context;
    for (int i = 0; i < batch->count; i++) {
        REQUIRE(has_stamp(blocks[i], 64, i));
        memfree(blocks[i]);
    }
}

static void hand_off(struct batch batch, int n_rounds)
{
    for (int i = 0; i < n_rounds; i++) {
        worker_run(&maker, make_batch, &batch);
        worker_run(&taker, free_batch, &batch);
    }
}

static void start(void)
{
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, HEAP_BYTES);
    worker_start(&maker);
    worker_start(&taker);
    worker_run(&maker, warm_cache, &heap);
    worker_run(&taker, warm_cache, &heap);
}

static void finish(void)
{
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
    ASSERT_SOUND(heap);
    worker_stop(&maker);
    worker_stop(&taker);
}

START_TEST(blocks_pass_between_threads_with_a_lock_in_a_thousand_calls)
{
    start();
    hand_off(batches[_i], N_TO_LEARN);
    ck_assert_int_gt(n_locks, 0); /* so the count works */
    n_locks = 0;
    long n_calls = fake_os.n_calls;
    hand_off(batches[_i], N_ROUNDS);
    ck_assert_int_le(n_locks, 2L * N_ROUNDS * batches[_i].count / 1000);
    ck_assert_int_eq(fake_os.n_calls, n_calls);
    finish();
}
END_TEST

START_TEST(a_shortage_takes_back_what_is_on_its_way)
{
    start();
    hand_off(batches[_i], N_TO_LEARN);
    ck_assert_int_eq(memlimit(heap, held_by(heap)), 0);
    memfree(must_alloc(heap, held_by(heap) - 64 * KIB));
    finish();
}
END_TEST

START_TEST(so_does_time)
{
    start();
    hand_off(batches[_i], N_TO_LEARN);
    ck_assert_int_gt(gauge_of(heap, MEM_USED), 0);
    for (int i = 0; i < 4; i++) {
        pass_time(2000);
        memfree(must_alloc(open_heap(GENERAL, 0, MIB), SMALL));
    }
    ck_assert_int_eq(gauge_of(heap, MEM_USED), 0);
    finish();
}
END_TEST

START_TEST(a_second_free_of_one_on_its_way_is_reported)
{
    start();
    hand_off(batches[_i], N_TO_LEARN);
    ASSERT_BAD_FREE(blocks[0]);
    finish();
}
END_TEST

START_TEST(a_reset_forgets_them)
{
    start();
    hand_off(batches[_i], N_TO_LEARN);
    ck_assert_int_eq(memreset(heap), 0);
    ck_assert_int_eq(gauge_of(heap, MEM_USED), 0);
    hand_off(batches[_i], N_TO_LEARN);
    finish();
}
END_TEST

/* The last block to go is one that a depot could take, or one that none does. */
START_TEST(with_nothing_live_they_are_within_their_bound)
{
    start();
    char *ballast = _i ? must_alloc(heap, 200 * MIB) : NULL;
    hand_off((struct batch){32 * MIB, 6}, N_TO_LEARN);
    memfree(ballast);
    ck_assert_int_le(gauge_of(heap, MEM_USED), DEPOT_BYTES + 2 * OWN_BYTES);
    finish();
}
END_TEST

static void use_alone(void *batch)
{
    for (int i = 0; i < N_TO_LEARN; i++) {
        make_batch(batch);
        free_batch(batch);
    }
}

START_TEST(spares_of_large_blocks_leave_room_for_the_bins_of_small_ones)
{
    start();
    struct batch large = {32 * MIB, 1}, small = {1000, 100};
    worker_run(&maker, use_alone, &large);
    worker_run(&maker, use_alone, &small);
    n_locks = 0;
    worker_run(&maker, use_alone, &small);
    worker_run(&maker, use_alone, &large);
    ck_assert_int_le(n_locks, 2L * N_TO_LEARN * small.count / 1000);
    finish();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("depots");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, a_second_free_of_one_on_its_way_is_reported, 0, COUNT_OF(batches));
    tcase_add_loop_test(tests, a_reset_forgets_them, 0, COUNT_OF(batches));

    /* Without the fence, or under Valgrind, there are no caches. */
    if (MEM_TRACKS_BLOCKS || !mem_os_has_heavy_fence())
        return suite;
    tcase_add_loop_test(tests, blocks_pass_between_threads_with_a_lock_in_a_thousand_calls, 0,
                        COUNT_OF(batches));
    tcase_add_loop_test(tests, a_shortage_takes_back_what_is_on_its_way, 0, COUNT_OF(batches));
    tcase_add_loop_test(tests, so_does_time, 0, COUNT_OF(batches));
    tcase_add_loop_test(tests, with_nothing_live_they_are_within_their_bound, 0, 2);
    tcase_add_test(tests, spares_of_large_blocks_leave_room_for_the_bins_of_small_ones);
    return suite;
}
