/* MEM_SAMPLE_BYTES, as MEM_PPROF shows it. */
#include "api/fake_os.h"
#include "profile/chance.h"
#include "support/profile.h"
#include "support/trees.h"
#include "unwind/frames.h"

#include <alloca.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EVERY_BLOCK = 1, N_BLOCKS = 3000 };

#define ASSERT_NEAR(estimate, truth, n_samples)                                                    \
    ck_assert_msg(is_near(estimate, truth, n_samples), "%ld from %ld samples, for %ld",            \
                  (long)(estimate), (long)(n_samples), (long)(truth))

static void sample_every(long n_bytes)
{
    REQUIRE(memoption(MEM_SAMPLE_BYTES, n_bytes) == 0);
}

static long count_in(int handle)
{
    return estimate_of(handle, 0).n_samples;
}

/* Leaves this thread on the fast paths, if the heap has any. */
static void warm_up(int heap, int kind)
{
    for (int round = 0; round < 30; round++)
        empty_heap(heap, kind, alloc_chain(heap, SMALL, 1000));
}

/* ---- With every block sampled, the profile is exact ---- */

START_TEST(samples_are_the_live_blocks)
{
    int heaps[] = {open_heap(_i, 0, 4 * MIB), open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT),
                   open_growing(open_heap(GENERAL, 0, 8 * MIB), _i, 0, MEM_NO_LIMIT)};
    for (int i = 0; i < COUNT_OF(heaps); i++) {
        sample_every(0);
        warm_up(heaps[i], _i);
        (void)must_alloc(heaps[i], SMALL);
        sample_every(EVERY_BLOCK);
        static void *blocks[N_BLOCKS];
        for (int n = 0; n < N_BLOCKS; n++)
            blocks[n] = must_alloc(heaps[i], n % 2 ? SMALL : 24);
        ck_assert_int_eq(estimate_of(heaps[i], 0).n_bytes, N_BLOCKS / 2 * (SMALL + 24));
        for (int n = 0; n < N_BLOCKS; n += 2)
            memfree(blocks[n]);
        ck_assert_int_eq(estimate_of(heaps[i], 24).n_blocks, _i == BUMP ? N_BLOCKS / 2 : 0);

        void *aligned = memalloc_aligned(heaps[i], 24, 8);
        ck_assert_int_eq(estimate_of(heaps[i], 24).n_blocks, _i == BUMP ? N_BLOCKS / 2 + 1 : 1);
        memfree(aligned);

        sample_every(0);
        for (int n = 1; n < N_BLOCKS / 2; n += 2) {
            memfree(blocks[n]);
            blocks[n] = must_alloc(heaps[i], SMALL);
        }
        ck_assert_int_eq(estimate_of(heaps[i], SMALL).n_blocks, N_BLOCKS / (_i == BUMP ? 2 : 4));
        ASSERT_SOUND(heaps[i]);
        ck_assert_int_eq(memreset(heaps[i]), 0);
        ck_assert_int_eq(count_in(MEM_OS), 0);
    }
}
END_TEST

START_TEST(every_kind_of_request_is_sampled)
{
    int heap = open_growing(MEM_OS, FIRST_FIT, MEM_TAGGED, 64 * MIB);
    void *ref;
    sample_every(EVERY_BLOCK);
    void *blocks[] = {memcalloc(heap, 3, 7),
                      memcalloc(heap, 1, MIB),
                      memalloc_aligned(heap, 300, 256),
                      memalloc_tagged(heap, 4000, 7),
                      memrealloc(heap, NULL, 50000),
                      memalloc_movable(heap, &ref, 600000)};
    for (int i = 0; i < COUNT_OF(blocks); i++)
        ck_assert_ptr_nonnull(blocks[i]);
    ASSERT_FULL(memalloc(heap, 65 * MIB));
    ck_assert_int_eq(estimate_of(heap, 0).n_bytes, 21 + MIB + 300 + 4000 + 50000 + 600000);
    ck_assert_int_eq(memreap(heap, 7), 1);
    ck_assert_int_eq(count_in(heap), COUNT_OF(blocks) - 1);
    ck_assert_int_eq(memreap(heap, 0), COUNT_OF(blocks) - 1);
    ck_assert_int_eq(count_in(heap), 0);
}
END_TEST

START_TEST(a_sample_follows_its_block_through_resizing)
{
    int heap = open_growing(MEM_OS, _i, 0, 64 * MIB);
    warm_up(heap, _i);
    sample_every(EVERY_BLOCK);
    void *block = NULL;
    const long sizes[] = {SMALL, SMALL - 1, 2000, 2001, 40, 300 * KIB, 3 * MIB, 2 * MIB, 100};
    for (int i = 0; i < (_i == SLAB ? 5 : COUNT_OF(sizes)); i++) {
        ck_assert_ptr_nonnull(block = memrealloc(heap, block, sizes[i]));
        ASSERT_FULL(memrealloc(heap, block, 65 * MIB));
        ck_assert_int_eq(count_in(heap), 1);
        ck_assert_int_eq(estimate_of(heap, sizes[i]).n_bytes, sizes[i]);
    }
    ck_assert_ptr_null(memrealloc(heap, block, 0));
    ck_assert_int_eq(count_in(heap), _i == BUMP);
}
END_TEST

START_TEST(compaction_moves_samples_and_a_rewind_ends_them)
{
    int heap = open_heap(FIRST_FIT, 0, MIB), bump = open_growing(MEM_OS, BUMP, 0, MEM_NO_LIMIT);
    sample_every(EVERY_BLOCK);
    void *hole = must_alloc(heap, 5000), *ref;
    ck_assert_ptr_nonnull(memalloc_movable(heap, &ref, 100));
    memfree(hole);
    ck_assert_int_eq(memcompact(heap), 1);
    ck_assert_int_eq(count_in(heap), 1);
    memfree(ref);
    ck_assert_int_eq(count_in(heap), 0);

    (void)alloc_chain(bump, SMALL, 10);
    long mark = memmark(bump);
    for (int round = 0; round < 2; round++) {
        (void)alloc_chain(bump, SMALL, N_BLOCKS);
        ck_assert_int_eq(memrewind(bump, mark), 0);
        ck_assert_int_eq(count_in(bump), 10);
    }
    ck_assert_int_eq(memrewind(bump, 0), 0);
    ck_assert_int_eq(count_in(bump), 0);
}
END_TEST

START_TEST(each_sample_has_its_heap_and_ends_with_it)
{
    sample_every(EVERY_BLOCK);
    int parent = open_source(_i, 16 * MIB);
    int child = open_growing(parent, GENERAL, 0, MEM_NO_LIMIT);
    int guest = open_heap_at(must_alloc(child, 64 * KIB), GENERAL, 0, 64 * KIB);
    (void)must_alloc(parent, 1);
    (void)must_alloc(guest, 20);
    (void)must_alloc(open_growing(child, BUMP, 0, MEM_NO_LIMIT), 300);
    ck_assert_int_eq(estimate_of(parent, 0).n_bytes, 64 * KIB + 301);
    ck_assert_int_eq(estimate_of(child, 0).n_bytes, 64 * KIB + 300);
    ck_assert_int_eq(estimate_of(guest, 0).n_bytes, 20);
    ck_assert_int_eq(memdestroy(child), 0);
    ck_assert_int_eq(estimate_of(MEM_OS, 0).n_bytes, 1);
}
END_TEST

/* ---- Stacks ---- */

/* Frames of a fixed size and of a varying one take turns. */
static __attribute__((noinline)) void *alloc_at_depth(int heap, int depth);

static __attribute__((noinline)) void *alloc_after_room(int heap, int depth)
{
    void *volatile *room = alloca(sizeof *room * (size_t)depth);
    return *room = alloc_at_depth(heap, depth - 1);
}

static __attribute__((noinline)) void *alloc_at_depth(int heap, int depth)
{
    void *volatile block = depth > 0 ? alloc_after_room(heap, depth - 1) : memalloc(heap, SMALL);
    return block;
}

START_TEST(a_stack_starts_at_the_call_and_goes_on_outwards)
{
    int heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    sample_every(EVERY_BLOCK);
    struct estimate at[3];
    for (int i = 0; i < COUNT_OF(at); i++) {
        void *block = alloc_at_depth(heap, i * i * i * 20);
        at[i] = estimate_of(heap, 0);
        memfree(block);
        ck_assert_uint_eq(at[i].first_address, at[0].first_address);
    }
    ck_assert_int_ge(at[0].most_frames, 1);
#if MEM_LINUX && defined(MEM_DWARF_SP)
#ifdef __OPTIMIZE__ /* or memalloc keeps a frame of its own */
    ck_assert_uint_lt(at[0].first_address - (uintptr_t)alloc_at_depth, 1000);
#endif
    ck_assert_int_eq(at[1].most_frames, at[0].most_frames + 20);
    ck_assert_int_eq(at[2].most_frames, 64);
#endif
}
END_TEST

/* ---- Estimates ---- */

START_TEST(the_arithmetic_is_that_of_the_exponential_distribution)
{
    ck_assert_double_eq_tol(mem_chance_of(1000, 1000), 0.6321205588, 1e-8);
    ck_assert_double_eq_tol(mem_chance_of(1, 1000000000), 1e-9, 1e-17);
    ck_assert_double_eq_tol(mem_chance_of(10000, 1000), 0.9999546001, 1e-8);
    ck_assert_int_eq(mem_chance_distance(10000000, 0.5), 6931471);
    ck_assert_int_eq(mem_chance_distance(10000000, 0.001), 69077552);
    ck_assert_int_eq(mem_chance_distance(LONG_MAX, 0.001), LONG_MAX / 2);
}
END_TEST

/* The sizes come in a fixed order, which sampling at a fixed distance would fall in step with. Most
 * blocks are freed at once, and so come from the bins. */
START_TEST(estimates_are_unbiased_for_every_size)
{
    enum { MEAN = 2048, N_ROUNDS = 2000 };
    const long sizes[] = {8, 100, 1000, MEAN, 4000}, counts[] = {64, 8, 1, 1, 1};
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    warm_up(heap, _i);
    sample_every(MEAN);
    for (int round = 0; round < N_ROUNDS; round++) {
        for (int i = 0; i < COUNT_OF(sizes); i++) {
            for (int n = 0; n < counts[i]; n++) {
                memfree(must_alloc(heap, sizes[i] + 1));
                (void)must_alloc(heap, sizes[i]);
            }
        }
    }
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        struct estimate sum = estimate_of(heap, sizes[i]);
        ASSERT_NEAR(sum.n_blocks, counts[i] * N_ROUNDS, sum.n_samples);
        ASSERT_NEAR(sum.n_bytes, sizes[i] * counts[i] * N_ROUNDS, sum.n_samples);
        ck_assert(_i == BUMP || estimate_of(heap, sizes[i] + 1).n_samples == 0);
    }
}
END_TEST

START_TEST(resizing_and_a_change_of_the_mean_bring_no_bias)
{
    enum { N_GROWN = 40000, LAST_SIZE = 400 };
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    warm_up(heap, _i);
    for (int i = 0; i < N_GROWN; i++) {
        if (i % 1000 == 0)
            sample_every(i % 2000 ? 4000 : 5000);
        void *block = NULL;
        for (long size = LAST_SIZE - 30; size <= LAST_SIZE; size += 5)
            REQUIRE((block = memrealloc(heap, block, size)));
    }
    struct estimate sum = estimate_of(heap, 0);
    ASSERT_NEAR(sum.n_bytes, N_GROWN * LAST_SIZE, sum.n_samples);
}
END_TEST

static void keep_many(void *heap)
{
    (void)alloc_chain(*(int *)heap, SMALL, 100000);
}

START_TEST(a_thread_on_the_fast_paths_follows_the_option)
{
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, keep_many, &heap);
    sample_every(10000);
    worker_run(&worker, keep_many, &heap);
    sample_every(0);
    worker_run(&worker, keep_many, &heap);
    struct estimate sum = estimate_of(heap, 0);
    ASSERT_NEAR(sum.n_blocks, 100000, sum.n_samples);
    worker_stop(&worker);
}
END_TEST

/* ---- Costs, threads and shortages ---- */

START_TEST(memory_follows_the_live_samples)
{
    int parent = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    sample_every(EVERY_BLOCK);
    pass_time(0);
    long mapped = 0;
    for (int round = 0; round < 200; round++) {
        int heap = open_growing(parent, GENERAL, 0, MEM_NO_LIMIT);
        (void)alloc_chain(heap, SMALL, 500);
        free_chain(alloc_chain(heap, SMALL, 500));
        REQUIRE(memdestroy(heap) == 0);
        mapped = round == 2 ? fake_os.mapped_bytes : mapped;
    }
    ck_assert_int_le(fake_os.mapped_bytes, mapped);
    ck_assert_int_eq(count_in(MEM_OS), 0);
}
END_TEST

START_TEST(a_request_succeeds_though_its_sample_finds_no_room)
{
    int heap = open_heap(GENERAL, 0, 4 * MIB);
    sample_every(EVERY_BLOCK);
    fake_os.maps_left = 0;
    errno = 0;
    struct chain all = alloc_chain(heap, SMALL, N_BLOCKS);
    ck_assert_int_eq(errno, 0);
    fake_os.maps_left = -1;
    free_chain(all);
    ck_assert_int_eq(count_in(heap), 0);
}
END_TEST

struct exchange {
    int heap;
    _Atomic(void *) blocks[256];
};

static void pass_blocks_on(int index, void *context)
{
    struct exchange *exchange = context;
    uint64_t seed = (uint64_t)index;
    for (int i = 0; i < 30000; i++) {
        void *block = must_alloc(exchange->heap, 16 + random_below(&seed, SMALL));
        block = atomic_exchange(&exchange->blocks[random_below(&seed, 256)], block);
        memfree(i % 8 == 0 ? memrealloc(exchange->heap, block, 2 * SMALL) : block);
        if (index == 0 && i % 1000 == 0) {
            REQUIRE(count_in(MEM_OS) <= 2 * 256);
            sample_every(i % 3000);
        }
    }
}

START_TEST(no_sample_outlives_a_block_that_another_thread_frees)
{
    static struct exchange exchange;
    exchange.heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    run_threads(4, pass_blocks_on, &exchange);
    for (int i = 0; i < COUNT_OF(exchange.blocks); i++)
        memfree(exchange.blocks[i]);
    ck_assert_int_eq(count_in(MEM_OS), 0);
    ASSERT_SOUND(exchange.heap);
}
END_TEST

/* Blocks of this size are cached without a slab. */
START_TEST(a_large_block_that_stays_keeps_its_sample)
{
    enum { LARGE = 200 * KIB, N_LARGE = 1000 };
    int heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    warm_cache(&heap);
    sample_every(MIB / 2);
    static void *blocks[N_LARGE];
    for (int i = 0; i < N_LARGE; i++) {
        memfree(must_alloc(heap, LARGE));
        blocks[i] = must_alloc(heap, LARGE);
        for (long less = 1; less < 4; less++)
            REQUIRE((blocks[i] = memrealloc(heap, blocks[i], LARGE - less)));
    }
    struct estimate sum = estimate_of(heap, 0);
    ASSERT_NEAR(sum.n_blocks, N_LARGE, sum.n_samples);
    for (int i = 0; i < N_LARGE; i++)
        memfree(blocks[i]);
    ck_assert_int_eq(count_in(heap), 0);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_second_free_beside_a_sample_is_reported)
{
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    warm_up(heap, _i);
    sample_every(EVERY_BLOCK);
    void *block = must_alloc(heap, SMALL);
    (void)alloc_chain(heap, SMALL, 10);
    memfree(block);
    ASSERT_BAD_FREE(block);
    ck_assert_int_eq(count_in(heap), 10);
}
END_TEST

START_TEST(a_child_of_fork_has_the_samples_and_goes_on)
{
    int heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT), status;
    sample_every(EVERY_BLOCK);
    (void)must_alloc(heap, 100);
    pid_t child = fork();
    if (child == 0)
        _exit(memalloc(heap, 20) ? (int)estimate_of(heap, 0).n_bytes : 0);
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(WEXITSTATUS(status), 120);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sampling");
    TCase *tests = add_reporting_case(suite);
    TCase *unthreaded = add_unthreaded_case(suite);
    add_for_all(unthreaded, samples_are_the_live_blocks);
    tcase_add_test(tests, every_kind_of_request_is_sampled);
    add_for_all(tests, a_sample_follows_its_block_through_resizing);
    tcase_add_test(tests, compaction_moves_samples_and_a_rewind_ends_them);
    tcase_add_loop_test(tests, each_sample_has_its_heap_and_ends_with_it, FROM_GROWING, N_SOURCES);
    tcase_add_test(tests, a_stack_starts_at_the_call_and_goes_on_outwards);
    tcase_add_test(tests, the_arithmetic_is_that_of_the_exponential_distribution);
    add_for_all(unthreaded, estimates_are_unbiased_for_every_size);
    add_for_freeing(unthreaded, resizing_and_a_change_of_the_mean_bring_no_bias);
    add_for_all(tests, a_thread_on_the_fast_paths_follows_the_option);
    tcase_add_test(unthreaded, memory_follows_the_live_samples);
    tcase_add_test(tests, a_request_succeeds_though_its_sample_finds_no_room);
    add_for_freeing(tests, no_sample_outlives_a_block_that_another_thread_frees);
    tcase_add_test(tests, a_large_block_that_stays_keeps_its_sample);
    add_for_freeing(tests, a_second_free_beside_a_sample_is_reported);
    tcase_add_test(tests, a_child_of_fork_has_the_samples_and_goes_on);
    return suite;
}
