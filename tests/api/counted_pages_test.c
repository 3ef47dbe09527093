/* Which pages a limit counts in a heap that has grown and then been mostly freed. */
#include "support/trees.h"

#include <unistd.h>

enum { N_BLOCKS = 4096, N_KEPT = 16 };

static char *blocks[N_BLOCKS];

/* Leaves a few blocks far apart, and lowers the limit to what they need. */
static void leave_sparse(int heap, long size)
{
    for (int i = 0; i < N_BLOCKS; i++)
        blocks[i] = must_alloc(heap, size);
    for (int i = 0; i < N_BLOCKS; i++)
        if (i % (N_BLOCKS / N_KEPT) != 0)
            memfree(blocks[i]);
    REQUIRE(memlimit(heap, KIB) == 0 && memlimit(heap, held_by(heap)) == 0);
}

static long resident_where_blocks_were(int heap, long size)
{
    long n_bytes = 0, page = getpagesize();
    for (int i = 0; i < N_BLOCKS; i++)
        if (memowner(blocks[i]) == heap && memowner(blocks[i] + size - 1) == heap)
            n_bytes += resident_bytes(blocks[i] - (uintptr_t)blocks[i] % page, size);
    return n_bytes;
}

START_TEST(a_sparse_pieces_maps_stop_counting)
{
    /* Beside its own pages a block keeps one at its end, one of maps, and a share of headers.
     * With 32-bit words the maps also record lengths. */
    enum { BLOCK_PAGES = 4, MOST_BESIDE = sizeof(void *) == 8 ? 8 : 12 };
    long page = getpagesize();
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    leave_sparse(heap, BLOCK_PAGES * page);
    ck_assert_int_le(held_by(heap), N_KEPT * (BLOCK_PAGES + MOST_BESIDE) * page);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_refusal_leaves_no_page_in_memory_that_does_not_count)
{
    long page = getpagesize(), size = 4 * page;
    int heap = open_growing(MEM_OS, _i, 0, 2 * N_BLOCKS * size);
    leave_sparse(heap, size);
    long resident = resident_where_blocks_were(heap, size);
    ck_assert_int_eq(memlimit(heap, held_by(heap) + 20 * page), 0);
    for (long n_pages = 24; n_pages < 32; n_pages++) {
        ASSERT_FULL(memalloc(heap, n_pages * page));
        ASSERT_FULL(memrealloc(heap, blocks[N_BLOCKS / 2], size + n_pages * page));
    }
    ck_assert_int_le(resident_where_blocks_were(heap, size), resident);
}
END_TEST

START_TEST(blocks_in_quick_lists_are_merged_before_the_heap_grows)
{
    enum { N_BYTES = 24 * KIB, SHORT = 64, LONG = 2 * KIB };
    int heap = open_growing(MEM_OS, GENERAL, 0, MIB);
    free_chain(alloc_chain(heap, SHORT, N_BYTES / SHORT));
    long held = held_by(heap);
    alloc_chain(heap, LONG, N_BYTES / LONG / 2);
    ck_assert_int_le(gauge_of(heap, MEM_PEAK_HELD), held);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("counted pages");
    TCase *tests = add_reporting_case(suite);
    for (int kind = 0; kind < N_KINDS; kind++) {
        if (kind > TLSF && kind != GENERAL)
            continue;
        tcase_add_loop_test(tests, a_sparse_pieces_maps_stop_counting, kind, kind + 1);
        tcase_add_loop_test(tests, a_refusal_leaves_no_page_in_memory_that_does_not_count, kind,
                            kind + 1);
    }
    tcase_add_test(tests, blocks_in_quick_lists_are_merged_before_the_heap_grows);
    return suite;
}
