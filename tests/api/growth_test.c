/* One growing heap: meminit_from and memlimit, with every policy, option and source. */
#include "api/fake_os.h"
#include "support/traffic.h"
#include "support/trees.h"

/* What a heap may hold when it has no block: a piece or two at the smallest size. */
enum { NEARLY_NOTHING = 64 * KIB };

START_TEST(it_starts_with_almost_nothing_and_grows_to_its_limit)
{
    enum { LIMIT = 200 * KIB + 7 };
    for (int i = 0; i < N_SOURCES * n_option_sets(_i); i++) {
        int source = open_source(i % N_SOURCES, MIB);
        int heap = open_growing(source, _i, option_sets[i / N_SOURCES], LIMIT);
        bool is_lean = source != MEM_OS && !(option_sets[i / N_SOURCES] & MEM_CHECKED);
        REQUIRE(held_by(heap) <= (is_lean ? KIB : NEARLY_NOTHING));
        struct chain all = fill_heap(heap, SMALL);
        REQUIRE(all.length * SMALL > LIMIT / 3 && all.length * SMALL < held_by(heap));
        REQUIRE(gauge_of(heap, MEM_PEAK_HELD) <= LIMIT);
        for (void **block = all.head; block; block = *block)
            REQUIRE(memowner(block) == heap && memowner((char *)block + SMALL - 1) == heap);
        ASSERT_SOUND(heap);
        empty_heap(heap, _i, all);
        REQUIRE(stats_of(heap).used_bytes == 0 && stats_of(heap).failed_requests <= 1);
        REQUIRE(memdestroy(heap) == 0);
        REQUIRE(source == MEM_OS || (stats_of(source).used_blocks == 0 && memdestroy(source) == 0));
    }
}
END_TEST

START_TEST(it_holds_in_proportion_to_its_blocks)
{
    int heap = open_growing(open_source(FROM_GROWING, MEM_NO_LIMIT), _i, 0, MEM_NO_LIMIT);
    for (long used = 0; used < 4 * MIB;) {
        used += alloc_chain(heap, 256, 64).length * 256;
        REQUIRE(held_by(heap) > used &&
                held_by(heap) < (_i == FIBONACCI ? 3 : 2) * used + NEARLY_NOTHING);
    }
}
END_TEST

START_TEST(it_gives_back_what_it_no_longer_uses)
{
    for (int i = 0; i < n_option_sets(_i); i++) {
        int parent = open_heap(TLSF, 0, 8 * MIB);
        int heap = open_growing(parent, _i, option_sets[i], MEM_NO_LIMIT);
        struct chain all = alloc_chain(heap, SMALL, MIB / 2 / SMALL);
        long peak = held_by(heap);
        empty_heap(heap, _i, all);
        ck_assert_int_ge(memtrim(heap), 0);
        ck_assert_int_le(held_by(heap), NEARLY_NOTHING);
        ck_assert_int_le(stats_of(parent).used_bytes, NEARLY_NOTHING);
        ck_assert_int_eq(gauge_of(heap, MEM_PEAK_HELD), peak);
        ck_assert_int_eq(memdestroy(parent), 0);
    }
}
END_TEST

START_TEST(it_does_so_unasked)
{
    int heap = open_growing(open_heap(TLSF, 0, 16 * MIB), _i, 0, MEM_NO_LIMIT);
    pass_time(1);
    free_chain(alloc_chain(heap, SMALL, 4 * MIB / SMALL));
    for (int second = 0; second < 5; second++) {
        pass_time(1000);
        warm_cache(&heap);
    }
    ck_assert_int_lt(held_by(heap), gauge_of(heap, MEM_PEAK_HELD) / 2);
}
END_TEST

START_TEST(a_reset_gives_nearly_all_back)
{
    for (int i = 0; i < N_SOURCES; i++) {
        int source = open_source(i, 2 * MIB);
        int heap = open_growing(source, _i, 0, MIB / 2);
        long first_length = fill_heap(heap, SMALL).length;
        REQUIRE(memreset(heap) == 0 && held_by(heap) <= NEARLY_NOTHING);
        REQUIRE(source == MEM_OS || stats_of(source).used_bytes <= NEARLY_NOTHING);
        REQUIRE(gauge_of(heap, MEM_LIMIT) == MIB / 2 && stats_of(heap).used_blocks == 0);
        REQUIRE(fill_heap(heap, SMALL).length >= first_length * 19 / 20);
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(a_larger_limit_costs_nothing)
{
    static const long limits[] = {64 * MIB, 1024 * MIB, MEM_NO_LIMIT};
    long held[COUNT_OF(limits)], mapped[COUNT_OF(limits)];
    /* A thread's first calls do not count towards a cache. */
    int first = open_growing(MEM_OS, _i, 0, limits[0]);
    alloc_chain(first, SMALL, 100);
    ck_assert_int_eq(memdestroy(first), 0);
    for (int i = 0; i < COUNT_OF(limits); i++) {
        int heap = open_growing(MEM_OS, _i, 0, limits[i]);
        alloc_chain(heap, SMALL, 100);
        held[i] = held_by(heap);
        mapped[i] = fake_os.mapped_bytes;
        ck_assert(held[i] == held[0] && mapped[i] <= mapped[0]);
        ck_assert_int_eq(memdestroy(heap), 0);
    }
}
END_TEST

static void assert_serves_its_share(int heap, int kind, long limit)
{
    static const long sizes[] = {16, 100, 1000};
    void *large = must_alloc(heap, limit / 100 * 85);
    *(void **)large = NULL;
    empty_heap(heap, kind, (struct chain){large, 1});
    for (int i = limit > MIB; i < COUNT_OF(sizes); i++) {
        struct chain all = fill_heap(heap, sizes[i]);
        ck_assert_int_ge(all.length * sizes[i], limit / 100 * 80);
        empty_heap(heap, kind, all);
    }
    must_alloc(heap, limit / 100 * 85);
    ck_assert_int_le(gauge_of(heap, MEM_PEAK_HELD), limit);
}

START_TEST(an_empty_heap_serves_85_percent_at_once_or_80_in_small_blocks)
{
    static const long limits[] = {MIB, MIB + 1, MIB + 300 * KIB + 1};
    int parent = open_source(FROM_GROWING, MEM_NO_LIMIT);
    for (int i = 0; i < COUNT_OF(limits); i++) {
        int heap = open_growing(i % 2 ? MEM_OS : parent, _i, 0, limits[i]);
        assert_serves_its_share(heap, _i, limits[i]);
        ck_assert_int_eq(memdestroy(heap), 0);
    }
}
END_TEST

START_TEST(every_allocating_call_makes_it_grow)
{
    enum { N_BLOCKS = 100 };
    for (int i = 0; i < n_option_sets(_i); i++) {
        int heap = open_growing(MEM_OS, _i, option_sets[i], MEM_NO_LIMIT);
        void *refs[N_BLOCKS];
        for (int j = 0; j < N_BLOCKS; j++) {
            void *zeros = memcalloc(heap, SMALL, 1), *aligned = memalloc_aligned(heap, SMALL, 16);
            REQUIRE(zeros && is_zero(zeros, SMALL) && aligned && (uintptr_t)aligned % 16 == 0);
            void *grown = memrealloc(heap, alloc_stamped(heap, 16, j), SMALL);
            REQUIRE(grown && has_stamp(grown, 16, j));
            REQUIRE(!(option_sets[i] & MEM_TAGGED) || memalloc_tagged(heap, SMALL, 1));
            REQUIRE(_i >= N_FITS || memalloc_movable(heap, &refs[j], SMALL));
        }
        REQUIRE(!(option_sets[i] & MEM_TAGGED) || memreap(heap, 1) == N_BLOCKS);
        REQUIRE(_i >= N_FITS || memcompact(heap) >= 0);
        ASSERT_SOUND(heap);
        ck_assert_int_eq(memdestroy(heap), 0);
    }
}
END_TEST

START_TEST(it_grows_for_any_size_and_alignment_that_its_policy_reaches)
{
    long most_aligned = _i == BUDDY ? 4096 : _i == FIBONACCI ? 16 : 4 * MIB;
    for (int source = FROM_OS; source <= FROM_GROWING; source++) {
        int parent = open_source(source, MEM_NO_LIMIT);
        for (long size = 1; size < 20 * MIB; size += size / 2 + 1) {
            int heap = open_growing(parent, _i, 0, MEM_NO_LIMIT);
            char *block = must_alloc(heap, size);
            block[0] = block[size - 1] = 1;
            REQUIRE(memowner(block + size - 1) == heap && memdestroy(heap) == 0);
        }
        for (long alignment = 1; alignment <= most_aligned; alignment *= 2) {
            int heap = open_growing(parent, _i, 0, MEM_NO_LIMIT);
            void *block = memalloc_aligned(heap, SMALL, alignment);
            REQUIRE(block && (uintptr_t)block % alignment == 0 && memdestroy(heap) == 0);
        }
    }
}
END_TEST

/* A size just over a block's needs the next, and a buddy block must start at a multiple of it. */
START_TEST(a_new_piece_always_fits_the_request_that_it_was_taken_for)
{
    static const int units[] = {16, 64, 1024, 8192};
    int n_units = _i == BUDDY || _i == FIBONACCI ? COUNT_OF(units) : 1;
    for (int i = 0; i < N_SOURCES * n_units; i++) {
        int source = open_source(i % N_SOURCES, MIB / 2);
        for (long size = 1; size < 70 * KIB; size += size / 16 + 1) {
            int heap =
                meminit_from(source, MEM_NO_LIMIT, kind_flags[_i], units[i / N_SOURCES], NULL);
            REQUIRE(memalloc(heap, size) && memdestroy(heap) == 0);
        }
    }
}
END_TEST

START_TEST(a_request_that_can_never_fit_takes_nothing)
{
    int heap = open_growing(MEM_OS, _i, 0, MIB), boundless = open_growing(MEM_OS, _i, 0, LONG_MAX);
    ASSERT_FULL(memalloc(heap, MIB));
    for (long less = 0; less < 100000; less = 3 * less + 1) {
        ASSERT_FULL(memalloc(boundless, LONG_MAX - less));
        ASSERT_FULL(memalloc_aligned(boundless, LONG_MAX - less, 4096));
    }
    ASSERT_FULL(memcalloc(boundless, LONG_MAX, 2));
    ck_assert(held_by(heap) <= NEARLY_NOTHING && held_by(boundless) <= NEARLY_NOTHING);
    ck_assert_int_eq(stats_of(heap).failed_requests, 1);
}
END_TEST

START_TEST(the_parameters_of_a_policy_hold_in_every_piece)
{
    int sizes[] = {40, 5000, 0};
    int slab = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_SLAB, 4, sizes);
    int buddy = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_BUDDY, 1024, NULL);
    int fibonacci = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_FIBONACCI, 96, NULL);
    sizes[0] = sizes[1] = 8; /* the heap has its own copy */
    for (int i = 0; i < 500; i++) {
        REQUIRE(memsize(must_alloc(slab, 1)) == 40 && memsize(must_alloc(slab, 41)) == 5000);
        REQUIRE(memsize(must_alloc(buddy, 1)) == 1024);
        REQUIRE(memsize(must_alloc(fibonacci, 1)) % 96 == 0);
    }
    ASSERT_FULL(memalloc(slab, 5001));
}
END_TEST

START_TEST(marks_hold_across_pieces)
{
    enum { N_MARKS = 12 };
    int heap = open_growing(open_source(_i, 8 * MIB), BUMP, 0, 4 * MIB);
    long marks[N_MARKS], used[N_MARKS];
    char *kept[N_MARKS];
    for (int i = 0; i < N_MARKS; i++) {
        kept[i] = alloc_stamped(heap, SMALL, i);
        marks[i] = memmark(heap);
        used[i] = stats_of(heap).used_bytes;
        REQUIRE(alloc_chain(heap, 100L << i % 8, 20).length == 20);
    }
    for (int i = N_MARKS - 1; i >= 0; i--) {
        for (int again = 0; again < 3; again++) {
            REQUIRE(memrewind(heap, marks[i]) == 0 && stats_of(heap).used_bytes == used[i]);
            REQUIRE(memtrim(heap) >= 0);
            memset(must_alloc(heap, 300 * KIB), 0, 300 * KIB);
            REQUIRE(has_stamp(kept[i], SMALL, i));
        }
    }
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(capacity_is_what_it_holds_and_largest_free_needs_no_growth)
{
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    for (int round = 0; round < 40; round++) {
        struct mem_stats stats = stats_of(heap);
        REQUIRE(stats.capacity == held_by(heap) && stats.largest_free < stats.capacity + 1);
        if (stats.largest_free > 0)
            must_alloc(heap, stats.largest_free);
        REQUIRE(held_by(heap) == stats.capacity);
        must_alloc(heap, SMALL);
    }
}
END_TEST

START_TEST(threads_free_each_others_blocks_while_it_grows)
{
    struct traffic traffic = {.n_heaps = N_SOURCES, .n_steps = 1000, .largest = SMALL};
    for (int i = 0; i < N_SOURCES; i++)
        traffic.heaps[i] = open_growing(open_source(i, 4 * MIB), _i, 0, MEM_NO_LIMIT);
    run_threads(4, make_traffic, &traffic);
    end_traffic(&traffic);
    ck_assert_int_eq(traffic.n_failures, 0);
    for (int i = 0; i < N_SOURCES; i++) {
        ASSERT_SOUND(traffic.heaps[i]);
        ck_assert(_i == BUMP || stats_of(traffic.heaps[i]).used_blocks == 0);
    }
}
END_TEST

START_TEST(a_refusal_by_the_os_fails_one_request_and_harms_nothing)
{
    enum { LARGE = 200 * MIB };
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    char *kept = alloc_stamped(heap, SMALL, 1);
    for (int n_maps = 0;; n_maps++) {
        fake_os.maps_left = n_maps;
        long held = held_by(heap);
        if (memalloc(heap, LARGE))
            break;
        REQUIRE(errno == ENOMEM && held_by(heap) <= held && n_maps < 10);
        take_reports();
        ASSERT_SOUND(heap);
    }
    ck_assert(has_stamp(kept, SMALL, 1));
}
END_TEST

START_TEST(bad_arguments_are_misuse)
{
    static const int sources[] = {INT_MIN, -1, 0, 2, 99, 511, 512, 1 << 20, INT_MAX};
    for (int i = 0; i < COUNT_OF(sources); i++)
        ASSERT_MISUSE(meminit_from(sources[i], MIB, MEM_GENERAL, 0, NULL));
    ASSERT_MISUSE(meminit_from(MEM_OS, 0, MEM_GENERAL, 0, NULL));
    ASSERT_MISUSE(meminit_from(MEM_OS, -1, MEM_GENERAL, 0, NULL));
    ASSERT_MISUSE(meminit_from(MEM_OS, MIB, 0, 0, NULL));
    ASSERT_MISUSE(meminit_from(MEM_OS, MIB, MEM_TLSF | MEM_SLAB, 0, NULL));
    ASSERT_MISUSE(meminit_from(MEM_OS, MIB, MEM_BUMP | MEM_CHECKED, 0, NULL));
    ASSERT_MISUSE(meminit_from(MEM_OS, MIB, MEM_BUDDY, 24, NULL));
    ASSERT_MISUSE(meminit_from(MEM_OS, MIB, MEM_SLAB, 1, ((int[]){5000, 0})));

    int heap = open_growing(MEM_OS, TLSF, 0, MIB);
    ASSERT_MISUSE(memextend(heap, NULL, MIB));
    ASSERT_MISUSE(memextend(heap, new_buffer(MIB), MIB));
    ASSERT_MISUSE(memlimit(heap, -1));
    ASSERT_MISUSE(memlimit(open_heap(TLSF, 0, MIB), MIB));
    ASSERT_MISUSE(memalloc(MEM_OS, 1));
    ck_assert_int_eq(gauge_of(heap, MEM_LIMIT), MIB);
}
END_TEST

START_TEST(any_small_limit_is_kept_or_refused)
{
    for (long limit = 1; limit < 64 * KIB; limit += limit / 4 + 1) {
        int heap = meminit_from(MEM_OS, limit, kind_flags[_i], 0, NULL);
        REQUIRE(take_reports() == (heap < 0) && (heap > 0 || limit < 4 * KIB));
        if (heap < 0)
            continue;
        REQUIRE(fill_heap(heap, 16).length > 0 || limit < 16 * KIB);
        REQUIRE(gauge_of(heap, MEM_PEAK_HELD) <= limit && memdestroy(heap) == 0);
    }
}
END_TEST

START_TEST(its_handles_use_up_no_fixed_heaps_and_are_not_soon_reused)
{
    enum { N_OPEN = 3 * N_HANDLES };
    int closed = open_growing(MEM_OS, GENERAL, 0, MIB);
    warm_cache(&closed);
    ck_assert_int_eq(memdestroy(closed), 0);
    for (int i = 0; i < N_OPEN; i++)
        REQUIRE(open_growing(MEM_OS, i % N_KINDS, 0, MIB) != closed);
    for (int i = 0; i < N_HANDLES; i++)
        REQUIRE(open_heap(BUMP, 0, 512) == FIRST_HANDLE + i);
    for (int i = 0; i < 20 * N_OPEN; i++) {
        int heap = open_growing(MEM_OS, GENERAL, 0, MIB);
        REQUIRE(heap != closed && memdestroy(heap) == 0);
    }
    ASSERT_MISUSE(memalloc(closed, 16));
    ASSERT_MISUSE(meminit_from(closed, MIB, MEM_GENERAL, 0, NULL));
    ASSERT_MISUSE(memlimit(closed, MIB));
    ASSERT_MISUSE(memgauge(closed, MEM_HELD));
    ASSERT_MISUSE(memkeep(closed, 0));
    ASSERT_MISUSE(memretire(closed));
    ASSERT_MISUSE(memontrace(closed, NULL, NULL));
    ASSERT_MISUSE(memdestroy(closed));
}
END_TEST

START_TEST(a_higher_limit_lets_it_go_on)
{
    int heap = open_growing(MEM_OS, _i, 0, 100 * KIB);
    fill_heap(heap, SMALL);
    ck_assert_int_eq(memlimit(heap, MIB), 0);
    ck_assert_int_eq(gauge_of(heap, MEM_LIMIT), MIB);
    ck_assert_int_gt(fill_heap(heap, SMALL).length * SMALL, MIB / 2);
    ck_assert_int_le(held_by(heap), MIB);
}
END_TEST

START_TEST(a_lower_limit_harms_no_block_and_stops_growth)
{
    enum { LOWER = 128 * KIB };
    for (int i = 0; i < n_option_sets(_i); i++) {
        int heap = open_growing(MEM_OS, _i, option_sets[i], MEM_NO_LIMIT);
        char *kept = alloc_stamped(heap, SMALL, 1);
        long mark = _i == BUMP ? memmark(heap) : 0;
        struct chain first = alloc_chain(heap, SMALL, 3 * LOWER / SMALL);
        REQUIRE(memlimit(heap, LOWER) == 0);
        long held = held_by(heap);
        struct chain second = fill_heap(heap, SMALL);
        REQUIRE(held > 3 * LOWER && held_by(heap) <= held);
        ASSERT_SOUND(heap);

        free_chain(first);
        free_chain(second);
        REQUIRE(_i != BUMP || memrewind(heap, mark) == 0);
        REQUIRE(memlimit(heap, LOWER) == 0 && held_by(heap) <= LOWER);
        REQUIRE(fill_heap(heap, SMALL).length * SMALL > LOWER / 4);
        REQUIRE(held_by(heap) <= LOWER && has_stamp(kept, SMALL, 1));
    }
}
END_TEST

START_TEST(a_lower_limit_takes_back_caches_and_unused_pieces_at_once)
{
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    struct worker sleeper;
    worker_start(&sleeper);
    struct chain all = alloc_chain(heap, SMALL, MIB / SMALL);
    worker_run(&sleeper, warm_cache, &heap);
    empty_heap(heap, _i, all);
    ck_assert_int_eq(memlimit(heap, 16 * KIB), 0);
    ck_assert_int_le(held_by(heap), 16 * KIB);
    worker_stop(&sleeper);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("growth");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, it_starts_with_almost_nothing_and_grows_to_its_limit);
    add_for_all(tests, it_holds_in_proportion_to_its_blocks);
    add_for_all(tests, it_gives_back_what_it_no_longer_uses);
    add_for_freeing(tests, it_does_so_unasked);
    add_for_all(tests, a_reset_gives_nearly_all_back);
    add_for_all(tests, a_larger_limit_costs_nothing);
    tcase_add_loop_test(tests, an_empty_heap_serves_85_percent_at_once_or_80_in_small_blocks, 0,
                        TLSF + 1);
    tcase_add_loop_test(tests, an_empty_heap_serves_85_percent_at_once_or_80_in_small_blocks,
                        GENERAL, N_KINDS);
    add_for_all(tests, every_allocating_call_makes_it_grow);
    add_for_any_size(tests, it_grows_for_any_size_and_alignment_that_its_policy_reaches);
    add_for_any_size(tests, a_new_piece_always_fits_the_request_that_it_was_taken_for);
    add_for_all(tests, a_request_that_can_never_fit_takes_nothing);
    tcase_add_test(tests, the_parameters_of_a_policy_hold_in_every_piece);
    tcase_add_loop_test(tests, marks_hold_across_pieces, 0, N_SOURCES);
    add_for_all(tests, capacity_is_what_it_holds_and_largest_free_needs_no_growth);
    add_for_all(tests, threads_free_each_others_blocks_while_it_grows);
    add_for_any_size(tests, a_refusal_by_the_os_fails_one_request_and_harms_nothing);
    tcase_add_test(tests, bad_arguments_are_misuse);
    add_for_all(tests, any_small_limit_is_kept_or_refused);
    tcase_add_test(tests, its_handles_use_up_no_fixed_heaps_and_are_not_soon_reused);
    add_for_all(tests, a_higher_limit_lets_it_go_on);
    add_for_all(tests, a_lower_limit_harms_no_block_and_stops_growth);
    add_for_all(tests, a_lower_limit_takes_back_caches_and_unused_pieces_at_once);
    return suite;
}
