/* Many threads in the library at once. */
#include "support/heaps.h"
#include "support/traffic.h"

START_TEST(threads_free_each_others_blocks)
{
    struct traffic traffic = {{open_heap(_i, 0, 4 * MIB)}, 1, .n_steps = 1500, .largest = 240};
    if (_i == GENERAL)
        traffic.largest = 4 * KIB;
    long first_largest = stats_of(traffic.heaps[0]).largest_free;
    run_threads(N_THREADS, make_traffic, &traffic);
    ck_assert_int_eq(stats_of(traffic.heaps[0]).used_blocks, N_MAILBOXES);
    end_traffic(&traffic);
    ck_assert_int_eq(traffic.n_failures, 0);
    assert_as_new(traffic.heaps[0], first_largest);
}
END_TEST

START_TEST(threads_share_a_heap_that_is_often_full)
{
    int heap = open_heap_at(new_buffer(8 * KIB), _i, 0, 8 * KIB);
    ck_assert_int_eq(memextend(heap, NULL, 8 * KIB), 0);
    struct traffic traffic = {{heap}, 1, .n_steps = 500, .largest = 240};
    long first_largest = stats_of(heap).largest_free;
    run_threads(N_THREADS, make_traffic, &traffic);
    end_traffic(&traffic);
    ck_assert_int_gt(traffic.n_failures, 0);
    ck_assert_int_eq(stats_of(heap).failed_requests, traffic.n_failures);
    assert_as_new(heap, first_largest);
}
END_TEST

static int visit_quietly(const struct mem_block *block, void *context)
{
    (void)context;
    return block->size < 0;
}

static void inspect(int heap)
{
    struct mem_stats stats = stats_of(heap);
    REQUIRE(stats.used_bytes >= 0 && stats.used_blocks >= 0 && stats.free_bytes >= 0);
    REQUIRE(stats.capacity == stats.used_bytes + stats.free_bytes + stats.overhead_bytes);
    REQUIRE(memcheck(heap) == 0 && memwalk(heap, visit_quietly, NULL) == 0 && memtrim(heap) >= 0);
}

static void make_traffic_and_inspect(int index, void *context)
{
    struct traffic *traffic = context;
    for (int round = 0; round < N_KINDS; round++) {
        make_traffic(index * N_KINDS + round, traffic);
        int heap = traffic->heaps[(index + round) % traffic->n_heaps];
        inspect(heap);
        if (round == N_KINDS / 2)
            REQUIRE(memextend(heap, NULL, 64 * KIB) == 0);
    }
}

START_TEST(all_ten_policies_run_at_once)
{
    struct traffic traffic = {.n_heaps = N_KINDS, .n_steps = 200, .largest = 240};
    unsigned options = _i ? MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM : 0;
    for (int kind = 0; kind < N_KINDS; kind++)
        traffic.heaps[kind] = open_heap(kind, kind == BUMP ? 0 : options, MIB);
    run_threads(N_THREADS, make_traffic_and_inspect, &traffic);
    end_traffic(&traffic);
    ck_assert_int_eq(traffic.n_failures, 0);
    for (int kind = 0; kind < N_KINDS; kind++) {
        ASSERT_SOUND(traffic.heaps[kind]);
        ck_assert_int_eq(stats_of(traffic.heaps[kind]).used_blocks > 0, kind == BUMP);
    }
}
END_TEST

/* Its buffers lie between other threads' blocks, whose frees must keep finding the host. */
static void open_and_close_heaps(int index, void *context)
{
    struct traffic *host = context;
    for (int round = 0; round < 60; round++) {
        int kind = (index + round) % N_KINDS;
        char *buffer = round % 3 ? must_alloc(host->heaps[0], 5000) : NULL;
        int heap = buffer ? open_heap_at(buffer, kind, 0, 5000) : open_heap(kind, 0, 64 * KIB);
        struct traffic own = {{heap}, 1, .n_steps = 20, .largest = 100};
        make_traffic(round, &own);
        make_traffic(index + round, host);
        end_traffic(&own);
        ASSERT_SOUND(heap);
        REQUIRE(memdestroy(heap) == 0);
        memfree(buffer);
    }
}

START_TEST(heaps_open_and_close_beside_other_threads_frees)
{
    struct traffic host = {.n_heaps = 1, .n_steps = 20, .largest = 1000};
    host.heaps[0] =
        _i ? open_heap_at(new_buffer(MIB), TLSF, 0, MIB) : open_heap(GENERAL, 0, 8 * MIB);
    long first_largest = stats_of(host.heaps[0]).largest_free;
    run_threads(N_THREADS, open_and_close_heaps, &host);
    end_traffic(&host);
    assert_as_new(host.heaps[0], first_largest);
}
END_TEST

static int double_the_heap(int heap, long n_bytes, void *context)
{
    (void)n_bytes, (void)context;
    return memextend(heap, NULL, stats_of(heap).capacity) == 0;
}

START_TEST(a_heap_grows_under_load)
{
    struct traffic traffic = {{open_heap(_i, 0, 4096)}, 1, .n_steps = 300, .largest = 240};
    ck_assert_int_eq(memonfull(traffic.heaps[0], double_the_heap, NULL), 0);
    run_threads(N_THREADS, make_traffic, &traffic);
    end_traffic(&traffic);
    ck_assert_int_eq(traffic.n_failures, 0);
    ASSERT_SOUND(traffic.heaps[0]);
}
END_TEST

START_TEST(an_unshared_heap_may_pass_between_threads)
{
    int heap = open_heap(_i, MEM_UNSHARED, 64 * KIB);
    long first_largest = stats_of(heap).largest_free;
    struct traffic traffic = {{heap}, 1, .n_steps = 300, .largest = 100};
    for (int turn = 0; turn < 4; turn++) {
        run_threads(1, make_traffic, &traffic);
        make_traffic(turn, &traffic);
    }
    end_traffic(&traffic);
    assert_as_new(heap, first_largest);
}
END_TEST

static void count_in(const char *message, void *count)
{
    (void)message;
    ++*(atomic_int *)count;
}

static void count_in_twos(const char *message, void *count)
{
    (void)message;
    *(atomic_int *)count += 2;
}

enum { REPORTS_PER_THREAD = 100 };

static void swap_handlers_and_misuse(int index, void *context)
{
    atomic_int *counts = context;
    for (int i = 0; i < REPORTS_PER_THREAD; i++) {
        memonerror(index % 2 ? count_in_twos : count_in, &counts[index % 2]);
        REQUIRE(memalloc(99, 1) == NULL && errno == EINVAL);
    }
}

START_TEST(a_handler_always_gets_its_own_context)
{
    atomic_int counts[2] = {0, 0};
    run_threads(N_THREADS, swap_handlers_and_misuse, counts);
    ck_assert_int_eq(2 * counts[0] + counts[1], 2 * N_THREADS * REPORTS_PER_THREAD);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("threads");
    TCase *tests = add_reporting_case(suite);
    add_for_freeing(tests, threads_free_each_others_blocks);
    add_for_freeing(tests, threads_share_a_heap_that_is_often_full);
    tcase_add_loop_test(tests, all_ten_policies_run_at_once, 0, 2);
    tcase_add_loop_test(tests, heaps_open_and_close_beside_other_threads_frees, 0, 2);
    add_for_all(tests, a_heap_grows_under_load);
    add_for_freeing(tests, an_unshared_heap_may_pass_between_threads);
    tcase_add_test(tests, a_handler_always_gets_its_own_context);
    return suite;
}
