/* Sizes, overflow, alignment and zeroing of new blocks. */
#include "support/heaps.h"

START_TEST(every_small_size_is_aligned_and_usable)
{
    enum { LARGEST = 256 };
    int heap = open_heap(_i, 0, MIB);
    char *blocks[LARGEST + 1];
    long usable[LARGEST + 1];
    for (long size = 1; size <= LARGEST; size++) {
        blocks[size] = must_alloc(heap, size);
        usable[size] = _i == BUMP ? size : memsize(blocks[size]);
        REQUIRE((uintptr_t)blocks[size] % alignment_owed(size) == 0 && usable[size] >= size);
        REQUIRE(memowner(blocks[size]) == heap && memowner(blocks[size] + size - 1) == heap);
        stamp(blocks[size], usable[size], size);
    }
    ASSERT_SOUND(heap);
    for (long size = 1; size <= LARGEST; size++)
        REQUIRE(has_stamp(blocks[size], usable[size], size));
}
END_TEST

START_TEST(general_serves_every_size_class)
{
    int heap = open_heap(GENERAL, 0, 256 * MIB);
    long first_largest = stats_of(heap).largest_free;
    for (long size = 16; size < MIB; size += 1 + size / 32) {
        char *block = must_alloc(heap, size);
        long usable = memsize(block);
        REQUIRE(usable >= size && usable <= size + size / 4 + 16);
        REQUIRE((uintptr_t)block % _Alignof(max_align_t) == 0);
        block[0] = block[usable - 1] = 1;
        memfree(block);
    }
    assert_as_new(heap, first_largest);
}
END_TEST

START_TEST(a_size_of_0_is_null_and_no_error)
{
    int heap = open_heap(_i, 0, 64 * KIB);
    warm_cache(&heap);
    long n_failed = stats_of(heap).failed_requests;
    warm_cache(&heap);
    errno = EDOM;
    REQUIRE(!memalloc(heap, 0) && !memalloc_aligned(heap, 0, 64) && !memrealloc(heap, NULL, 0));
    REQUIRE(!memcalloc(heap, 0, LONG_MAX) && !memcalloc(heap, LONG_MAX, 0));
    ck_assert_int_eq(errno, EDOM);
    ck_assert_int_eq(stats_of(heap).failed_requests, n_failed);
}
END_TEST

START_TEST(a_negative_size_is_misuse)
{
    int heap = open_heap(_i, 0, 64 * KIB);
    char *block = alloc_stamped(heap, 16, 1);
    ASSERT_MISUSE(memalloc(heap, -5));
    assert_report_has("-5");
    ASSERT_MISUSE(memalloc(heap, LONG_MIN));
    ASSERT_MISUSE(memalloc(heap, LONG_MIN + 16));
    ASSERT_MISUSE(memcalloc(heap, -1, 8));
    ASSERT_MISUSE(memcalloc(heap, 8, -1));
    ASSERT_MISUSE(memcalloc(heap, -4, -4));
    ASSERT_MISUSE(memalloc_aligned(heap, -1, 16));
    ASSERT_MISUSE(memrealloc(heap, block, -1));
    ck_assert(has_stamp(block, 16, 1));
    ck_assert_int_eq(stats_of(heap).failed_requests, 0);
}
END_TEST

static void assert_too_large(int heap, char *block, long size)
{
    ASSERT_FULL(memalloc(heap, size));
    ASSERT_FULL(memcalloc(heap, 1, size));
    ASSERT_FULL(memrealloc(heap, block, size));
    ASSERT_FULL(memalloc_aligned(heap, size, 4096));
    ASSERT_FULL(memalloc_aligned(heap, size, LONG_MAX / 2 + 1));
}

START_TEST(a_huge_size_never_wraps)
{
    static const long margins[] = {0, 7, 15, 16, 31, 4095};
    const unsigned options[] = {0, _i == BUMP ? 0 : MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM};
    for (int i = 0; i < COUNT_OF(options); i++) {
        int heap = open_heap(_i, options[i], MIB);
        char *block = alloc_stamped(heap, 16, 1);
        for (int j = 0; j < COUNT_OF(margins); j++)
            assert_too_large(heap, block, LONG_MAX - margins[j]);
        for (long power = LONG_MAX / 2 + 1; power > MIB; power /= 4) {
            assert_too_large(heap, block, power - 1);
            assert_too_large(heap, block, power + 16);
            ASSERT_FULL(memcalloc(heap, power + 1, power + 1));
        }
        ASSERT_FULL(memcalloc(heap, LONG_MAX / 2 + 2, 4));
        ASSERT_FULL(memcalloc(heap, LONG_MAX, LONG_MAX));
        ck_assert(has_stamp(block, 16, 1));
        ASSERT_SOUND(heap);
    }
}
END_TEST

START_TEST(calloc_zeroes_memory_that_was_used)
{
    int heaps[] = {open_heap(_i, 0, 64 * KIB), open_heap_at(new_buffer(MIB), _i, 0, 64 * KIB)};
    for (int round = 0; round < 6; round++) {
        int heap = heaps[round % 2];
        long count = 5 + round * 3;
        struct chain chain = {0};
        for (void **block; (block = memcalloc(heap, count, 7)); chain.head = block) {
            REQUIRE(is_zero(block, count * 7));
            memset(block, -1, count * 7);
            *block = chain.head;
        }
        REQUIRE(chain.head != NULL);
        if (round < 2 && _i != BUMP)
            free_chain(chain);
        else
            REQUIRE(memreset(heap) == 0);
    }
}
END_TEST

START_TEST(calloc_zeroes_large_blocks)
{
    int heap = open_heap(_i, 0, 4 * MIB);
    long size = stats_of(heap).largest_free / 3;
    for (int round = 0; round < 4; round++) {
        must_alloc(heap, 48);
        char *block = memcalloc(heap, size, 1);
        REQUIRE(block && is_zero(block, size));
        memset(block, -1, size);
        memfree(block);
        if (round == 1 || _i == BUMP)
            REQUIRE(memreset(heap) == 0);
        if (round == 2)
            REQUIRE(memtrim(heap) >= 0);
    }
}
END_TEST

START_TEST(an_alignment_is_a_power_of_two)
{
    static const long bad[] = {0, 3, 24, -16, LONG_MIN, LONG_MAX};
    int heap = open_heap(_i, 0, 4096);
    for (int i = 0; i < COUNT_OF(bad); i++) {
        ASSERT_MISUSE(memalloc_aligned(heap, 16, bad[i]));
        assert_report_has("%ld", bad[i]);
    }
}
END_TEST

static void assert_aligns(int heap, long size, long largest_alignment)
{
    for (long alignment = 1; alignment <= largest_alignment; alignment *= 2) {
        char *blocks[3];
        for (int i = 0; i < COUNT_OF(blocks); i++) {
            blocks[i] = memalloc_aligned(heap, size, alignment);
            REQUIRE(blocks[i] && (uintptr_t)blocks[i] % alignment == 0);
            REQUIRE((uintptr_t)blocks[i] % alignment_owed(size) == 0);
            stamp(blocks[i], size, i);
        }
        for (int i = 0; i < COUNT_OF(blocks); i++) {
            REQUIRE(has_stamp(blocks[i], size, i));
            memfree(blocks[i]);
        }
    }
    ASSERT_SOUND(heap);
}

START_TEST(blocks_reach_large_alignments)
{
    if (_i == SLAB || _i == FIBONACCI) {
        assert_aligns(open_heap(_i, 0, MIB), 100, 16);
        return;
    }
    int heap = open_heap(_i, 0, 64 * MIB);
    assert_aligns(heap, 1, _i == BUDDY ? 4096 : MIB);
    assert_aligns(heap, 5000, _i == BUDDY ? 4096 : MIB);
    assert_aligns(open_heap_at(new_buffer(MIB) + 77, _i, 0, MIB - 77), 100, 4096);
    if (_i != BUMP)
        assert_aligns(open_heap(_i, MEM_CHECKED | MEM_TAGGED, MIB), 100, 4096);
}
END_TEST

START_TEST(slab_and_fibonacci_reach_what_divides_their_unit)
{
    static const struct {
        int unit, alignment;
    } cases[] = {{48, 16}, {192, 64}, {1024, 1024}, {4096, 4096}, {12288, 4096}};
    char *buffer = new_buffer(MIB) + 77;
    for (int i = 0; i < COUNT_OF(cases); i++) {
        int unit = cases[i].unit;
        int sizes[] = {unit, 0};
        for (int kind = FIBONACCI; kind <= SLAB; kind++) {
            int parm1 = kind == SLAB ? 0 : unit;
            int heaps[] = {meminit(MIB, kind_flags[kind], parm1, sizes),
                           meminit_at(buffer, MIB - 77, kind_flags[kind], parm1, sizes)};
            for (int j = 0; j < COUNT_OF(heaps); j++) {
                assert_aligns(heaps[j], unit, cases[i].alignment);
                ASSERT_FULL(memalloc_aligned(heaps[j], unit, 2L * cases[i].alignment));
                REQUIRE(memdestroy(heaps[j]) == 0);
            }
        }
    }
}
END_TEST

START_TEST(memowner_reports_nothing)
{
    char local = 0;
    ck_assert_int_eq(memowner(&local), -1);
    int heap = open_heap(TLSF, 0, 1000);
    ck_assert_int_eq(memowner(base_of(heap) + 500), heap);
    ck_assert_int_eq(memowner(base_of(heap) + 1024), -1);
    ck_assert_int_eq(memowner(NULL), -1);
    ck_assert_int_eq(memowner((void *)UINTPTR_MAX), -1);
}
END_TEST

START_TEST(freeing_every_block_restores_the_heap)
{
    enum { N_BLOCKS = 600 };
    int heap = open_heap(_i, 0, 64 * KIB);
    long first_largest = stats_of(heap).largest_free;
    void *blocks[N_BLOCKS] = {0};
    uint64_t seed = _i;
    for (int step = 0; step < 10 * N_BLOCKS; step++) {
        void **slot = &blocks[random_below(&seed, N_BLOCKS)];
        memfree(*slot);
        *slot = memalloc(heap, 1 + random_below(&seed, 256));
    }
    for (int i = 0; i < N_BLOCKS; i++)
        memfree(blocks[i]);
    memfree(must_alloc(heap, first_largest));
    assert_as_new(heap, first_largest);
}
END_TEST

START_TEST(an_aligned_request_borrows_a_larger_object_before_it_fails)
{
    int heap = open_heap(GENERAL, 0, MIB);
    struct chain objects = fill_heap(heap, 256);
    fill_heap(heap, sizeof(void *));
    for (long alignment = 16; alignment <= 256; alignment *= 2) {
        while (stats_of(heap).largest_free < 256)
            free_first(&objects);
        void *block = memalloc_aligned(heap, 8, alignment);
        ck_assert(block && (uintptr_t)block % alignment == 0);
    }
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("blocks");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, every_small_size_is_aligned_and_usable);
    tcase_add_test(tests, general_serves_every_size_class);
    add_for_all(tests, a_size_of_0_is_null_and_no_error);
    add_for_all(tests, a_negative_size_is_misuse);
    add_for_all(tests, a_huge_size_never_wraps);
    add_for_all(tests, calloc_zeroes_memory_that_was_used);
    add_for_all(tests, calloc_zeroes_large_blocks);
    add_for_all(tests, an_alignment_is_a_power_of_two);
    add_for_all(tests, blocks_reach_large_alignments);
    tcase_add_test(tests, slab_and_fibonacci_reach_what_divides_their_unit);
    tcase_add_test(tests, memowner_reports_nothing);
    add_for_freeing(tests, freeing_every_block_restores_the_heap);
    tcase_add_test(tests, an_aligned_request_borrows_a_larger_object_before_it_fails);
    return suite;
}
