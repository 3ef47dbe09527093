/* A request fails only if the heap is full, whatever other threads hold in their caches. Each test
 * runs with membarrier working, refused from the start, and refused once caches are in use. */
#include "api/fake_os.h"
#include "support/heaps.h"

#include <sched.h>

enum { WORKING, NEVER_WORKING, REFUSED_LATER, N_SYSTEMS };
enum { N_PLACES = 2, N_CASES = 2 * N_PLACES * N_SYSTEMS, SIZE = 256 * KIB };

static int open_for_case(int index)
{
    int kind = SLAB + index % 2;
    if (index / (2 * N_PLACES) == NEVER_WORKING)
        fake_os.barrier_error = ENOSYS;
    if (index / 2 % N_PLACES)
        return open_heap_at(new_buffer(SIZE), kind, 0, SIZE);
    return open_heap(kind, 0, SIZE);
}

static void caches_are_in_use(int index)
{
    if (index / (2 * N_PLACES) == REFUSED_LATER)
        fake_os.barrier_error = EPERM;
}

static long count_room(int heap, long size)
{
    struct chain chain = fill_heap(heap, size);
    free_chain(chain);
    return chain.length;
}

START_TEST(sleeping_threads_give_up_their_blocks)
{
    int heap = open_for_case(_i);
    long first_largest = stats_of(heap).largest_free;
    struct worker sleepers[N_THREADS / 2];
    for (int i = 0; i < COUNT_OF(sleepers); i++)
        worker_start(&sleepers[i]);
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < COUNT_OF(sleepers); i++)
            worker_run(&sleepers[i], warm_cache, &heap);
        caches_are_in_use(_i);
        if (round == 0) {
            struct chain all = fill_heap(heap, 208);
            struct mem_stats stats = stats_of(heap);
            ck_assert_int_lt(stats.largest_free, 208);
            ck_assert_int_gt(stats.used_bytes, SIZE * 3 / 4);
            free_chain(all);
        } else if (round == 1) {
            memfree(must_alloc(heap, first_largest));
        }
        assert_as_new(heap, first_largest);
    }
    for (int i = 0; i < COUNT_OF(sleepers); i++)
        worker_stop(&sleepers[i]);
}
END_TEST

static void free_all(void *chain)
{
    free_chain(*(struct chain *)chain);
}

START_TEST(blocks_freed_by_another_thread_come_back)
{
    int heap = open_for_case(_i);
    long room = count_room(heap, 128);
    struct worker consumer;
    worker_start(&consumer);
    for (int round = 0; round < 3; round++) {
        struct chain all = fill_heap(heap, 128);
        ck_assert_int_eq(all.length, room);
        worker_run(&consumer, free_all, &all);
        caches_are_in_use(_i);
    }
    worker_stop(&consumer);
    ASSERT_SOUND(heap);
}
END_TEST

enum { N_RIVALS = 4, SHARE = 6, RIVAL_SIZE = 64, RIVAL_ROUNDS = 1500 };

struct contest {
    int heap;
    int index;
    atomic_int n_finished;
};

/* The heap has room for exactly the rivals' shares, so no request may fail. */
static void take_and_return_a_share(int index, void *context)
{
    struct contest *contest = context;
    for (int round = 0; round < RIVAL_ROUNDS; round++) {
        char *blocks[SHARE];
        for (int i = 0; i < SHARE; i++)
            blocks[i] = alloc_stamped(contest->heap, RIVAL_SIZE, index * SHARE + i);
        for (int i = 0; i < SHARE; i++) {
            REQUIRE(has_stamp(blocks[i], RIVAL_SIZE, index * SHARE + i));
            memfree(blocks[i]);
        }
        if (round == RIVAL_ROUNDS / 2)
            caches_are_in_use(contest->index);
    }
}

START_TEST(busy_threads_share_the_last_blocks)
{
    struct contest contest = {open_for_case(_i), _i, 0};
    struct chain ballast = fill_heap(contest.heap, RIVAL_SIZE);
    for (int i = 0; i < N_RIVALS * SHARE; i++)
        free_first(&ballast);
    run_threads(N_RIVALS, take_and_return_a_share, &contest);
    ck_assert_int_eq(count_room(contest.heap, RIVAL_SIZE), N_RIVALS * SHARE);
    ASSERT_SOUND(contest.heap);
}
END_TEST

/* One thread empties the caches again and again while the others are on their fast paths. */
static void rob_or_work(int index, void *context)
{
    enum { N_ROBBERIES = 300 };
    struct contest *contest = context;
    if (index > 0) {
        while (!contest->n_finished) {
            free_chain(alloc_chain(contest->heap, 16L << index, 50));
            sched_yield();
        }
        return;
    }
    for (int i = 0; i < N_ROBBERIES; i++) {
        REQUIRE(stats_of(contest->heap).used_blocks >= 0);
        if (i == N_ROBBERIES / 2)
            caches_are_in_use(contest->index);
    }
    contest->n_finished++;
}

START_TEST(caches_are_emptied_under_their_owners_feet)
{
    struct contest contest = {open_for_case(_i), _i, 0};
    long first_largest = stats_of(contest.heap).largest_free;
    run_threads(N_RIVALS, rob_or_work, &contest);
    assert_as_new(contest.heap, first_largest);
}
END_TEST

START_TEST(a_cache_comes_back_though_a_sandbox_now_refuses_the_barrier)
{
    int heap = open_heap(_i, 0, SIZE);
    long first_largest = stats_of(heap).largest_free;
    struct worker owner;
    worker_start(&owner);
    worker_run(&owner, warm_cache, &heap);
    fake_os.barrier_error = EPERM;
    assert_as_new(heap, first_largest);
#ifndef MEM_POSIX /* which asks for no barrier */
    ck_assert_int_gt(fake_os.n_refusals, 0);
#endif
    worker_stop(&owner);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("handover");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, sleeping_threads_give_up_their_blocks, 0, N_CASES);
    tcase_add_loop_test(tests, blocks_freed_by_another_thread_come_back, 0, N_CASES);
    tcase_add_loop_test(tests, busy_threads_share_the_last_blocks, 0, N_CASES);
    tcase_add_loop_test(tests, caches_are_emptied_under_their_owners_feet, 0, N_CASES);
    add_for_caching(tests, a_cache_comes_back_though_a_sandbox_now_refuses_the_barrier);
    return suite;
}
