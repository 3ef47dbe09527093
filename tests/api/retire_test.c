/* memretire: a heap that serves nothing more, and closes with its last block. */
#include "support/trees.h"

enum { FIXED, IN_BUFFER, GROWING, CHILD, N_SHAPES, SIZE = 512 * KIB };

static int open_shape(int shape, int kind, unsigned options)
{
    if (shape == FIXED)
        return open_heap(kind, options, SIZE);
    if (shape == IN_BUFFER)
        return open_heap_at(new_buffer(SIZE), kind, options, SIZE);
    return open_growing(open_source(shape == CHILD ? FROM_GROWING : FROM_OS, 4 * MIB), kind,
                        options, SIZE);
}

static void assert_serves_nothing(int heap)
{
    REQUIRE(!memalloc(heap, 16) && !memcalloc(heap, 1, SMALL) && !memalloc_aligned(heap, 16, 16));
    take_reports();
}

START_TEST(a_heap_without_blocks_closes_at_once)
{
    for (int i = 0; i < N_SHAPES * n_option_sets(_i); i++) {
        int heap = open_shape(i % N_SHAPES, _i, option_sets[i / N_SHAPES]);
        if (_i != BUMP)
            warm_cache(&heap);
        REQUIRE(memretire(heap) == 0);
        ASSERT_CLOSED(heap);
    }
}
END_TEST

START_TEST(any_other_closes_with_its_last_block)
{
    for (int i = 0; i < N_SHAPES * n_option_sets(_i); i++) {
        int heap = open_shape(i % N_SHAPES, _i, option_sets[i / N_SHAPES]);
        warm_cache(&heap);
        struct chain chain = alloc_chain(heap, SMALL, 300);
        char *last = alloc_stamped(heap, 16, 1);
        REQUIRE(memretire(heap) == 0);
        assert_serves_nothing(heap);
        free_chain(chain);
        assert_serves_nothing(heap);
        REQUIRE(memowner(last) == heap && memsize(last) >= 16 && has_stamp(last, 16, 1));
        ASSERT_SOUND(heap);
        memfree(last);
        ASSERT_MISUSE(memgauge(heap, MEM_HELD));
    }
}
END_TEST

START_TEST(it_gives_back_what_it_can_meanwhile)
{
    int parent = open_heap(TLSF, 0, 8 * MIB), heap = open_growing(parent, _i, 0, MEM_NO_LIMIT);
    char *last = must_alloc(heap, 16);
    struct chain early = alloc_chain(heap, SMALL, MIB / SMALL);
    free_chain(alloc_chain(heap, SMALL, 2 * MIB / SMALL));
    ck_assert_int_eq(memretire(heap), 0);
    ck_assert_int_lt(held_by(heap), gauge_of(heap, MEM_PEAK_HELD) / 3 * 2);
    free_chain(early);
    ck_assert_int_lt(held_by(heap), 128 * KIB);
    memfree(last);
    ck_assert_int_eq(stats_of(parent).used_blocks, 0);
}
END_TEST

static int never_called(int heap, long n_bytes, void *context)
{
    (void)heap, (void)n_bytes, (void)context;
    ck_abort_msg("a retired heap asked for room");
    return 0;
}

START_TEST(nothing_brings_it_back_but_it_can_be_destroyed)
{
    int heap = open_growing(MEM_OS, _i, 0, MIB);
    char *block = alloc_stamped(heap, 16, 1);
    ck_assert(memonfull(heap, never_called, NULL) == 0 && memretire(heap) == 0);
    ck_assert_int_eq(memretire(heap), 0);
    memlimit(heap, 2 * MIB);
    memfailafter(heap, -1);
    assert_serves_nothing(heap);
    ck_assert(!memrealloc(heap, block, SMALL) && has_stamp(block, 16, 1));
    ck_assert_int_eq(meminit_from(heap, MIB, MEM_TLSF, 0, NULL), -1);
    take_reports();
    ck_assert_int_eq(memdestroy(heap), 0);
    ASSERT_CLOSED(heap);
}
END_TEST

START_TEST(the_last_block_may_go_by_any_call)
{
    enum { RESIZE, REAP, RESET, N_WAYS };
    for (int way = 0; way < N_WAYS; way++) {
        int heap = open_growing(MEM_OS, _i, MEM_TAGGED, MIB);
        char *block = must_alloc(heap, SMALL);
        REQUIRE(memretire(heap) == 0);
        REQUIRE(way != RESIZE || memrealloc(heap, block, 0) == NULL);
        REQUIRE(way != REAP || memreap(heap, 0) == 1);
        REQUIRE(way != RESET || memreset(heap) == 0);
        ASSERT_CLOSED(heap);
    }
}
END_TEST

START_TEST(a_bump_heap_closes_when_it_is_rewound_to_its_start)
{
    int heap = open_shape(_i, BUMP, 0);
    long start = memmark(heap);
    char *block = alloc_stamped(heap, SMALL, 1);
    ck_assert_int_eq(memretire(heap), 0);
    assert_serves_nothing(heap);
    ck_assert(has_stamp(block, SMALL, 1) && memrewind(heap, start) == 0);
    ASSERT_CLOSED(heap);
}
END_TEST

START_TEST(a_parent_stays_for_its_childs_blocks)
{
    int parent = open_growing(MEM_OS, _i, 0, MIB), child = open_growing(parent, GENERAL, 0, MIB);
    char *block = alloc_stamped(child, SMALL, 1);
    ck_assert(memretire(parent) == 0 && memretire(child) == 0);
    ck_assert(has_stamp(block, SMALL, 1) && memcheck(parent) == 0);
    memfree(block);
    ASSERT_CLOSED(child);
    ASSERT_CLOSED(parent);
}
END_TEST

static void find_it_retired(void *heap)
{
    assert_serves_nothing(*(int *)heap);
}

START_TEST(another_threads_cache_neither_serves_nor_keeps_it_open)
{
    struct worker worker;
    worker_start(&worker);
    for (int shape = 0; shape < N_SHAPES; shape++) {
        int heap = open_shape(shape, _i, 0);
        for (int i = 0; i < 20; i++)
            worker_run(&worker, warm_cache, &heap);
        void *block = must_alloc(heap, 16);
        REQUIRE(memretire(heap) == 0);
        worker_run(&worker, find_it_retired, &heap);
        worker_run(&worker, memfree, block);
        ASSERT_CLOSED(heap);
    }
    worker_stop(&worker);
}
END_TEST

enum { N_FREERS = 3 };

struct race {
    int heap;
    struct chain chains[N_FREERS];
    void *last; /* keeps the handle good until memretire has it */
};

static void free_or_retire(int index, void *context)
{
    struct race *race = context;
    if (index < N_FREERS) {
        free_chain(race->chains[index]);
        return;
    }
    REQUIRE(memretire(race->heap) == 0);
    memfree(race->last);
}

START_TEST(it_closes_once_whichever_thread_frees_last)
{
    int parent = open_heap(TLSF, 0, 4 * MIB);
    for (int round = 0; round < 30; round++) {
        struct race race = {.heap = open_growing(parent, _i, 0, MIB)};
        for (int i = 0; i < N_FREERS; i++)
            race.chains[i] = alloc_chain(race.heap, SMALL, 1 + 20 * round);
        race.last = must_alloc(race.heap, 16);
        run_threads(N_FREERS + 1, free_or_retire, &race);
        REQUIRE(stats_of(parent).used_blocks == 0);
        ASSERT_CLOSED(race.heap);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("retire");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, a_heap_without_blocks_closes_at_once);
    add_for_freeing(tests, any_other_closes_with_its_last_block);
    add_for_freeing(tests, it_gives_back_what_it_can_meanwhile);
    add_for_all(tests, nothing_brings_it_back_but_it_can_be_destroyed);
    add_for_freeing(tests, the_last_block_may_go_by_any_call);
    tcase_add_loop_test(tests, a_bump_heap_closes_when_it_is_rewound_to_its_start, 0, N_SHAPES);
    add_for_parents(tests, a_parent_stays_for_its_childs_blocks);
    add_for_caching(tests, another_threads_cache_neither_serves_nor_keeps_it_open);
    add_for_freeing(tests, it_closes_once_whichever_thread_frees_last);
    return suite;
}
