/* Which pages stay in RAM and which go back, by a clock that only the tests move. */
#include "api/fake_os.h"
#include "support/trees.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { BURST = 4 * MIB, HEAP_BYTES = 8 * BURST, SECOND = 1000 };
enum { FIXED, GROWING, CHILD, N_SHAPES };

static int open_shape(int shape, int kind)
{
    pass_time(1);
    if (shape == FIXED)
        return open_heap(kind, 0, HEAP_BYTES);
    return open_growing(open_source(shape == CHILD ? FROM_GROWING : FROM_OS, HEAP_BYTES), kind, 0,
                        HEAP_BYTES);
}

/* An address that is no longer mapped is not in RAM either. */
static bool is_resident(const char *address)
{
    uintptr_t page = (uintptr_t)getpagesize();
    unsigned char state = 0;
    return mincore((void *)((uintptr_t)address / page * page), page, &state) == 0 && state & 1;
}

/* Addresses spread evenly over memory that was written. */
enum { N_SAMPLES = 100 };
struct samples {
    char *addresses[N_SAMPLES];
};

static struct samples samples_of(char *block, long size)
{
    struct samples samples;
    for (int i = 0; i < N_SAMPLES; i++)
        samples.addresses[i] = block + size / N_SAMPLES * i;
    return samples;
}

static int percent_resident(const struct samples *samples)
{
    int percent = 0;
    for (int i = 0; i < N_SAMPLES; i++)
        percent += is_resident(samples->addresses[i]);
    return percent;
}

/* Writes BURST bytes in blocks of one size, and then frees them all. */
static struct samples burst(int heap, int kind, long size)
{
    struct samples samples;
    long length = BURST / size, mark = kind == BUMP ? memmark(heap) : 0, index = 0;
    struct chain chain = alloc_chain(heap, size, length);
    REQUIRE(chain.length == length);
    int n_sampled = 0;
    for (void **block = chain.head; block; block = *block, index++) {
        memset(block + 1, 1, size - sizeof *block);
        for (long at; n_sampled < N_SAMPLES &&
                      (at = length * size / N_SAMPLES * n_sampled - index * size) < size;)
            samples.addresses[n_sampled++] = (char *)block + at;
    }
    free_chain(chain);
    REQUIRE(kind != BUMP || memrewind(heap, mark) == 0);
    return samples;
}

/* A few small blocks four times a second: pages go back only during calls. */
static void work_lightly(int heap, int kind, long milliseconds)
{
    for (; milliseconds > 0; milliseconds -= SECOND / 4) {
        pass_time(SECOND / 4);
        long mark = kind == BUMP ? memmark(heap) : 0;
        warm_cache(&heap);
        REQUIRE(kind != BUMP || memrewind(heap, mark) == 0);
    }
}

static long size_for(int kind)
{
    return kind == SLAB ? 256 : 3000;
}

static const long block_sizes[] = {256, 3000, 100 * KIB, BURST};

START_TEST(pages_that_a_general_heap_has_left_go_back_within_seconds)
{
    int heap = open_shape(_i % N_SHAPES, GENERAL);
    char *kept = alloc_stamped(heap, SMALL, 1);
    struct samples left = burst(heap, GENERAL, block_sizes[_i / N_SHAPES]);
    work_lightly(heap, GENERAL, 4 * SECOND);
    ck_assert_int_le(percent_resident(&left), 15);
    ck_assert(has_stamp(kept, SMALL, 1));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(pages_that_it_keeps_reusing_stay)
{
    int heap = open_shape(_i % N_SHAPES, GENERAL);
    long size = block_sizes[_i / N_SHAPES];
    for (int round = 0; round < 24; round++) {
        struct samples reused = burst(heap, GENERAL, size);
        work_lightly(heap, GENERAL, SECOND / 4);
        if (round >= 20)
            ck_assert_int_ge(percent_resident(&reused), 95);
    }
}
END_TEST

START_TEST(a_busy_part_of_a_heap_does_not_keep_the_rest_warm)
{
    int heap = open_shape(_i, GENERAL);
    struct samples left = burst(heap, GENERAL, BURST);
    for (int round = 0; round < 40; round++) {
        pass_time(SECOND / 10);
        memfree(memset(must_alloc(heap, BURST / 16), 1, BURST / 16));
    }
    ck_assert_int_le(percent_resident(&left), 30);
}
END_TEST

START_TEST(other_policies_keep_their_pages_and_make_no_system_call)
{
    int heap = open_shape(FIXED, _i);
    work_lightly(heap, _i, SECOND);
    long n_calls = fake_os.n_calls;
    struct samples left = burst(heap, _i, size_for(_i));
    work_lightly(heap, _i, 10 * SECOND);
    ck_assert_int_eq(percent_resident(&left), 100);
    ck_assert(_i == SLAB || fake_os.n_calls == n_calls);
}
END_TEST

START_TEST(memkeep_sets_how_long_pages_stay)
{
    for (int shape = FIXED; shape <= GROWING; shape++) {
        int heap = open_shape(shape, _i);
        ck_assert_int_eq(memkeep(heap, 10 * SECOND), 0);
        struct samples left = burst(heap, _i, size_for(_i));
        work_lightly(heap, _i, 4 * SECOND);
        ck_assert_int_ge(percent_resident(&left), 95);
        work_lightly(heap, _i, 21 * SECOND);
        ck_assert_int_le(percent_resident(&left), 15);
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(with_0_they_go_at_once)
{
    for (int shape = FIXED; shape <= GROWING; shape++) {
        int heap = open_shape(shape, _i);
        ck_assert_int_eq(memkeep(heap, 0), 0);
        struct samples left = burst(heap, _i, size_for(_i));
        ck_assert_int_le(percent_resident(&left), 15);
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(with_0_no_call_gives_back_a_page_that_its_policy_needs)
{
    for (int shape = FIXED; shape <= GROWING; shape++) {
        int heap = open_shape(shape, _i);
        ck_assert_int_eq(memkeep(heap, 0), 0);
        char *blocks[8] = {0};
        uint64_t seed = 1;
        for (int step = 0; step < 200; step++) {
            int i = (int)random_below(&seed, COUNT_OF(blocks));
            long size = SMALL + random_below(&seed, 1u << random_below(&seed, 18));
            bool is_new = !blocks[i];
            REQUIRE((blocks[i] = memrealloc(heap, blocks[i], size)));
            REQUIRE(is_new || has_stamp(blocks[i], SMALL, i));
            stamp(blocks[i], SMALL, i);
        }
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(with_minus_1_only_memtrim_takes_them)
{
    int heap = open_shape(_i, GENERAL);
    ck_assert_int_eq(memkeep(heap, -1), 0);
    struct samples left = burst(heap, GENERAL, 3000);
    pass_time(600 * SECOND);
    work_lightly(heap, GENERAL, 4 * SECOND);
    ck_assert_int_ge(percent_resident(&left), 95);
    ck_assert_int_ge(memtrim(heap), BURST / 2);
    ck_assert_int_le(percent_resident(&left), 5);
}
END_TEST

START_TEST(memkeep_leaves_a_buffer_alone_and_refuses_nonsense)
{
    char *buffer = new_buffer(2 * BURST);
    int heap = open_heap_at(buffer, GENERAL, 0, 2 * BURST);
    int child = open_growing(heap, GENERAL, 0, MEM_NO_LIMIT);
    ck_assert(memkeep(heap, 0) == 0 && memkeep(child, 0) == 0);
    burst(child, GENERAL, MIB);
    burst(heap, GENERAL, MIB);
    ck_assert_int_eq(memtrim(child), 0);
    ck_assert_int_eq(resident_bytes(buffer, 2 * BURST), 2 * BURST);
    ck_assert_int_eq(memkeep(heap, LONG_MAX), 0);
    ASSERT_MISUSE(memkeep(heap, -2));
    ASSERT_MISUSE(memkeep(heap + 1, 0));
}
END_TEST

START_TEST(the_pages_of_a_closed_child_go_back_too)
{
    int parent = open_shape(_i, GENERAL), child = open_growing(parent, TLSF, 0, MEM_NO_LIMIT);
    struct samples left = burst(child, TLSF, 3000);
    ck_assert_int_eq(memdestroy(child), 0);
    work_lightly(parent, GENERAL, 4 * SECOND);
    ck_assert_int_le(percent_resident(&left), 15);
}
END_TEST

/* Every other block stays, and so each piece. A sweep of the parent must not disturb their ages. */
START_TEST(a_fixed_heaps_child_gives_back_its_free_pages_in_time)
{
    int parent = open_shape(FIXED, GENERAL), child = open_growing(parent, TLSF, 0, MEM_NO_LIMIT);
    ck_assert_int_eq(memkeep(child, 2 * SECOND), 0);
    long size = 3 * getpagesize();
    char *blocks[N_SAMPLES];
    struct samples freed;
    for (int i = 0; i < N_SAMPLES; i++) {
        blocks[i] = memset(must_alloc(child, size), 1, size);
        freed.addresses[i] = blocks[i] + size / 2;
        must_alloc(child, size);
    }
    work_lightly(parent, GENERAL, 6 * SECOND);
    for (int i = 0; i < N_SAMPLES; i++)
        memfree(blocks[i]);
    work_lightly(parent, GENERAL, SECOND);
    ck_assert_int_eq(percent_resident(&freed), 100);
    ck_assert_int_ge(memtrim(parent), 0);
    work_lightly(parent, GENERAL, 4 * SECOND);
    ck_assert_int_le(percent_resident(&freed), 15);
}
END_TEST

static void fill_cache(void *heap)
{
    for (long size = 64; size <= 4096; size *= 2)
        for (int i = 0; i < 20; i++)
            free_chain(alloc_chain(*(int *)heap, size, 100));
}

START_TEST(a_sleeping_threads_cache_ages)
{
    int heap = open_shape(_i, GENERAL);
    work_lightly(heap, GENERAL, 2 * SECOND);
    long own = gauge_of(heap, MEM_USED);
    struct worker sleeper;
    worker_start(&sleeper);
    worker_run(&sleeper, fill_cache, &heap);
    long sleepers = gauge_of(heap, MEM_USED) - own;
    ck_assert_int_gt(sleepers, 0);
    work_lightly(heap, GENERAL, 6 * SECOND);
    ck_assert_int_lt(gauge_of(heap, MEM_USED) - own, sleepers / 2);
    worker_stop(&sleeper);
}
END_TEST

START_TEST(a_locked_page_stops_no_other)
{
    int heap = open_shape(_i % N_SHAPES, GENERAL);
    REQUIRE(memkeep(heap, SECOND) == 0);
    char *block = memset(must_alloc(heap, BURST), 1, BURST);
    struct samples left = samples_of(block, BURST);
    /* The sanitizers make mlock itself do nothing. */
    ck_assert_int_eq(syscall(SYS_mlock, block + BURST / 3, 1L), 0);
    memfree(block);
    if (_i < N_SHAPES)
        work_lightly(heap, GENERAL, 4 * SECOND);
    else
        ck_assert_int_ge(memtrim(heap), BURST / 2);
    ck_assert_int_le(percent_resident(&left), 15);
    ck_assert(is_zero(memcalloc(heap, 1, BURST), BURST));
}
END_TEST

/* The POSIX back end reads such pages, after which mincore counts them though they take no RAM. */
#ifndef MEM_POSIX
START_TEST(memcalloc_touches_no_fresh_page)
{
    for (int shape = FIXED; shape < N_SHAPES; shape++) {
        char *block = memcalloc(open_shape(shape, _i), 1, BURST);
        struct samples fresh = samples_of(block, BURST);
        ck_assert_int_le(percent_resident(&fresh), 5);
        ck_assert(is_zero(block, MIB) && is_zero(block + BURST - MIB, MIB));
    }
}
END_TEST
#endif

START_TEST(memcalloc_gives_up_no_warm_page)
{
    enum { SIZE = MIB };
    for (int shape = FIXED; shape < N_SHAPES; shape++) {
        int heap = open_shape(shape, _i);
        /* The first hole may merge with a cold one below it, which the next block then starts in.
         */
        for (int round = 0; round < 2; round++)
            memfree(memset(must_alloc(heap, SIZE), 1, SIZE));
        char *block = memcalloc(heap, 1, SIZE);
        struct samples warm = samples_of(block, SIZE);
        ck_assert_int_eq(percent_resident(&warm), 100);
        ck_assert(is_zero(block, SIZE));
    }
}
END_TEST

START_TEST(a_block_that_shrinks_a_lot_gives_the_room_up)
{
    static const long sizes[] = {3000, 30 * KIB, BURST};
    for (int i = 0; i < N_SHAPES * COUNT_OF(sizes); i++) {
        int heap = open_shape(i % N_SHAPES, _i);
        long size = sizes[i / N_SHAPES];
        char *block = must_alloc(heap, size);
        stamp(block, SMALL, 1);
        block = memrealloc(heap, block, SMALL);
        REQUIRE(has_stamp(block, SMALL, 1) && memsize(block) < size / 4);
        REQUIRE(memtrim(heap) >= 0 && stats_of(heap).used_bytes < size / 4);
    }
}
END_TEST

/* As on macOS, where the advice is only that. */
START_TEST(nothing_counts_on_madvise_for_zeros)
{
    enum { N_ROUNDS = 5, DIRTY = 300 * KIB };
    fake_os.ignores_madvise = true;
    long size = _i == SLAB ? 256 : DIRTY;
    for (int shape = FIXED; shape < N_SHAPES; shape++) {
        int heap = open_shape(shape, _i);
        for (int round = 0; round <= N_ROUNDS; round++) {
            static char *blocks[DIRTY / 256];
            for (int i = 0; i < DIRTY / size; i++) {
                REQUIRE((blocks[i] = memcalloc(heap, 1, size)) && is_zero(blocks[i], size));
                memset(blocks[i], -1, size);
            }
            for (int i = 0; i < DIRTY / size; i++)
                memfree(blocks[i]);
            ASSERT_SOUND(heap);
            REQUIRE(round != 1 || memtrim(heap) >= 0);
            REQUIRE(round != 2 || (memkeep(heap, 0) == 0 && memreset(heap) == 0));
            if (round == 4) {
                REQUIRE(memdestroy(heap) == 0);
                heap = open_shape(shape, _i);
            }
        }
    }
}
END_TEST

/* Registering for membarrier takes the kernel milliseconds once a process has threads. */
START_TEST(opening_the_first_heap_asks_for_no_barrier)
{
    struct worker other;
    worker_start(&other);
    fake_os.barrier_error = EPERM;
    must_alloc(open_shape(_i, GENERAL), SMALL);
    ck_assert_int_eq(fake_os.n_refusals, 0);
    worker_stop(&other);
}
END_TEST

Suite *test_suite(void)
{
    enum { N_CASES = N_SHAPES * COUNT_OF(block_sizes) };
    Suite *suite = suite_create("pages");
    TCase *tests = add_reporting_case(suite);
    TCase *unthreaded = add_unthreaded_case(suite);
    tcase_add_loop_test(tests, pages_that_a_general_heap_has_left_go_back_within_seconds, 0,
                        N_CASES);
    tcase_add_loop_test(unthreaded, pages_that_it_keeps_reusing_stay, 0, N_CASES);
    tcase_add_loop_test(tests, a_busy_part_of_a_heap_does_not_keep_the_rest_warm, 0, N_SHAPES);
    tcase_add_loop_test(tests, other_policies_keep_their_pages_and_make_no_system_call, 0, GENERAL);
    tcase_add_loop_test(tests, other_policies_keep_their_pages_and_make_no_system_call, BUMP,
                        N_KINDS);
    add_for_all(unthreaded, memkeep_sets_how_long_pages_stay);
    add_for_all(tests, with_0_they_go_at_once);
    add_for_parents(tests, with_0_no_call_gives_back_a_page_that_its_policy_needs);
    tcase_add_loop_test(tests, with_minus_1_only_memtrim_takes_them, FIXED, GROWING + 1);
    tcase_add_test(tests, memkeep_leaves_a_buffer_alone_and_refuses_nonsense);
    tcase_add_loop_test(tests, the_pages_of_a_closed_child_go_back_too, 0, N_SHAPES);
    tcase_add_loop_test(tests, a_sleeping_threads_cache_ages, 0, N_SHAPES);
    tcase_add_loop_test(tests, a_locked_page_stops_no_other, 0, 2 * N_SHAPES);
#ifndef MEM_POSIX
    add_for_any_size(tests, memcalloc_touches_no_fresh_page);
#endif
    tcase_add_loop_test(tests, memcalloc_gives_up_no_warm_page, GENERAL, GENERAL + 1);
    tcase_add_loop_test(tests, memcalloc_gives_up_no_warm_page, TLSF, TLSF + 1);
    add_for_parents(tests, a_block_that_shrinks_a_lot_gives_the_room_up);
    add_for_all(tests, nothing_counts_on_madvise_for_zeros);
    tcase_add_loop_test(tests, opening_the_first_heap_asks_for_no_barrier, 0, N_SHAPES);
    tcase_add_test(tests, a_fixed_heaps_child_gives_back_its_free_pages_in_time);
    return suite;
}
