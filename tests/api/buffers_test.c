/* Heaps in the caller's memory: any alignment, side by side, and one inside another. */
#include "support/heaps.h"

START_TEST(a_buffer_may_have_any_alignment_and_length)
{
    enum { ROOM = 8192, MARGIN = 64 };
    char *room = new_buffer(ROOM);
    for (int skew = 0; skew <= 33; skew++) {
        char *buffer = room + MARGIN + skew;
        long size = 4096 + skew * 37;
        stamp(room, MARGIN + skew, 1);
        stamp(buffer + size, MARGIN, 2);
        int heap = open_heap_at(buffer, _i, 0, size);
        REQUIRE(stats_of(heap).capacity == size);
        struct chain blocks = fill_heap(heap, 32);
        REQUIRE(blocks.length > 0);
        for (void **block = blocks.head; block; block = *block) {
            REQUIRE(lies_in(block, 32, buffer + 1, size - 1));
            REQUIRE((uintptr_t)block % _Alignof(max_align_t) == 0);
            memset(block + 1, -1, 32 - sizeof *block);
        }
        ASSERT_SOUND(heap);
        free_chain(blocks);
        REQUIRE(memdestroy(heap) == 0);
        REQUIRE(has_stamp(room, MARGIN + skew, 1) && has_stamp(buffer + size, MARGIN, 2));
    }
}
END_TEST

START_TEST(a_page_suffices_with_every_option)
{
    int heap =
        open_heap_at(new_buffer(8192) + 1, _i, MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM, 4096);
    memfree(alloc_stamped(heap, 16, 1));
    ASSERT_SOUND(heap);
}
END_TEST

static long largest_number_in(const char *text)
{
    long largest = 0;
    for (char *end; *text; text = end > text ? end : text + 1) {
        long number = strtol(text, &end, 10);
        largest = number > largest ? number : largest;
    }
    return largest;
}

START_TEST(a_small_buffer_is_told_how_much_is_needed)
{
    char *room = new_buffer(16 * KIB);
    for (int skew = 0; skew < 4096; skew += 509) {
        char *buffer = room + skew;
        ASSERT_MISUSE(meminit_at(buffer, 8, kind_flags[_i], 0, NULL));
        long needed = largest_number_in(report_text());
        ck_assert_int_le(needed, 4096);
        int heap = open_heap_at(buffer, _i, 0, needed);
        must_alloc(heap, 1);
        ck_assert_int_eq(memdestroy(heap), 0);
    }
}
END_TEST

START_TEST(a_buffer_must_be_real)
{
    char *buffer = new_buffer(4096);
    ASSERT_MISUSE(meminit_at(NULL, 4096, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(buffer, 0, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(buffer, -4096, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at((void *)(UINTPTR_MAX - 4095), 8192, MEM_TLSF, 0, NULL));
}
END_TEST

START_TEST(two_buffers_in_one_page_are_told_apart)
{
    enum { SIZE = 5003 };
    char *low = new_buffer(3 * SIZE) + 5;
    char *high = low + SIZE;
    int high_heap = open_heap_at(high, _i, 0, SIZE);
    int low_heap = open_heap_at(low, _i, 0, SIZE);
    ck_assert_int_eq(memowner(low - 1), -1);
    ck_assert_int_eq(memowner(low), low_heap);
    ck_assert_int_eq(memowner(high - 1), low_heap);
    ck_assert_int_eq(memowner(high), high_heap);
    ck_assert_int_eq(memowner(high + SIZE - 1), high_heap);
    ck_assert_int_eq(memowner(high + SIZE), -1);
    struct chain low_blocks = fill_heap(low_heap, 16);
    struct chain high_blocks = fill_heap(high_heap, 16);
    free_chain(low_blocks);
    ck_assert_int_eq(stats_of(low_heap).used_blocks, 0);
    ck_assert_int_eq(stats_of(high_heap).used_blocks, high_blocks.length);
    free_chain(high_blocks);
    ck_assert_int_eq(stats_of(high_heap).used_blocks, 0);
}
END_TEST

START_TEST(overlapping_buffers_are_refused_untouched)
{
    char *buffer = new_buffer(32 * KIB) + 8 * KIB;
    int heap = open_heap_at(buffer, _i, 0, 16 * KIB);
    char *block = alloc_stamped(heap, 64, 1);
    ASSERT_MISUSE(meminit_at(buffer, 16 * KIB, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(buffer, 4096, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(buffer - 4095, 4096, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(buffer + 16 * KIB - 1, 4096, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(buffer - 1, 16 * KIB + 2, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(buffer + 11 * KIB, 4096, MEM_TLSF, 0, NULL));
    ck_assert(has_stamp(block, 64, 1));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_buffer_in_a_heap_must_lie_in_one_live_block)
{
    int host = open_host(_i, 0);
    char *block = must_alloc(host, 8 * KIB);
    must_alloc(host, 8 * KIB);
    ASSERT_MISUSE(meminit_at(block + memsize(block) - 4095, 4096, MEM_TLSF, 0, NULL));
    int inner = open_heap_at(block, TLSF, 0, 4096);
    ASSERT_MISUSE(meminit_at(block + 4095, 4096, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_at(block, 8 * KIB, MEM_TLSF, 0, NULL));
    ck_assert_int_eq(memdestroy(inner), 0);
    memfree(block);
    ASSERT_MISUSE(meminit_at(block, 4096, MEM_TLSF, 0, NULL));
    ASSERT_SOUND(host);
}
END_TEST

START_TEST(the_innermost_heap_wins)
{
    int host = open_host(_i, 0);
    for (int kind = 0; kind < N_FREEING; kind++) {
        char *neighbour = must_alloc(host, 64);
        char *block = must_alloc(host, 8 * KIB);
        int inner = open_heap_at(block + 3, kind, 0, 5000);
        REQUIRE(memowner(block + 2) == host && memowner(block + 3) == inner);
        REQUIRE(memowner(block + 5002) == inner && memowner(block + 5003) == host);
        long first_largest = stats_of(inner).largest_free;
        free_chain(fill_heap(inner, 16));
        assert_as_new(inner, first_largest);
        memfree(neighbour);
        ASSERT_SOUND(host);
        REQUIRE(memdestroy(inner) == 0 && memowner(block + 3) == host);
        memfree(block);
    }
    ck_assert_int_eq(stats_of(host).used_blocks, _i == BUMP);
}
END_TEST

START_TEST(a_block_that_is_a_heap_cannot_be_freed)
{
    int host = open_host(_i, 0);
    char *block = must_alloc(host, 8 * KIB);
    long usable = memsize(block);
    int inner = open_heap_at(block, _i, 0, 8 * KIB);
    char *inner_block = alloc_stamped(inner, 64, 1);
    ASSERT_BAD_FREE(block);
    ASSERT_MISUSE(memrealloc(host, block, HOST_BLOCK));
    ASSERT_MISUSE(memrealloc(host, inner_block, 128));
    ck_assert_int_eq(memsize(block), usable);
    ck_assert(has_stamp(inner_block, 64, 1));
    ck_assert_int_eq(stats_of(host).used_blocks, 1);
    ASSERT_SOUND(inner);
}
END_TEST

START_TEST(heaps_nest_deeply)
{
    enum { DEPTH = 24 };
    int heaps[DEPTH] = {open_heap(GENERAL, 0, 4 * MIB)};
    char *blocks[DEPTH];
    for (int depth = 1; depth < DEPTH; depth++) {
        long size = stats_of(heaps[depth - 1]).largest_free / 8 * 7;
        int kind = depth % 2 ? GENERAL : BEST_FIT;
        heaps[depth] = open_heap_at(must_alloc(heaps[depth - 1], size), kind, 0, size);
        blocks[depth] = must_alloc(heaps[depth], 32);
    }
    for (int depth = 1; depth < DEPTH; depth++) {
        REQUIRE(memowner(blocks[depth]) == heaps[depth]);
        memfree(blocks[depth]);
        REQUIRE(stats_of(heaps[depth]).used_blocks == (depth < DEPTH - 1));
    }
    ck_assert_int_eq(memdestroy(heaps[0]), 0);
    for (int depth = 1; depth < DEPTH; depth++)
        ASSERT_MISUSE(memcheck(heaps[depth]));
}
END_TEST

START_TEST(reset_destroys_the_heaps_inside)
{
    int host = open_host(_i, 0);
    long first_largest = stats_of(host).largest_free;
    int child = open_heap_at(must_alloc(host, HOST_BLOCK), GENERAL, 0, HOST_BLOCK);
    int sibling = open_heap_at(must_alloc(host, 4096), BUMP, 0, 4096);
    int grandchild = open_heap_at(must_alloc(child, 8 * KIB), SLAB, 0, 8 * KIB);
    int stranger = open_heap(_i, 0, 4096);
    char *stale = must_alloc(grandchild, 16);
    warm_cache(&grandchild);
    ck_assert_int_eq(memreset(host), 0);
    ASSERT_MISUSE(memalloc(child, 16));
    ASSERT_MISUSE(memalloc(sibling, 16));
    ASSERT_MISUSE(memalloc(grandchild, 16));
    ck_assert_int_eq(memowner(stale), host);
    assert_as_new(host, first_largest);
    ASSERT_SOUND(stranger);
}
END_TEST

START_TEST(a_buffer_is_the_callers_again_after_destroy)
{
    char buffer[16 * KIB];
    for (int kind = 0; kind < N_KINDS; kind++) {
        int heap = open_heap_at(buffer, (_i + kind) % N_KINDS, 0, sizeof buffer);
        warm_cache(&heap);
        REQUIRE(memdestroy(heap) == 0 && memowner(buffer + 4096) == -1);
        stamp(buffer, sizeof buffer, kind);
        int other = open_heap(GENERAL, 0, MIB);
        warm_cache(&other);
        REQUIRE(has_stamp(buffer, sizeof buffer, kind));
    }
}
END_TEST

START_TEST(a_bump_heap_does_not_swallow_its_neighbours_frees)
{
    enum { SIZE = 5003 };
    char *low = new_buffer(3 * SIZE) + 5;
    int heap = open_heap_at(low + SIZE, _i, 0, SIZE);
    fill_heap(open_heap_at(low, BUMP, 0, SIZE), 16);
    fill_heap(open_heap_at(low + 2 * SIZE, BUMP, 0, SIZE - 5), 16);
    long first_largest = stats_of(heap).largest_free;
    free_chain(fill_heap(heap, 16));
    assert_as_new(heap, first_largest);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("buffers");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, a_buffer_may_have_any_alignment_and_length);
    add_for_freeing(tests, a_page_suffices_with_every_option);
    add_for_all(tests, a_small_buffer_is_told_how_much_is_needed);
    tcase_add_test(tests, a_buffer_must_be_real);
    add_for_freeing(tests, two_buffers_in_one_page_are_told_apart);
    add_for_all(tests, overlapping_buffers_are_refused_untouched);
    add_for_freeing(tests, a_buffer_in_a_heap_must_lie_in_one_live_block);
    add_for_all(tests, the_innermost_heap_wins);
    add_for_freeing(tests, a_block_that_is_a_heap_cannot_be_freed);
    tcase_add_test(tests, heaps_nest_deeply);
    add_for_all(tests, reset_destroys_the_heaps_inside);
    add_for_all(tests, a_buffer_is_the_callers_again_after_destroy);
    add_for_freeing(tests, a_bump_heap_does_not_swallow_its_neighbours_frees);
    return suite;
}
