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

START_TEST(with_no_choice_realloc_keeps_a_block_in_its_heap)
{
    int heap = open_heap(usable[_i]);
    char *own = strdup("own"), *guest = strcpy(malloc_in(heap, 6), "guest");
    for (size_t size = 7; size < LIMIT / 4; size *= 5) {
        guest = realloc(guest, size);
        own = realloc(own, size);
        ck_assert(memowner(guest) == heap && memowner(own) == process_heap());
        ck_assert(strcmp(guest, "guest") == 0 && strcmp(own, "own") == 0);
    }
    char *volatile kept = guest;
    ASSERT_FULL(realloc(kept, 2L * LIMIT));
    ck_assert_str_eq(kept, "guest");
}
END_TEST

START_TEST(enlarging_a_foreign_block_is_a_request_to_the_choice)
{
    int heap = open_heap(usable[_i]), other = open_heap(usable[_i]), bump = open_heap(MEM_BUMP);
    char *blocks[] = {malloc(3000), malloc_in(other, 3000), memalloc(bump, 3000)};
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        int home = memowner(strcpy(blocks[i], "older"));
        memuse(heap);
        char *volatile shrunk = home == bump ? blocks[i] : realloc(blocks[i], 100);
        int owner_of_shrunk = memowner(shrunk);
        char *refused = realloc(shrunk, 2L * LIMIT);
        int error = errno;
        char *grown = realloc(shrunk, 5000);
        memuse(0);
        ck_assert(owner_of_shrunk == home && refused == NULL && error == ENOMEM);
        ck_assert(memowner(grown) == heap && strcmp(grown, "older") == 0);
    }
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

/* Returns a new heap that has the handle of a fixed one that has closed. */
static int reopen(int handle)
{
    int heap;
    while ((heap = meminit(LIMIT, MEM_GENERAL, 0, NULL)) != handle)
        memdestroy(heap);
    return heap;
}

START_TEST(a_choice_does_not_pass_to_the_next_heap_with_its_handle)
{
    int heap = meminit(LIMIT, MEM_GENERAL, 0, NULL);
    memuse(heap);
    struct mem_choice *saved = _i ? memsuspend() : NULL;
    memretire(heap);
    int stranger = reopen(heap);
    for (int i = 0; i < 1000; i++) /* so that the thread has a cache for it */
        memfree(memalloc(stranger, 50));
    if (_i)
        memresume(saved);
    char *block = malloc(50);
    ck_assert_int_eq(memuse(0), 0);
    ck_assert_int_eq(memowner(block), process_heap());
}
END_TEST

START_TEST(a_choice_ends_when_an_outer_heap_takes_its_heap_along)
{
    int outer = open_heap(MEM_TLSF), child = meminit_from(outer, LIMIT, MEM_GENERAL, 0, NULL);
    int inner = _i & 1 ? meminit_at(memalloc(child, LIMIT / 4), LIMIT / 4, MEM_TLSF, 0, NULL)
                       : meminit_from(child, LIMIT, MEM_GENERAL, 0, NULL);
    memuse(inner);
    int owner_before = memowner(malloc(50));
    int result = _i & 2 ? memreset(outer) : memdestroy(outer);
    char *block = malloc(50);
    ck_assert(memuse(0) == 0 && owner_before == inner && result == 0);
    ck_assert_int_eq(memowner(block), process_heap());
}
END_TEST

static void *resume_and_allocate(void *choice)
{
    memresume(choice);
    return malloc(50);
}

START_TEST(a_suspended_choice_resumes_on_any_thread)
{
    int heap = open_heap(MEM_GENERAL);
    ck_assert_ptr_null(memsuspend());
    memuse(heap);
    struct mem_choice *saved = memsuspend();
    ck_assert_int_ne(memowner(malloc(50)), heap);
    pthread_t thread;
    void *block = NULL;
    ck_assert_int_eq(pthread_create(&thread, NULL, resume_and_allocate, saved), 0);
    pthread_join(thread, &block);
    ck_assert(memowner(block) == heap && memuse(0) == 0);
}
END_TEST

static int retire_and_give_up(int handle, long n_bytes, void *last_block)
{
    (void)n_bytes;
    free(last_block);
    memretire(handle);
    return 0;
}

START_TEST(a_request_outlives_the_heap_that_its_handler_retires)
{
    int heap = open_heap(usable[_i]);
    memonfull(heap, retire_and_give_up, malloc_in(heap, 10));
    char *block = malloc_in(heap, 2L * LIMIT);
    ck_assert_int_eq(memowner(block), process_heap());
    ASSERT_MISUSE(memgauge(heap, MEM_HELD));
}
END_TEST

static int allocate_elsewhere(int handle, long n_bytes, void *owner)
{
    (void)handle, (void)n_bytes;
    *(int *)owner = memowner(malloc_in(*(int *)owner, 10));
    return 0;
}

START_TEST(a_handler_may_choose_another_heap_for_a_while)
{
    int heap = open_heap(MEM_GENERAL), other = open_heap(MEM_TLSF), owner = other;
    memonfull(heap, allocate_elsewhere, &owner);
    memuse(heap);
    char *refused = malloc(2L * LIMIT);
    ck_assert(memuse(0) == heap && refused == NULL && owner == other);
    ck_assert_int_eq(memretire(heap), 0);
    ASSERT_MISUSE(memgauge(heap, MEM_HELD));
}
END_TEST

START_TEST(a_limit_of_0_stops_a_runaway)
{
    int heap = open_heap(usable[_i]);
    free(malloc_in(heap, 100));
    ck_assert_int_eq(memlimit(heap, 0), 0);
    ck_assert_ptr_null(malloc_in(heap, 100));
}
END_TEST

START_TEST(memclose_retires_only_what_was_chosen)
{
    int parent = open_heap(MEM_GENERAL), plain = open_heap(MEM_GENERAL);
    int child = meminit_from(parent, LIMIT, MEM_GENERAL, 0, NULL);
    char *kept = malloc_in(child, 10);
    ck_assert(memalloc(plain, 10) != NULL && memclose(plain) == 0);
    ASSERT_MISUSE(memgauge(plain, MEM_HELD));
    ck_assert(memclose(child) == 0 && memclose(parent) == 0 && memowner(kept) == child);
    free(kept);
    ASSERT_MISUSE(memgauge(parent, MEM_HELD));
}
END_TEST

static int count_block(const struct mem_block *block, void *count)
{
    *(long *)count += block->used;
    return 0;
}

static int handle_if_named(const struct mem_heap_info *heap, void *name)
{
    return strcmp(heap->name, name) == 0 ? heap->handle : 0;
}

START_TEST(mem_process_names_the_heap_behind_malloc)
{
    int own = process_heap(), child = meminit_from(MEM_PROCESS, LIMIT, MEM_TLSF, 0, NULL);
    long n_blocks = 0;
    char *grown = memrealloc(MEM_PROCESS, strdup("text"), 5000);
    ck_assert(memowner(grown) == own && strcmp(grown, "text") == 0);
    ck_assert_int_eq(memowner(memalloc(MEM_PROCESS, 10)), own);
    ck_assert_int_eq(memowner(memcalloc(MEM_PROCESS, 1, LIMIT)), own);
    ck_assert_int_eq(memowner(memalloc_aligned(MEM_PROCESS, 10, 256)), own);
    ck_assert(memcheck(MEM_PROCESS) == 0 && memtrim(MEM_PROCESS) >= 0);
    ck_assert(memwalk(MEM_PROCESS, count_block, &n_blocks) == 0 && n_blocks >= 4);
    ck_assert(memname(MEM_PROCESS, "own") == 0 &&
              memlist(MEM_PROCESS, handle_if_named, "own") == own);

    long held = memgauge(MEM_PROCESS, MEM_HELD);
    ck_assert(memalloc(child, LIMIT / 2) && memgauge(MEM_PROCESS, MEM_HELD) >= held + LIMIT / 2);
    ck_assert_int_eq(memlimit(MEM_PROCESS, held + 4L * LIMIT), 0);
    ASSERT_FULL(malloc(64L * LIMIT));

    memuse(child);
    int previous = memuse(MEM_PROCESS);
    ck_assert(previous == child && memowner(malloc(1)) == own && memuse(0) == 0);
}
END_TEST

START_TEST(the_heap_behind_malloc_cannot_be_closed)
{
    int handle = _i ? MEM_PROCESS : process_heap();
    ASSERT_MISUSE(memreset(handle));
    ASSERT_MISUSE(memdestroy(handle));
    ASSERT_MISUSE(memretire(handle));
    ck_assert_int_gt(memgauge(handle, MEM_USED), 0);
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
    tcase_add_loop_test(tests, with_no_choice_realloc_keeps_a_block_in_its_heap, 0,
                        COUNT_OF(usable));
    tcase_add_loop_test(tests, realloc_moves_blocks_out_of_a_retired_heap, 0, COUNT_OF(usable));
    tcase_add_loop_test(tests, a_choice_ends_with_its_heap, 0, 2);
    tcase_add_loop_test(tests, enlarging_a_foreign_block_is_a_request_to_the_choice, 0,
                        COUNT_OF(usable));
    tcase_add_loop_test(tests, a_choice_does_not_pass_to_the_next_heap_with_its_handle, 0, 2);
    tcase_add_loop_test(tests, a_choice_ends_when_an_outer_heap_takes_its_heap_along, 0, 4);
    tcase_add_test(tests, a_suspended_choice_resumes_on_any_thread);
    tcase_add_loop_test(tests, a_request_outlives_the_heap_that_its_handler_retires, 0,
                        COUNT_OF(usable));
    tcase_add_test(tests, a_handler_may_choose_another_heap_for_a_while);
    tcase_add_loop_test(tests, a_limit_of_0_stops_a_runaway, 0, COUNT_OF(usable));
    tcase_add_test(tests, memclose_retires_only_what_was_chosen);
    tcase_add_test(tests, mem_process_names_the_heap_behind_malloc);
    tcase_add_loop_test(tests, the_heap_behind_malloc_cannot_be_closed, 0, 2);
    tcase_add_loop_test(tests, other_policies_are_refused, 0, COUNT_OF(unusable));
    tcase_add_test(tests, a_checked_heap_sees_a_small_overrun);
    tcase_add_test(tests, bad_blocks_are_reported);
#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 33
    tcase_add_test(tests, mallinfo2_follows_use);
#endif
    return suite;
}
