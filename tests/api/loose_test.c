/* Blocks that are too large for a slab, or aligned too far, and that threads cache all the same. */
#include "api/fake_os.h"
#include "support/trees.h"

#include <unistd.h>

enum { FIXED, GROWING, N_SHAPES };
enum { HEAP_BYTES = 1000 * MIB, N_TO_LEARN = 200 };

static const struct request {
    long size, alignment;
} requests[] = {{MIB + 1, 16},       {3 * MIB, 16},         {32 * MIB, 16},    {100, 8 * KIB},
                {8 * KIB, 64 * KIB}, {512 * KIB, 64 * KIB}, {3 * MIB, 2 * MIB}};

static int heap;
static struct request request;

static char *take(void)
{
    char *block = memalloc_aligned(heap, request.size, request.alignment);
    REQUIRE(block != NULL && (uintptr_t)block % request.alignment == 0);
    block[request.size - 1] = 1;
    return block;
}

/* A block that waits in a cache counts as used. */
static void teach(int index)
{
    pass_time(0);
    request = requests[index / N_SHAPES];
    heap = index % N_SHAPES == FIXED ? open_heap(GENERAL, 0, HEAP_BYTES)
                                     : open_growing(MEM_OS, GENERAL, 0, HEAP_BYTES);
    warm_cache(&heap);
    for (int i = 0; i < N_TO_LEARN; i++)
        memfree(take());
    char *block = take();
    long used = gauge_of(heap, MEM_USED);
    memfree(block);
    REQUIRE(gauge_of(heap, MEM_USED) == used);
}

START_TEST(a_reused_one_comes_from_the_cache_and_goes_back_in_a_shortage)
{
    teach(_i);
    long n_calls = fake_os.n_calls;
    char *first = take();
    ck_assert_int_ge(memsize(first), request.size);
    memfree(first);
    ck_assert_ptr_eq(take(), first);
    memfree(first);
    ck_assert_int_eq(fake_os.n_calls, n_calls);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_second_free_is_reported)
{
    teach(_i);
    char *block = take(), *other = take();
    memfree(block);
    memfree(other);
    ASSERT_BAD_FREE(block);
    ASSERT_BAD_FREE(other);
    ASSERT_SOUND(heap);
}
END_TEST

/* Were it cached under its old size, a later request would overrun it. */
START_TEST(one_that_is_resized_is_a_plain_block_again)
{
    teach(_i);
    char *block = take();
    long usable = memsize(block);
    stamp(block, usable, 1);
    block = memrealloc(heap, block, usable + 1);
    ck_assert(has_stamp(block, usable, 1));
    memfree(block);
    memfree(memrealloc(heap, take(), request.size / 8 + 1));
    for (int i = 0; i < 3; i++)
        ck_assert_int_ge(memsize(take()), request.size);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_reset_forgets_them)
{
    teach(_i);
    char *block = take();
    ck_assert_int_eq(memreset(heap), 0);
    warm_cache(&heap);
    if (memowner(block) != heap)
        ASSERT_BAD_FREE(block);
    request.size = 3 * MIB;
    request.alignment = 16;
    ck_assert(is_zero(memcalloc(heap, 1, request.size), request.size));
    ck_assert_int_eq(stats_of(heap).used_blocks, 1);
    ASSERT_SOUND(heap);
}
END_TEST

static void swap_blocks(int index, void *context)
{
    _Atomic(char *) *shared = context;
    warm_cache(&heap);
    for (int i = 0; i < 300; i++) {
        char *block = take();
        stamp(block, 64, (unsigned)(uintptr_t)block);
        block = atomic_exchange(&shared[(index + i) % 4], block);
        REQUIRE(!block || has_stamp(block, 64, (unsigned)(uintptr_t)block));
        memfree(block);
    }
}

START_TEST(threads_pass_them_on)
{
    teach(_i);
    _Atomic(char *) shared[4] = {NULL};
    run_threads(4, swap_blocks, (void *)shared);
    ck_assert_int_eq(stats_of(heap).used_blocks, 4);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_heap_that_keeps_no_free_pages_keeps_no_spare)
{
    teach(_i);
    ck_assert_int_eq(memkeep(heap, 0), 0);
    warm_cache(&heap);
    for (int i = 0; i < N_TO_LEARN; i++)
        memfree(take());
    ck_assert_int_lt(gauge_of(heap, MEM_USED), MIB);
}
END_TEST

/* All that memsize promises is the program's, whichever bin or depot the block came from. */
static void churn(int index, void *context)
{
    enum { N_STEPS = 1500, N_PLACES = 16, EDGE = 48 };
    _Atomic(char *) *shared = context;
    warm_cache(&heap);
    for (unsigned step = 0, random = index + 1; step < N_STEPS; step++) {
        random = random * 1103515245 + 12345;
        long size = (long)(4 + (random >> 8) % 4) << (4 + (random >> 12) % 5 * 4);
        long alignment = 1L << (4 + (random >> 16) % 4 * 4);
        char *block = memalloc_aligned(heap, size, alignment);
        REQUIRE(block && (uintptr_t)block % alignment == 0);
        long usable = memsize(block);
        REQUIRE(usable >= size && usable <= 2 * size + 4 * KIB + fake_os.page_size);
        stamp(block + usable - EDGE, EDGE, usable);
        if (!(block = atomic_exchange(&shared[(random >> 20) % N_PLACES], block)))
            continue;
        usable = memsize(block);
        if ((random >> 26) % 8 == 0)
            REQUIRE((block = memrealloc(heap, block, usable + 1)) != NULL);
        REQUIRE(has_stamp(block + usable - EDGE, EDGE, usable));
        memfree(block);
    }
}

START_TEST(they_mix_with_the_objects_of_slabs)
{
    pass_time(0);
    fake_os.page_size = _i / N_SHAPES ? 64 * KIB : getpagesize();
    heap = _i % N_SHAPES == FIXED ? open_heap(GENERAL, 0, HEAP_BYTES)
                                  : open_growing(MEM_OS, GENERAL, 0, HEAP_BYTES);
    _Atomic(char *) shared[16] = {NULL};
    run_threads(3, churn, (void *)shared);
    ck_assert_int_eq(stats_of(heap).used_blocks, COUNT_OF(shared));
    ASSERT_SOUND(heap);
}
END_TEST

/* Aligning it has left pages after it in its piece. The limit has no room for a copy. */
START_TEST(an_aligned_block_grows_into_the_rest_of_its_piece)
{
    enum { SIZE = 4 * MIB, ALIGNMENT = 64 * KIB };
    for (long gain = 4 * KIB; gain <= ALIGNMENT; gain += 4 * KIB) {
        heap = open_growing(MEM_OS, GENERAL, 0, SIZE + 4 * ALIGNMENT);
        char *block = memrealloc(heap, memalloc_aligned(heap, SIZE, ALIGNMENT), SIZE + gain);
        ck_assert_ptr_nonnull(block);
        ck_assert_int_ge(memsize(block), SIZE + gain);
        ASSERT_SOUND(heap);
        ck_assert_int_eq(memdestroy(heap), 0);
    }
}
END_TEST

/* ---- Mapping with the heap unlocked, as one that threads share does ---- */

static void call_heap(void *unused)
{
    (void)unused;
    for (int i = 0; i < N_TO_LEARN; i++)
        memfree(must_alloc(heap, SMALL));
}

static void share_heap(struct worker *other)
{
    worker_start(other);
    worker_run(other, call_heap, NULL);
    memfree(must_alloc(heap, SMALL));
}

START_TEST(a_piece_draws_once_on_the_count_of_memfailafter)
{
    struct worker other;
    int parent = open_growing(MEM_OS, GENERAL, 0, HEAP_BYTES);
    heap = open_growing(parent, TLSF, 0, HEAP_BYTES);
    share_heap(&other);
    ck_assert_int_eq(memfailafter(parent, 2), 0);
    must_alloc(heap, 8 * MIB);
    must_alloc(heap, 8 * MIB);
    ASSERT_FULL(memalloc(heap, 8 * MIB));
    worker_stop(&other);
}
END_TEST

/* Now and then a piece has a hole for the new size, but none for twice that. */
START_TEST(a_block_that_moves_still_gets_its_headroom)
{
    enum { SIZE = 40 * KIB };
    struct worker other;
    heap = open_growing(MEM_OS, TLSF, MEM_HEADROOM, HEAP_BYTES);
    share_heap(&other);
    for (int i = 0; i < 400; i++) {
        char *block = must_alloc(heap, SMALL);
        must_alloc(heap, SMALL);
        char *moved = memrealloc(heap, block, SIZE);
        REQUIRE(moved && (moved == block || memsize(moved) >= 2 * SIZE));
        worker_run(&other, call_heap, NULL);
    }
    worker_stop(&other);
}
END_TEST

Suite *test_suite(void)
{
    enum { N_CASES = N_SHAPES * COUNT_OF(requests) };
    Suite *suite = suite_create("loose objects");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, a_reused_one_comes_from_the_cache_and_goes_back_in_a_shortage, 0,
                        N_CASES);
    tcase_add_loop_test(tests, a_second_free_is_reported, 0, N_CASES);
    tcase_add_loop_test(tests, one_that_is_resized_is_a_plain_block_again, 0, N_CASES);
    tcase_add_loop_test(tests, a_reset_forgets_them, 0, N_CASES);
    tcase_add_loop_test(tests, threads_pass_them_on, 0, N_CASES);
    tcase_add_loop_test(tests, a_heap_that_keeps_no_free_pages_keeps_no_spare, 0, 3 * N_SHAPES);
    tcase_add_loop_test(tests, they_mix_with_the_objects_of_slabs, 0, 2 * N_SHAPES);
    tcase_add_test(tests, an_aligned_block_grows_into_the_rest_of_its_piece);
    tcase_add_test(tests, a_piece_draws_once_on_the_count_of_memfailafter);
    tcase_add_test(tests, a_block_that_moves_still_gets_its_headroom);
    return suite;
}
