/* Opening, resetting and closing heaps, and the numbering of handles. */
#include "support/heaps.h"

enum { LAST_HANDLE = FIRST_HANDLE + N_HANDLES - 1 };

static int visit_nothing(const struct mem_block *block, void *context)
{
    (void)block, (void)context;
    ck_abort_msg("a block of no heap was visited");
    return 1;
}

static void assert_every_call_refuses(int handle)
{
    struct mem_stats stats;
    void *ref = NULL;
    ASSERT_MISUSE(memalloc(handle, 16));
    assert_report_has("handle %d is not an open heap", handle);
    ASSERT_MISUSE(memcalloc(handle, 2, 8));
    ASSERT_MISUSE(memrealloc(handle, NULL, 16));
    ASSERT_MISUSE(memalloc_aligned(handle, 16, 16));
    ASSERT_MISUSE(memalloc_tagged(handle, 16, 1));
    ASSERT_MISUSE(memalloc_movable(handle, &ref, 16));
    ASSERT_MISUSE(memextend(handle, NULL, 4096));
    ASSERT_MISUSE(memreset(handle));
    ASSERT_MISUSE(memdestroy(handle));
    ASSERT_MISUSE(memmark(handle));
    ASSERT_MISUSE(memrewind(handle, 0));
    ASSERT_MISUSE(memreap(handle, 1));
    ASSERT_MISUSE(memcompact(handle));
    ASSERT_MISUSE(memstats(handle, &stats));
    ASSERT_MISUSE(memwalk(handle, visit_nothing, NULL));
    ASSERT_MISUSE(memcheck(handle));
    ASSERT_MISUSE(memdump(handle, stdout));
    ASSERT_MISUSE(memtrim(handle));
    ASSERT_MISUSE(memonfull(handle, NULL, NULL));
    ASSERT_MISUSE(memfailafter(handle, 1));
}

START_TEST(handles_count_from_100)
{
    ASSERT_MISUSE(meminit(-1, MEM_TLSF, 0, NULL));
    ck_assert_int_eq(open_heap(BUDDY, 0, 4096), 100);
    ck_assert_int_eq(open_heap_at(new_buffer(4096), SLAB, 0, 4096), 101);
    ck_assert_int_eq(memdestroy(100), 0);
    ck_assert_int_eq(open_heap(BUMP, 0, 4096), 102);
}
END_TEST

START_TEST(every_call_refuses_a_bad_handle)
{
    static const int handles[] = {INT_MIN, -1, 0, 99, 101, 511, 512, 612, INT_MAX};
    assert_every_call_refuses(FIRST_HANDLE);
    int heap = open_heap(GENERAL, 0, MIB);
    warm_cache(&heap);
    for (int i = 0; i < COUNT_OF(handles); i++)
        assert_every_call_refuses(handles[i]);
}
END_TEST

START_TEST(a_closed_heap_is_gone)
{
    int heap = open_heap(_i, 0, MIB);
    char *block = must_alloc(heap, 16);
    warm_cache(&heap);
    ck_assert_int_eq(memdestroy(heap), 0);
    assert_every_call_refuses(heap);
    ck_assert_int_eq(memowner(block), -1);
    ASSERT_BAD_FREE(block);
}
END_TEST

START_TEST(all_handles_are_open_at_once)
{
    char *blocks[N_HANDLES];
    char *buffers = new_buffer(N_HANDLES * 4096);
    for (int i = 0; i < N_HANDLES; i++) {
        int kind = i / 2 % N_KINDS;
        int heap = i % 2 ? open_heap(kind, 0, 64 * KIB)
                         : open_heap_at(buffers + i * 7 % N_HANDLES * 4096, kind, 0, 4096);
        REQUIRE(heap == FIRST_HANDLE + i);
        blocks[i] = alloc_stamped(heap, 48, i);
    }
    ASSERT_REFUSED(meminit(4096, MEM_TLSF, 0, NULL), EMFILE);
    ASSERT_REFUSED(meminit_at(new_buffer(4096), 4096, MEM_TLSF, 0, NULL), EMFILE);
    for (int i = 0; i < N_HANDLES; i++) {
        int heap = FIRST_HANDLE + i;
        REQUIRE(memowner(blocks[i]) == heap && has_stamp(blocks[i], 48, i));
        memfree(blocks[i]);
        REQUIRE(stats_of(heap).used_blocks == (i / 2 % N_KINDS == BUMP));
        ASSERT_SOUND(heap);
    }
    ck_assert_int_eq(memdestroy(300), 0);
    ck_assert_int_eq(open_heap(GENERAL, 0, 4096), 300);
}
END_TEST

START_TEST(numbering_wraps_and_skips_open_heaps)
{
    int kept = open_heap(TLSF, 0, 4096);
    for (int lap = 0; lap < 3; lap++) {
        for (int expected = kept + 1; expected <= LAST_HANDLE; expected++) {
            int heap = open_heap(expected % N_KINDS, 0, 4096);
            REQUIRE(heap == expected && memowner(must_alloc(heap, 16)) == heap);
            REQUIRE(memdestroy(heap) == 0);
        }
    }
}
END_TEST

START_TEST(flags_name_one_policy_and_its_options)
{
    static const unsigned bad[] = {
        0,
        MEM_CHECKED,
        MEM_BEST_FIT,
        MEM_BUDDY | MEM_SLAB,
        MEM_TLSF | MEM_GENERAL,
        MEM_FREELIST | MEM_BUMP,
        MEM_BUDDY | MEM_NEXT_FIT,
        MEM_TLSF | MEM_BEST_FIT,
        MEM_BUMP | MEM_CHECKED,
        MEM_BUMP | MEM_TAGGED,
        MEM_BUMP | MEM_HEADROOM,
    };
    char *buffer = new_buffer(4096);
    for (int i = 0; i < COUNT_OF(bad); i++) {
        ASSERT_MISUSE(meminit(4096, bad[i], 0, NULL));
        ASSERT_MISUSE(meminit_at(buffer, 4096, bad[i], 0, NULL));
    }
    const unsigned options = MEM_UNSHARED | MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM;
    for (unsigned bit = MEM_GENERAL << 1; bit; bit <<= 1)
        if (!(bit & options))
            ASSERT_MISUSE(meminit(4096, MEM_TLSF | bit, 0, NULL));
}
END_TEST

START_TEST(a_heap_needs_a_sensible_size)
{
    ASSERT_MISUSE(meminit(0, kind_flags[_i], 0, NULL));
    ASSERT_MISUSE(meminit(-4096, kind_flags[_i], 0, NULL));
    assert_report_has("-4096");
    ASSERT_MISUSE(meminit(LONG_MIN, kind_flags[_i], 0, NULL));
    ASSERT_REFUSED(meminit(LONG_MAX, kind_flags[_i], 0, NULL), ENOMEM);
    if (sizeof(long) > sizeof(int))
        ASSERT_REFUSED(meminit(LONG_MAX / 2 + 1, kind_flags[_i], 0, NULL), ENOMEM);
}
END_TEST

START_TEST(any_small_size_opens_or_says_why)
{
    for (long size = 1; size < 600; size += 1 + size / 16) {
        int heap = meminit(size, kind_flags[_i], 0, NULL);
        REQUIRE(take_reports() == (heap < 0));
        if (heap < 0)
            continue;
        REQUIRE(stats_of(heap).largest_free <= size);
        assert_largest_exact(heap);
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(a_heap_of_512_bytes_is_ordinary)
{
    int heap = open_heap(_i, 0, 512);
    ck_assert_int_eq(stats_of(heap).capacity, 512);
    ck_assert_int_ge(fill_heap(heap, 16).length, 512 / 32);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_huge_heap_is_touched_only_as_it_is_used)
{
    const long size = (sizeof(long) > sizeof(int) ? 16L * KIB : 512L) * MIB;
    int heap = open_heap(_i, 0, size);
    char *base = base_of(heap);
    memfree(alloc_stamped(heap, 100, 1));
    ck_assert_int_eq(stats_of(heap).capacity, size);
    ck_assert_int_le(resident_bytes(base, size), 32 * MIB);
    ck_assert_int_eq(memreset(heap), 0);
    ck_assert_int_le(resident_bytes(base, size), 32 * MIB);
    ck_assert_int_eq(memdestroy(heap), 0);
}
END_TEST

START_TEST(reset_frees_every_block)
{
    int heaps[] = {open_heap(_i, 0, 64 * KIB), open_heap_at(new_buffer(MIB), _i, 0, 64 * KIB),
                   open_heap(_i, MEM_UNSHARED, 64 * KIB)};
    for (int i = 0; i < COUNT_OF(heaps); i++) {
        long first_largest = stats_of(heaps[i]).largest_free;
        struct chain first = fill_heap(heaps[i], 48);
        free_first(&first);
        ck_assert_int_eq(memreset(heaps[i]), 0);
        assert_as_new(heaps[i], first_largest);
        /* General now has a cache from the start, and so more of its blocks are in slabs. */
        long length = fill_heap(heaps[i], 48).length, allowed = _i == GENERAL ? length / 200 : 0;
        ck_assert_int_le(labs(length - (first.length + 1)), allowed);
        ASSERT_SOUND(heaps[i]);
    }
}
END_TEST

START_TEST(a_heap_offers_only_its_own_calls)
{
    int heap = open_heap(_i, 0, 4096);
    void *ref = NULL;
    ASSERT_MISUSE(memalloc_tagged(heap, 16, 1));
    ASSERT_MISUSE(memreap(heap, 0));
    if (_i != BUMP) {
        ASSERT_MISUSE(memmark(heap));
        ASSERT_MISUSE(memrewind(heap, 0));
    }
    if (_i >= N_FITS) {
        ASSERT_MISUSE(memalloc_movable(heap, &ref, 16));
        ASSERT_MISUSE(memcompact(heap));
    }
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("handles");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, handles_count_from_100);
    tcase_add_test(tests, every_call_refuses_a_bad_handle);
    add_for_all(tests, a_closed_heap_is_gone);
    tcase_add_test(tests, all_handles_are_open_at_once);
    tcase_add_test(tests, numbering_wraps_and_skips_open_heaps);
    tcase_add_test(tests, flags_name_one_policy_and_its_options);
    add_for_all(tests, a_heap_needs_a_sensible_size);
    add_for_all(tests, any_small_size_opens_or_says_why);
    add_for_all(tests, a_heap_of_512_bytes_is_ordinary);
    add_for_all(tests, a_huge_heap_is_touched_only_as_it_is_used);
    add_for_all(tests, reset_frees_every_block);
    add_for_all(tests, a_heap_offers_only_its_own_calls);
    return suite;
}
