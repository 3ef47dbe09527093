/* A build with a larger table of fixed heaps. */
#include "support/trees.h"

enum { SIZE = 64 * KIB, BUFFER_BYTES = 4 * KIB };

static struct chain chains[MEM_MAX_HEAPS];

static void fill_chains(void *unused)
{
    (void)unused;
    for (int i = 0; i < MEM_MAX_HEAPS; i++) {
        chains[i] = alloc_chain(FIRST_HANDLE + i, 16, 40);
        REQUIRE(chains[i].length > 0 && memowner(chains[i].head) == FIRST_HANDLE + i);
    }
}

static void free_chains(void *unused)
{
    (void)unused;
    for (int i = 0; i < MEM_MAX_HEAPS; i++)
        free_chain(chains[i]);
}

START_TEST(every_handle_names_a_heap_of_its_own)
{
    char *buffers = new_buffer((long)MEM_MAX_HEAPS * BUFFER_BYTES);
    for (long i = 0; i < MEM_MAX_HEAPS; i++) {
        int kind = i % 2 ? GENERAL : (int)(i / 2 % N_FREEING);
        int heap = i % 7 ? open_heap(kind, 0, SIZE)
                         : open_heap_at(buffers + i * BUFFER_BYTES, kind, 0, BUFFER_BYTES);
        REQUIRE(heap == FIRST_HANDLE + i);
    }
    ASSERT_REFUSED(meminit(SIZE, MEM_TLSF, 0, NULL), EMFILE);
    int growing = open_growing(FIRST_HANDLE + MEM_MAX_HEAPS - 1, TLSF, 0, MIB);
    ck_assert_int_ge(growing, FIRST_HANDLE + MEM_MAX_HEAPS);
    ck_assert(memowner(must_alloc(growing, SMALL)) == growing && memdestroy(growing) == 0);

    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, fill_chains, NULL);
    free_chains(NULL);
    fill_chains(NULL);
    worker_run(&worker, free_chains, NULL);
    for (int heap = FIRST_HANDLE; heap < FIRST_HANDLE + MEM_MAX_HEAPS; heap++) {
        REQUIRE(stats_of(heap).used_blocks == 0 && !audit_heap(heap));
        REQUIRE(memdestroy(heap) == 0);
    }
    worker_stop(&worker);
    ck_assert_int_eq(open_heap(TLSF, 0, SIZE), FIRST_HANDLE);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("many handles");
    tcase_add_test(add_reporting_case(suite), every_handle_names_a_heap_of_its_own);
    return suite;
}
