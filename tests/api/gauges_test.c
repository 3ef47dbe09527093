/* memgauge, on fixed and growing heaps. */
#include "api/fake_os.h"
#include "support/trees.h"

enum { SIZE = 256 * KIB };

START_TEST(a_fixed_heap_holds_its_capacity)
{
    const int heaps[] = {open_heap(_i, 0, SIZE), open_heap_at(new_buffer(SIZE), _i, 0, SIZE)};
    for (int i = 0; i < 2 * COUNT_OF(heaps); i++) {
        int heap = heaps[i / 2];
        long capacity = i % 2 ? 2 * SIZE : SIZE;
        ck_assert_int_eq(gauge_of(heap, MEM_HELD), capacity);
        ck_assert_int_eq(gauge_of(heap, MEM_PEAK_HELD), capacity);
        ck_assert_int_eq(gauge_of(heap, MEM_LIMIT), capacity);
        ck_assert_int_eq(memextend(heap, NULL, SIZE), 0);
    }
}
END_TEST

START_TEST(the_peak_is_the_most_that_was_held)
{
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    long most = 0;
    for (int round = 0; round < 6; round++) {
        struct chain all = alloc_chain(heap, SMALL, 300L << round % 3);
        most = held_by(heap) > most ? held_by(heap) : most;
        free_chain(all);
        REQUIRE(memtrim(heap) >= 0 && gauge_of(heap, MEM_PEAK_HELD) == most);
    }
    ck_assert_int_eq(gauge_of(heap, MEM_LIMIT), MEM_NO_LIMIT);
    ck_assert_int_eq(gauge_of(heap, MEM_LEAST_FREE), MEM_NO_LIMIT - most);
}
END_TEST

START_TEST(least_free_is_the_low_water_mark)
{
    for (int i = 0; i < n_option_sets(_i); i++) {
        int heap = open_heap_at(new_buffer(SIZE), _i, option_sets[i], SIZE);
        long at_first = gauge_of(heap, MEM_LEAST_FREE);
        ck_assert_int_le(labs(at_first - stats_of(heap).free_bytes), SIZE / 50);

        struct chain half = alloc_chain(heap, 256, SIZE / 2 / 256 / 2);
        long least = gauge_of(heap, MEM_LEAST_FREE);
        ck_assert_int_le(least, at_first - SIZE / 4);
        ck_assert_int_le(labs(least - stats_of(heap).free_bytes), SIZE / 8);
        free_chain(half);
        ck_assert_int_eq(gauge_of(heap, MEM_LEAST_FREE), least);

        fill_heap(heap, 256);
        ck_assert_int_lt(gauge_of(heap, MEM_LEAST_FREE), SIZE / 3);
    }
}
END_TEST

START_TEST(in_tlsf_it_is_exact)
{
    int heap = open_heap_at(new_buffer(SIZE), TLSF, 0, SIZE);
    void *blocks[100] = {0};
    long least = LONG_MAX;
    uint64_t seed = 1;
    for (int step = 0; step < 2000; step++) {
        void **slot = &blocks[random_below(&seed, COUNT_OF(blocks))];
        memfree(*slot);
        *slot = must_alloc(heap, 1 + random_below(&seed, 2000));
        long free_bytes = stats_of(heap).free_bytes;
        least = free_bytes < least ? free_bytes : least;
        REQUIRE(gauge_of(heap, MEM_LEAST_FREE) == least);
    }
}
END_TEST

START_TEST(used_is_the_live_blocks_once_caches_are_empty)
{
    for (int i = 0; i < 2 * n_option_sets(_i); i++) {
        unsigned options = option_sets[i / 2];
        int heap = i % 2 ? open_growing(MEM_OS, _i, options, MIB) : open_heap(_i, options, MIB);
        ck_assert_int_eq(gauge_of(heap, MEM_USED), 0);
        struct chain chain = alloc_chain(heap, SMALL, 500);
        for (int j = 0; j < 200; j++)
            free_first(&chain);
        ck_assert_int_ge(gauge_of(heap, MEM_USED), chain.length * SMALL);
        long used_bytes = stats_of(heap).used_bytes;
        ck_assert_int_eq(gauge_of(heap, MEM_USED), used_bytes);
    }
}
END_TEST

START_TEST(used_leaves_out_what_waits_in_quick_lists)
{
    int heap = open_growing(MEM_OS, GENERAL, 0, MIB);
    struct chain chain = alloc_chain(heap, SMALL, 100);
    long each = gauge_of(heap, MEM_USED) / chain.length;
    while (chain.head) {
        free_first(&chain);
        ck_assert_int_eq(gauge_of(heap, MEM_USED), chain.length * each);
    }
}
END_TEST

START_TEST(no_gauge_disturbs_a_cache)
{
    struct worker sleeper;
    worker_start(&sleeper);
    pass_time(1);
    int heaps[] = {open_heap(_i, 0, 16 * MIB), open_growing(MEM_OS, _i, 0, 16 * MIB)};
    for (int *heap = heaps; heap < heaps + COUNT_OF(heaps); heap++) {
        alloc_chain(*heap, SMALL, MIB / SMALL);
        long live = stats_of(*heap).used_bytes;
        for (int i = 0; i < 50; i++)
            worker_run(&sleeper, warm_cache, heap);
        long with_cached = gauge_of(*heap, MEM_USED);
        ck_assert_int_gt(with_cached, live);
        for (int gauge = MEM_HELD; gauge <= MEM_USED; gauge++)
            gauge_of(*heap, gauge);
        ck_assert_int_eq(gauge_of(*heap, MEM_USED), with_cached);
    }
    worker_stop(&sleeper);
}
END_TEST

START_TEST(an_unknown_gauge_or_heap_is_misuse)
{
    int heap = open_heap(TLSF, 0, SIZE);
    ASSERT_MISUSE(memgauge(heap, 0));
    ASSERT_MISUSE(memgauge(heap, -1));
    ASSERT_MISUSE(memgauge(heap, 1000));
    ASSERT_MISUSE(memgauge(heap + 1, MEM_HELD));
    ASSERT_MISUSE(memgauge(MEM_OS, MEM_HELD));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("gauges");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, a_fixed_heap_holds_its_capacity);
    add_for_all(tests, the_peak_is_the_most_that_was_held);
    add_for_all(tests, least_free_is_the_low_water_mark);
    tcase_add_test(tests, in_tlsf_it_is_exact);
    add_for_all(tests, used_is_the_live_blocks_once_caches_are_empty);
    tcase_add_test(tests, used_leaves_out_what_waits_in_quick_lists);
    add_for_caching(tests, no_gauge_disturbs_a_cache);
    tcase_add_test(tests, an_unknown_gauge_or_heap_is_misuse);
    return suite;
}
