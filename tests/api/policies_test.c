/* What each policy promises about parameters and placement, as a program sees it. */
#include "support/heaps.h"

START_TEST(buddy_takes_the_lowest_free_address)
{
    int heap = meminit(1024, MEM_BUDDY, 64, NULL);
    char *base = base_of(heap);
    ck_assert_int_eq(must_alloc(heap, 100) - base, 0);
    ck_assert_int_eq(must_alloc(heap, 64) - base, 128);
    ck_assert_int_eq(must_alloc(heap, 200) - base, 256);
    ck_assert_int_eq(must_alloc(heap, 64) - base, 192);
    ck_assert_int_eq(memsize(base), 128);
    ck_assert_int_eq(memsize(base + 256), 256);
}
END_TEST

START_TEST(buddy_serves_its_whole_arena)
{
    int heap = open_heap(BUDDY, 0, 1024);
    struct chain pages = fill_heap(heap, 16);
    ck_assert_int_eq(pages.length, 1024 / 16);
    free_chain(pages);
    alloc_stamped(heap, 1024, 1);
    ASSERT_FULL(memalloc(heap, 1));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(buddy_refuses_what_is_no_power_of_two)
{
    ASSERT_MISUSE(meminit(MIB, MEM_BUDDY, 12, NULL));
    assert_report_has("12");
    assert_report_has("4096");
    ASSERT_MISUSE(meminit(MIB, MEM_BUDDY, -16, NULL));
    ASSERT_MISUSE(meminit(MIB, MEM_BUDDY, INT_MIN, NULL));
    ASSERT_MISUSE(meminit(MIB, MEM_BUDDY, INT_MAX, NULL));
    ASSERT_MISUSE(meminit(3 * 64, MEM_BUDDY, 64, NULL));
    ASSERT_MISUSE(meminit(1025, MEM_BUDDY, 64, NULL));
    ASSERT_MISUSE(meminit(32, MEM_BUDDY, 64, NULL));
}
END_TEST

START_TEST(buddy_regions_use_all_pages_that_fit)
{
    int heap = meminit_at(new_buffer(48 * KIB), 48 * KIB, MEM_BUDDY, KIB, NULL);
    ck_assert_int_ge(fill_heap(heap, KIB).length, 43);
    ck_assert_int_eq(memextend(heap, NULL, 7 * KIB), 0);
    ck_assert_int_eq(fill_heap(heap, KIB).length, 7);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(an_empty_slab_serves_any_size)
{
    int heap = meminit(8192, MEM_SLAB, 1, (int[]){64, 1024, 0});
    struct chain small = fill_heap(heap, 50);
    ck_assert_int_eq(small.length, 128);
    free_chain(small);
    ck_assert_int_eq(fill_heap(heap, 1000).length, 8);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(slab_copies_sorts_and_rounds_its_sizes)
{
    int sizes[] = {100, 20, 100, 1, 24, 0};
    int heap = meminit(64 * KIB, MEM_SLAB, 1, sizes);
    ck_assert_int_eq(sizes[0], 100);
    memset(sizes, -1, sizeof sizes);
    for (long size = 1; size <= 104; size++)
        REQUIRE(memsize(must_alloc(heap, size)) == (size <= 8 ? 8 : size <= 24 ? 24 : 104));
    ASSERT_FULL(memalloc(heap, 105));
}
END_TEST

START_TEST(slab_never_gives_a_larger_size)
{
    int heap = meminit(4096, MEM_SLAB, 1, (int[]){64, 1024, 0});
    must_alloc(heap, 1024);
    ASSERT_FULL(memalloc(heap, 64));
    ck_assert_int_eq(fill_heap(heap, 65).length, 3);
}
END_TEST

START_TEST(slab_takes_up_to_64_sizes)
{
    int sizes[66] = {0};
    for (int i = 0; i < 64; i++)
        sizes[i] = 8 * (64 - i);
    int heap = meminit(MIB, MEM_SLAB, 1, sizes);
    for (int i = 0; i < 64; i++)
        REQUIRE(memsize(must_alloc(heap, sizes[i])) == sizes[i]);
    sizes[64] = 1000;
    ASSERT_MISUSE(meminit(MIB, MEM_SLAB, 1, sizes));
    assert_report_has("64");
}
END_TEST

START_TEST(slab_refuses_bad_parameters)
{
    int too_large[] = {64, 4097, 0};
    int negative[] = {64, -8, 0};
    int huge[] = {INT_MAX, 0};
    int none[] = {0};
    ASSERT_MISUSE(meminit(MIB, MEM_SLAB, 1, too_large));
    assert_report_has("4097");
    ASSERT_MISUSE(meminit(MIB, MEM_SLAB, 1, negative));
    ASSERT_MISUSE(meminit(MIB, MEM_SLAB, 0, huge));
    ASSERT_MISUSE(meminit(MIB, MEM_SLAB, 1, none));
    ASSERT_MISUSE(meminit(MIB, MEM_SLAB, -1, NULL));
    ASSERT_MISUSE(meminit(MIB, MEM_SLAB, INT_MAX, NULL));
    ASSERT_MISUSE(meminit(4096, MEM_SLAB, 2, NULL));
}
END_TEST

START_TEST(slab_objects_have_no_header)
{
    static const int sizes[] = {8, 24, 40, 48, 1000, 2056, 4096};
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        int size = sizes[i];
        int heap = meminit(3 * _i * 4096, MEM_SLAB, _i, (int[]){size, 0});
        struct chain objects = fill_heap(heap, size);
        ck_assert_int_eq(objects.length, 3 * (_i * 4096 / size));
        for (void **object = objects.head; object; object = *object)
            REQUIRE((uintptr_t)object % (size % 16 ? 8 : 16) == 0);
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(slab_chooses_a_slab_that_suits_its_sizes)
{
    int tiny = meminit(512, MEM_SLAB, 0, (int[]){32, 0});
    ck_assert_int_eq(fill_heap(tiny, 32).length, 512 / 32);
    int large = meminit(4 * MIB, MEM_SLAB, 0, (int[]){32, 100000, 0});
    ck_assert_int_eq(memsize(must_alloc(large, 33)), 100000);
}
END_TEST

START_TEST(free_list_merges_neighbours)
{
    static const int order[] = {1, 3, 4, 7, 6, 2};
    int heap = open_heap(_i, 0, 1024);
    char *blocks[9];
    for (int i = 1; i <= 8; i++)
        blocks[i] = must_alloc(heap, 40);
    for (int i = 0; i < COUNT_OF(order); i++)
        memfree(blocks[order[i]]);
    ck_assert_str_eq(layout_of(heap)->shape, "fufuf");
    ck_assert_ptr_eq(layout_of(heap)->blocks[1].address, blocks[5]);
    ck_assert_ptr_eq(layout_of(heap)->blocks[3].address, blocks[8]);
}
END_TEST

START_TEST(each_fit_picks_its_own_hole)
{
    static const long sizes[] = {32, 128, 64, 96, 256, 64, 256};
    static const int expected[N_FITS] = {
        [FIRST_FIT] = 1, [NEXT_FIT] = 3, [BEST_FIT] = 2, [WORST_FIT] = 4};
    int heap = open_heap(_i, 0, 4096);
    char *holes[COUNT_OF(sizes)];
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        holes[i] = must_alloc(heap, sizes[i]);
        must_alloc(heap, 16);
    }
    fill_heap(heap, 16);
    memfree(holes[3]);
    ck_assert_ptr_eq(memalloc(heap, sizes[3]), holes[3]); /* next fit goes on from here */
    for (int i = 0; i < COUNT_OF(sizes); i++)
        memfree(holes[i]);
    ck_assert_ptr_eq(memalloc(heap, 64), holes[expected[_i]]);
}
END_TEST

START_TEST(fibonacci_blocks_have_no_header)
{
    int heap = meminit(21 * 4096, MEM_FIBONACCI, 4096, NULL);
    ck_assert_int_eq(memsize(must_alloc(heap, 9 * KIB)), 12 * KIB);
    ck_assert_int_eq(memsize(must_alloc(heap, 5 * 4096)), 5 * 4096);
}
END_TEST

START_TEST(fibonacci_splits_and_merges)
{
    const long unit = 16;
    int heap = open_heap(FIBONACCI, 0, 13 * unit);
    char *base = base_of(heap);
    char *block = must_alloc(heap, 3 * unit);
    ck_assert_int_eq(block - base, 2 * unit);
    const struct layout *layout = layout_of(heap);
    ck_assert_str_eq(layout->shape, "fuf");
    ck_assert_int_eq(layout->blocks[0].size, 2 * unit);
    ck_assert_int_eq(layout->blocks[2].size, 8 * unit);
    memfree(block);
    assert_as_new(heap, 13 * unit);
}
END_TEST

START_TEST(fibonacci_cuts_segments_largest_first)
{
    const long unit = 32;
    int heap = meminit(19 * unit, MEM_FIBONACCI, 17, NULL);
    const struct layout *layout = layout_of(heap);
    ck_assert_str_eq(layout->shape, "fff");
    ck_assert_int_eq(layout->blocks[0].size, 13 * unit);
    ck_assert_int_eq(layout->blocks[1].size, 5 * unit);
    ck_assert_int_eq(layout->blocks[2].size, unit);
    ASSERT_MISUSE(meminit(MIB, MEM_FIBONACCI, -1, NULL));
    ASSERT_MISUSE(meminit(MIB, MEM_FIBONACCI, INT_MAX, NULL));
}
END_TEST

START_TEST(tlsf_refuses_at_most_a_sixteenth)
{
    for (long size = 512; size < MIB; size += size / 3 / 16 * 16) {
        int heap = open_heap(TLSF, 0, size);
        long hole = layout_of(heap)->blocks[0].size;
        REQUIRE(stats_of(heap).largest_free >= hole - hole / 16);
        assert_largest_exact(heap);
    }
}
END_TEST

START_TEST(general_serves_many_sizes_in_64_kib)
{
    int heap = open_heap(GENERAL, 0, 64 * KIB);
    long first_largest = stats_of(heap).largest_free;
    char *blocks[64];
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = must_alloc(heap, 16 * (i + 1));
    for (int i = 0; i < COUNT_OF(blocks); i++)
        memfree(blocks[i]);
    ck_assert_int_ge(first_largest, 60 * KIB);
    must_alloc(heap, first_largest);
}
END_TEST

START_TEST(unused_parameters_are_ignored)
{
    bool takes_parm1 = _i == BUDDY || _i == FIBONACCI || _i == SLAB;
    int *unreadable = _i == SLAB ? NULL : (int *)new_buffer(1) - 1;
    must_alloc(meminit(4096, kind_flags[_i], takes_parm1 ? 0 : -7, unreadable), 16);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("policies");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, buddy_takes_the_lowest_free_address);
    tcase_add_test(tests, buddy_serves_its_whole_arena);
    tcase_add_test(tests, buddy_refuses_what_is_no_power_of_two);
    tcase_add_test(tests, buddy_regions_use_all_pages_that_fit);
    tcase_add_test(tests, an_empty_slab_serves_any_size);
    tcase_add_test(tests, slab_copies_sorts_and_rounds_its_sizes);
    tcase_add_test(tests, slab_never_gives_a_larger_size);
    tcase_add_test(tests, slab_takes_up_to_64_sizes);
    tcase_add_test(tests, slab_refuses_bad_parameters);
    tcase_add_loop_test(tests, slab_objects_have_no_header, 1, 4);
    tcase_add_test(tests, slab_chooses_a_slab_that_suits_its_sizes);
    add_for_fits(tests, free_list_merges_neighbours);
    add_for_fits(tests, each_fit_picks_its_own_hole);
    tcase_add_test(tests, fibonacci_blocks_have_no_header);
    tcase_add_test(tests, fibonacci_splits_and_merges);
    tcase_add_test(tests, fibonacci_cuts_segments_largest_first);
    tcase_add_test(tests, tlsf_refuses_at_most_a_sixteenth);
    tcase_add_test(tests, general_serves_many_sizes_in_64_kib);
    add_for_all(tests, unused_parameters_are_ignored);
    return suite;
}
