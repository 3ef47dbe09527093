/* Reports, errno, the bad frees that every heap catches, and memfailafter. */
#include "support/heaps.h"

#include <unistd.h>

static void count_report(const char *message, void *count)
{
    ck_assert_str_eq(message, "libmem: memalloc: handle 99 is not an open heap");
    ++*(int *)count;
}

START_TEST(reports_go_to_the_handler_or_to_stderr)
{
    int ends[2];
    ck_assert(pipe(ends) == 0 && dup2(ends[1], STDERR_FILENO) == STDERR_FILENO);
    int count = 0;
    memonerror(count_report, &count);
    ck_assert_ptr_null(memalloc(99, 1));
    memonerror(NULL, NULL);
    REQUIRE(memalloc(99, 1) == NULL && errno == EINVAL);
    fill_heap(open_heap(GENERAL, 0, 4096), 16);

    char text[200] = "";
    ck_assert_int_gt(read(ends[0], text, sizeof text - 1), 0);
    ck_assert_str_eq(text, "libmem: memalloc: handle 99 is not an open heap\n");
    ck_assert_int_eq(count, 1);

    close(STDERR_FILENO);
    REQUIRE(memalloc(99, 1) == NULL && errno == EINVAL);
}
END_TEST

struct log {
    int heap;
    int n_lines;
};

static void log_on_heap(const char *message, void *context)
{
    struct log *log = context;
    (void)message;
    memfree(must_alloc(log->heap, 200));
    REQUIRE(memdestroy(open_heap(TLSF, 0, 4096)) == 0);
    log->n_lines++;
}

START_TEST(a_handler_may_call_the_library)
{
    struct log log = {open_heap(_i, MEM_CHECKED, 64 * KIB), 0};
    memonerror(log_on_heap, &log);
    char *block = must_alloc(log.heap, 16);
    memfree(block + 1);
    memrealloc(log.heap, block + 1, 32);
    memextend(log.heap, block, 4096);
    meminit_at(block, 4096, MEM_TLSF, 0, NULL);
    flip_bits(block + 16, 1);
    memcheck(log.heap);
    memfree(block);
    ck_assert_int_eq(log.n_lines, 6);
}
END_TEST

START_TEST(a_good_free_leaves_errno_alone)
{
    struct chain blocks = fill_heap(open_heap(_i, 0, 256 * KIB), 64);
    errno = EDOM;
    memfree(NULL);
    free_chain(blocks);
    REQUIRE(errno == EDOM);
}
END_TEST

START_TEST(an_address_in_no_heap_is_reported)
{
    static char global[16];
    char local[16] = "";
    ASSERT_BAD_FREE(local);
    assert_report_has("%p", (void *)local);
    int heap = open_heap(GENERAL, 0, 4096);
    char *base = base_of(heap);
    char *from_libc = malloc(16);
    void *strays[] = {global, from_libc, base + 4096, (void *)1, (void *)UINTPTR_MAX};
    for (int i = 0; i < COUNT_OF(strays); i++) {
        ASSERT_BAD_FREE(strays[i]);
        ASSERT_MISUSE(memsize(strays[i]));
    }
    free(from_libc);
    ASSERT_MISUSE(memsize(NULL));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(an_address_with_stray_high_bits_is_in_no_heap)
{
    int heap = open_heap(_i, 0, MIB);
    char *block = must_alloc(heap, 16);
    for (uintptr_t bit = (uintptr_t)1 << 31; bit; bit <<= 1)
        ASSERT_BAD_FREE((void *)((uintptr_t)block ^ bit));
    ck_assert_int_eq(stats_of(heap).used_blocks, 1);
}
END_TEST

static void assert_second_frees_ignored(int heap, long size)
{
    long first_largest = stats_of(heap).largest_free;
    for (struct chain chain = alloc_chain(heap, size, 700); chain.head;) {
        void *block = chain.head;
        free_first(&chain);
        errno = 0;
        memfree(block);
        REQUIRE(errno == EINVAL && take_reports() == 1);
    }
    assert_as_new(heap, first_largest);
}

START_TEST(the_same_block_twice_in_a_row_is_reported)
{
    assert_second_frees_ignored(open_heap(_i, 0, 16 * MIB), 8);
    assert_second_frees_ignored(open_heap(_i, 0, 16 * MIB), 256);
    assert_second_frees_ignored(open_heap(_i, MEM_UNSHARED, MIB), 48);
    assert_second_frees_ignored(open_heap(_i, MEM_TAGGED, MIB), 48);
    assert_second_frees_ignored(open_heap(_i, 0, 512), 16);
    assert_second_frees_ignored(open_heap_at(new_buffer(MIB), _i, 0, MIB), 48);
    assert_second_frees_ignored(open_host(_i, 0), HOST_BLOCK);
}
END_TEST

static void free_twice(void *block)
{
    memfree(block);
    ASSERT_BAD_FREE(block);
}

START_TEST(another_threads_block_twice_in_a_row_is_reported)
{
    int heap = open_heap(_i, 0, MIB);
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, free_twice, must_alloc(heap, 48));
    worker_stop(&worker);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(uncached_policies_catch_every_bad_free)
{
    int heap = open_heap(_i, 0, 4096);
    char *stale = must_alloc(heap, 64);
    char *other = must_alloc(heap, 64);
    char *live = must_alloc(heap, 64);
    memfree(stale);
    memfree(other);
    ASSERT_BAD_FREE(stale);
    ASSERT_BAD_FREE(live + 1);
    ASSERT_BAD_FREE(live + 16);
    ASSERT_MISUSE(memsize(stale));
    ASSERT_MISUSE(memsize(live + 16));
    ASSERT_MISUSE(memrealloc(heap, stale, 16));
    ASSERT_MISUSE(memrealloc(heap, live + 16, 16));
    ck_assert_int_eq(stats_of(heap).used_blocks, 1);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(control_data_is_no_block)
{
    char *buffer = new_buffer(16 * KIB);
    int heap = open_heap_at(buffer, _i, 0, 16 * KIB);
    ASSERT_BAD_FREE(buffer);
    ASSERT_BAD_FREE(buffer + 16);
    ASSERT_BAD_FREE(buffer + 16 * KIB - 1);
    ASSERT_MISUSE(memsize(buffer + 16));
    ASSERT_MISUSE(memrealloc(heap, buffer + 16, 16));
    ASSERT_SOUND(heap);
}
END_TEST

static int count_call(int heap, long n_bytes, void *count)
{
    (void)heap, (void)n_bytes;
    return ++*(int *)count < 0;
}

START_TEST(requests_fail_after_the_given_count)
{
    int heap = open_heap(_i, 0, MIB);
    int n_handler_calls = 0;
    ck_assert_int_eq(memonfull(heap, count_call, &n_handler_calls), 0);
    warm_cache(&heap);
    ck_assert_int_eq(memfailafter(heap, 4), 0);
    char *block = alloc_stamped(heap, 16, 1);
    memfree(memcalloc(heap, 2, 8));
    ck_assert_ptr_null(memalloc(heap, 0));
    ck_assert(memalloc_aligned(heap, 16, 16) && memrealloc(heap, NULL, 16));
    ASSERT_FULL(memalloc(heap, 16));
    ASSERT_FULL(memcalloc(heap, 2, 8));
    ASSERT_FULL(memalloc_aligned(heap, 16, 16));
    ASSERT_FULL(memrealloc(heap, block, 200));
    ck_assert(has_stamp(block, 16, 1));
    if (_i != BUMP)
        ck_assert_ptr_nonnull(memrealloc(heap, block, 8));
    ck_assert_int_eq(stats_of(heap).failed_requests, 4);
    ck_assert_int_eq(n_handler_calls, 0);

    ASSERT_MISUSE(memfailafter(heap, -2));
    ck_assert_int_eq(memfailafter(heap, -1), 0);
    ck_assert_int_eq(alloc_chain(heap, 16, 100).length, 100);
}
END_TEST

START_TEST(tagged_and_movable_requests_are_counted_too)
{
    int heap = open_heap(BEST_FIT, MEM_TAGGED, 4096);
    void *refs[2];
    ck_assert_int_eq(memfailafter(heap, 2), 0);
    ASSERT_FULL(memalloc(heap, MIB));
    ck_assert(memalloc_tagged(heap, 16, 1) && memalloc_movable(heap, &refs[0], 16));
    ASSERT_FULL(memalloc_tagged(heap, 16, 1));
    ASSERT_FULL(memalloc_movable(heap, &refs[1], 16));
}
END_TEST

static void fill_from_thread(int index, void *heap)
{
    (void)index;
    fill_heap(*(int *)heap, 16);
}

START_TEST(the_count_is_exact_across_threads)
{
    int heap = open_heap(_i, 0, MIB);
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, warm_cache, &heap);
    ck_assert_int_eq(memfailafter(heap, 1000), 0);
    run_threads(N_THREADS, fill_from_thread, &heap);
    worker_run(&worker, warm_cache, &heap);
    worker_stop(&worker);
    struct mem_stats stats = stats_of(heap);
    ck_assert_int_eq(stats.used_blocks, 1000);
    ck_assert_int_gt(stats.failed_requests, N_THREADS);
}
END_TEST

START_TEST(an_older_double_free_is_reported_when_the_cache_is_emptied)
{
    int heap = open_heap(_i, 0, MIB);
    char *kept = alloc_stamped(heap, 48, 1);
    char *twice = must_alloc(heap, 48);
    char *between = must_alloc(heap, 48);
    memfree(twice);
    memfree(between);
    memfree(twice);
    struct mem_stats stats;
    memstats(heap, &stats);
    ck_assert_int_eq(take_reports(), 1);
    assert_report_has("%p", (void *)twice);
    ck_assert(has_stamp(kept, 48, 1));
    ASSERT_SOUND(heap);
}
END_TEST

static void *misuse_while_cancelled(void *returned)
{
    int state;
    pthread_cancel(pthread_self());
    *(bool *)returned = memalloc(99, 1) == NULL;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return NULL;
}

START_TEST(a_report_is_no_cancellation_point)
{
    int ends[2];
    ck_assert(pipe(ends) == 0 && dup2(ends[1], STDERR_FILENO) == STDERR_FILENO);
    memonerror(NULL, NULL);
    bool returned = false;
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, misuse_while_cancelled, &returned), 0);
    ck_assert_int_eq(pthread_join(thread, NULL), 0);
    ck_assert(returned);
}
END_TEST

static void free_twice_and_exit(int index, void *handle)
{
    (void)index;
    warm_cache(handle);
    must_alloc(*(int *)handle, 48); /* keeps the slab */
    char *twice = must_alloc(*(int *)handle, 48), *between = must_alloc(*(int *)handle, 48);
    memfree(twice);
    memfree(between);
    memfree(twice);
}

START_TEST(a_double_free_that_a_thread_leaves_is_reported_and_fails_no_later_call)
{
    int heap = open_heap(_i, 0, MIB);
    char *innocent = must_alloc(heap, 1000);
    run_threads(1, free_twice_and_exit, &heap);
    ck_assert_int_ge(memsize(innocent), 1000);
    ck_assert_int_eq(stats_of(heap).used_blocks, 2); /* which takes the thread's cache back */
    ck_assert_int_eq(take_reports(), 1);
    assert_report_has("heap %d", heap);
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("errors");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, reports_go_to_the_handler_or_to_stderr);
    add_for_freeing(tests, a_handler_may_call_the_library);
    add_for_all(tests, a_good_free_leaves_errno_alone);
    tcase_add_test(tests, an_address_in_no_heap_is_reported);
    add_for_caching(tests, an_address_with_stray_high_bits_is_in_no_heap);
    add_for_freeing(tests, the_same_block_twice_in_a_row_is_reported);
    add_for_freeing(tests, another_threads_block_twice_in_a_row_is_reported);
    tcase_add_loop_test(tests, uncached_policies_catch_every_bad_free, 0, SLAB);
    add_for_freeing(tests, control_data_is_no_block);
    add_for_all(tests, requests_fail_after_the_given_count);
    tcase_add_test(tests, tagged_and_movable_requests_are_counted_too);
    add_for_freeing(tests, the_count_is_exact_across_threads);
    add_for_caching(tests, an_older_double_free_is_reported_when_the_cache_is_emptied);
    tcase_add_test(tests, a_report_is_no_cancellation_point);
    add_for_caching(tests, a_double_free_that_a_thread_leaves_is_reported_and_fails_no_later_call);
    return suite;
}
