/* malloc in a program that links libmem-malloc.a, and where memuse sends it. */
#include "support/reports.h"

#include <libmem.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

/* These leaks and faults are the point. NOLINTBEGIN(clang-analyzer-*) */

enum { LIMIT = 1 << 20, MALLOC_ALIGNMENT = 16 };

static const unsigned int usable[] = {MEM_GENERAL, MEM_TLSF, MEM_FREELIST | MEM_BEST_FIT,
                                      MEM_GENERAL | MEM_CHECKED};
static const unsigned int unusable[] = {MEM_BUDDY, MEM_SLAB, MEM_FIBONACCI, MEM_BUMP};

static int open_heap(unsigned int flags)
{
    int heap = meminit_from(MEM_OS, LIMIT, flags, 0, NULL);
    ck_assert_int_gt(heap, 0);
    return heap;
}

/* Check's assertions call malloc, so none stands between the two calls of memuse. */
static char *malloc_in(int heap, size_t size)
{
    int previous = memuse(heap);
    char *block = malloc(size);
    memuse(previous);
    return block;
}

static int process_heap(void)
{
    return memowner(malloc_in(0, 1));
}

START_TEST(every_call_goes_to_the_chosen_heap)
{
    int heap = open_heap(usable[_i]);
    free(malloc(1)); /* so that the process's cache has such a block */
    int first = memuse(heap);
    void *aligned = NULL;
    int error = posix_memalign(&aligned, 256, 1);
    void *blocks[] = {malloc(0),        malloc(1),  malloc(100000),        calloc(3, 1),
                      realloc(NULL, 9), valloc(10), aligned_alloc(64, 64), strdup("text"),
                      memalign(32, 1),  aligned};
    int second = memuse(0);

    ck_assert(first == 0 && second == heap && error == 0);
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        ck_assert_int_eq(memowner(blocks[i]), heap);
        ck_assert_uint_eq((uintptr_t)blocks[i] % MALLOC_ALIGNMENT, 0);
        (i % 2 ? free : memfree)(blocks[i]);
    }
    struct mem_stats stats;
    ck_assert(memstats(heap, &stats) == 0 && stats.used_blocks == 0);
    ck_assert_int_ne(process_heap(), heap);
}
END_TEST

START_TEST(the_limit_holds)
{
    int heap = open_heap(usable[_i]);
    long n_bytes = 0;
    memuse(heap);
    while (n_bytes < 2L * LIMIT && malloc(1000) != NULL)
        n_bytes += 1000;
    int error = errno;
    memuse(0);
    ck_assert_int_eq(error, ENOMEM);
    ck_assert(n_bytes > LIMIT / 2 && n_bytes <= LIMIT);
}
END_TEST

START_TEST(realloc_keeps_a_block_in_its_heap)
{
    int heap = open_heap(usable[_i]);
    char *own = strdup("own"), *guest = strcpy(malloc_in(heap, 6), "guest");
    for (size_t size = 7; size < LIMIT / 4; size *= 5) {
        guest = realloc(guest, size);
        memuse(heap);
        own = realloc(own, size);
        memuse(0);
        ck_assert(memowner(guest) == heap && memowner(own) == process_heap());
        ck_assert(strcmp(guest, "guest") == 0 && strcmp(own, "own") == 0);
    }
    char *volatile kept = guest;
    ASSERT_FULL(realloc(kept, 2L * LIMIT));
    ck_assert_str_eq(kept, "guest");
}
END_TEST

START_TEST(realloc_moves_blocks_out_of_a_retired_heap)
{
    int old = open_heap(usable[_i]), current = open_heap(MEM_TLSF);
    char *grown = strcpy(malloc_in(old, 100), "grown");
    char *shrunk = strcpy(malloc_in(old, 100), "shrunk");
    ck_assert_int_eq(memretire(old), 0);

    memuse(current);
    grown = realloc(grown, 5000);
    memuse(0);
    shrunk = realloc(shrunk, 99);
    ck_assert(memowner(grown) == current && memowner(shrunk) == process_heap());
    ck_assert(strcmp(grown, "grown") == 0 && strcmp(shrunk, "shrunk") == 0);
    ASSERT_MISUSE(memgauge(old, MEM_HELD)); /* it closed with its last block */
}
END_TEST

START_TEST(a_choice_ends_with_its_heap)
{
    int heap = open_heap(MEM_GENERAL);
    memuse(heap);
    char *left_behind = malloc(50);
    int result = _i ? memretire(heap) : memdestroy(heap);
    char *block = malloc(50);
    int choice = memuse(0);
    ck_assert(left_behind != NULL && result == 0 && choice == 0);
    ck_assert_int_eq(memowner(block), process_heap());
    ASSERT_MISUSE(memuse(heap));
}
END_TEST

static void *allocate(void *unused)
{
    (void)unused;
    return malloc(50);
}

START_TEST(the_choice_is_one_threads)
{
    int heap = open_heap(MEM_GENERAL);
    pthread_t thread;
    void *block = NULL;
    memuse(heap);
    if (pthread_create(&thread, NULL, allocate, NULL) == 0)
        pthread_join(thread, &block);
    memuse(0);
    ck_assert_int_eq(memowner(block), process_heap());
}
END_TEST

START_TEST(other_policies_are_refused)
{
    int heap = meminit(LIMIT, unusable[_i], 0, NULL);
    ASSERT_MISUSE(memuse(heap));
    ASSERT_MISUSE(memuse(-1));
    ck_assert_int_eq(memuse(0), 0);
}
END_TEST

START_TEST(a_checked_heap_sees_a_small_overrun)
{
    char *volatile block = malloc_in(open_heap(MEM_TLSF | MEM_CHECKED), 3);
    block[3] = 1;
    free(block);
    ck_assert_int_eq(take_reports(), 1);
}
END_TEST

START_TEST(bad_blocks_are_reported)
{
    static char stranger[64];
    char *volatile block = stranger;
    free(block);
    ck_assert_int_eq(take_reports(), 1);
    ck_assert_ptr_null(realloc(block, 100));
    ck_assert_int_eq(take_reports(), 1);
}
END_TEST

#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 33
START_TEST(mallinfo2_follows_use)
{
    enum { N_BLOCKS = 10000, SIZE = 1024, TOTAL = N_BLOCKS * SIZE };
    static void *blocks[N_BLOCKS];
    struct mallinfo2 before = mallinfo2();
    for (int i = 0; i < N_BLOCKS; i++)
        blocks[i] = malloc(SIZE);
    struct mallinfo2 full = mallinfo2();
    for (int i = 0; i < N_BLOCKS; i++)
        free(blocks[i]);
    ck_assert_int_eq(malloc_trim(0), 1);
    struct mallinfo2 after = mallinfo2();

    ck_assert(full.uordblks >= TOTAL && full.uordblks < before.uordblks + TOTAL + TOTAL / 4);
    ck_assert_uint_eq(full.arena, full.uordblks + full.fordblks);
    ck_assert_uint_lt(after.uordblks, before.uordblks + TOTAL / 10);
}
END_TEST
#endif

/* NOLINTEND(clang-analyzer-*) */

Suite *test_suite(void)
{
    Suite *suite = suite_create("memuse");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, every_call_goes_to_the_chosen_heap, 0, COUNT_OF(usable));
    tcase_add_loop_test(tests, the_limit_holds, 0, COUNT_OF(usable));
    tcase_add_loop_test(tests, realloc_keeps_a_block_in_its_heap, 0, COUNT_OF(usable));
    tcase_add_loop_test(tests, realloc_moves_blocks_out_of_a_retired_heap, 0, COUNT_OF(usable));
    tcase_add_loop_test(tests, a_choice_ends_with_its_heap, 0, 2);
    tcase_add_test(tests, the_choice_is_one_threads);
    tcase_add_loop_test(tests, other_policies_are_refused, 0, COUNT_OF(unusable));
    tcase_add_test(tests, a_checked_heap_sees_a_small_overrun);
    tcase_add_test(tests, bad_blocks_are_reported);
#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 33
    tcase_add_test(tests, mallinfo2_follows_use);
#endif
    return suite;
}
