/*
 * memalloc and memfree without an OS, in a build whose heaps need a whole request only once some
 * other call has linked it. Check forks for each test, so each starts before that has happened.
 */
#include "support/suite.h"

#include <libmem.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BANK = 8 << 10 };

static _Alignas(16) char banks[2][BANK];
static int heap, n_reports, lock_depth, n_locks;
static char report[256];

void mem_port_lock(void)
{
    ck_assert_int_eq(lock_depth++, 0);
    n_locks++;
}

void mem_port_unlock(void)
{
    ck_assert_int_eq(--lock_depth, 0);
}

static void keep_report(const char *message, void *context)
{
    (void)context;
    ck_assert_int_eq(lock_depth, 0);
    snprintf(report, sizeof report, "%s", message);
    n_reports++;
}

static void open_heap(void)
{
    memonerror(keep_report, NULL);
    heap = meminit_at(banks[0], BANK, MEM_TLSF, 0, NULL);
    ck_assert_int_ge(heap, 0);
}

static void assert_sound(void)
{
    ck_assert_int_eq(n_reports, 0);
    ck_assert_int_eq(memcheck(heap), 0);
}

static struct mem_stats stats(void)
{
    struct mem_stats result;
    ck_assert_int_eq(memstats(heap, &result), 0);
    return result;
}

#ifdef MEM_SHORT_MESSAGES
/* The line that a report names, or one of the few before it, has the message. */
static void assert_message(const char *words)
{
    enum { LONGEST_STATEMENT = 4 };
    const char *number = strstr(report, ": line ");
    ck_assert_ptr_nonnull(number);
    long wanted = strtol(number + strlen(": line "), NULL, 10);
    FILE *source = fopen(AMALGAMATION, "r");
    ck_assert_ptr_nonnull(source);
    char line[512];
    int n_found = 0;
    for (long at = 1; fgets(line, sizeof line, source); at++)
        n_found += labs(at - wanted) < LONGEST_STATEMENT && strstr(line, words);
    fclose(source);
    ck_assert_msg(n_found > 0, "\"%s\" is not about \"%s\"", report, words);
}
#else
static void assert_message(const char *words)
{
    ck_assert_msg(strstr(report, words), "\"%s\" is not about \"%s\"", report, words);
}
#endif

static void assert_reported(const char *call, const char *words)
{
    ck_assert_int_eq(n_reports, 1);
    ck_assert_ptr_eq(strstr(report, call), report + strlen("libmem: "));
    assert_message(words);
    n_reports = 0;
}

START_TEST(each_call_takes_the_lock_once)
{
    n_locks = 0;
    void *block = memalloc(heap, 100);
    ck_assert_ptr_nonnull(block);
    ck_assert_int_eq(n_locks, 1);
    memfree(block);
    ck_assert_int_eq(n_locks, 2);
}
END_TEST

START_TEST(fills_every_bank_and_keeps_its_figures)
{
    enum { SIZE = 1024 };
    ck_assert_int_eq(memextend(heap, banks[1], BANK), 0);
    char *blocks[2 * BANK / SIZE];
    int n = 0;
    while ((blocks[n] = memalloc(heap, SIZE)))
        n++;
    ck_assert(n > 1 && blocks[0] < banks[1] && blocks[n - 1] > banks[1]);
    ck_assert_ptr_null(memalloc(heap, 0));
    long least_free = stats().free_bytes;
    for (int i = 0; i < n; i++)
        memfree(blocks[i]);
    ck_assert_int_eq(stats().used_bytes, 0);
    ck_assert_int_eq(stats().peak_used_bytes, n * SIZE);
    ck_assert_int_eq(stats().failed_requests, 1);
    ck_assert_int_eq(memgauge(heap, MEM_LEAST_FREE), least_free);
}
END_TEST

START_TEST(reports_bad_requests)
{
    ck_assert_ptr_null(memalloc(heap + 1, 1));
    assert_reported("memalloc", "is not an open heap");
    ck_assert_ptr_null(memalloc(heap, -1));
    assert_reported("memalloc", "is negative");
    ck_assert_int_eq(meminit_at(banks[0], BANK, MEM_TLSF, 0, NULL), -1);
    assert_reported("meminit_at", "overlaps");
    ck_assert_int_eq(meminit_at(banks[1], 16, MEM_TLSF, 0, NULL), -1);
    assert_reported("meminit_at", "small");
}
END_TEST

START_TEST(reports_bad_frees)
{
    char *block = memalloc(heap, 100);
    memfree(banks[1]);
    assert_reported("memfree", "is in no heap");
    memfree(banks[0]);
    assert_reported("memfree", "not a live block");
    memfree(block + 16);
    assert_reported("memfree", "not a live block");
    memfree(block);
    memfree(block);
    assert_reported("memfree", "not a live block");
    ck_assert_ptr_null(memrealloc(heap, block, 1));
    assert_reported("memrealloc", "not a live block");
}
END_TEST

/* The guest starts at the block's first byte, or further in. */
START_TEST(keeps_a_block_that_holds_a_heap)
{
    char *other = memalloc(heap, 100), *block = memalloc(heap, BANK / 2);
    int guest = meminit_at(block + 64 * _i, BANK / 4, MEM_TLSF, 0, NULL);
    memfree(memalloc(guest, 100));
    memfree(other);
    memfree(block);
    assert_reported("memfree", "holds an open heap");
    ck_assert_int_eq(stats().used_blocks, 1);
    ck_assert_int_eq(memdestroy(guest), 0);
    memfree(block);
    ck_assert_int_eq(stats().used_blocks, 0);
}
END_TEST

static int free_context(int handle, long n_bytes, void *context)
{
    (void)handle, (void)n_bytes;
    memfree(context);
    return 1;
}

START_TEST(a_handler_runs_once_it_is_set)
{
    void *block = memalloc(heap, BANK / 2);
    ck_assert_ptr_null(memalloc(heap, BANK / 2));
    ck_assert_int_eq(memonfull(heap, free_context, block), 0);
    ck_assert_ptr_eq(memalloc(heap, BANK / 2), block);
}
END_TEST

START_TEST(failures_can_be_planned)
{
    ck_assert_int_eq(memfailafter(heap, 1), 0);
    ck_assert_ptr_nonnull(memalloc(heap, 1));
    ck_assert_ptr_null(memalloc(heap, 1));
}
END_TEST

static void count_event(const struct mem_event *event, void *n_events)
{
    (void)event;
    ++*(int *)n_events;
}

START_TEST(a_trace_hears_of_both_calls)
{
    int n_events = 0;
    ck_assert_int_eq(memontrace(heap, count_event, &n_events), 0);
    memfree(memalloc(heap, 1));
    ck_assert_int_eq(n_events, 2);
}
END_TEST

START_TEST(a_child_grows_and_gives_back)
{
    int child = meminit_from(heap, MEM_NO_LIMIT, MEM_TLSF, 0, NULL);
    void *block = memalloc(child, BANK / 2);
    ck_assert_ptr_nonnull(block);
    ck_assert_ptr_null(memalloc(heap, BANK / 2));
    memfree(block);
    ck_assert_ptr_nonnull(memalloc(heap, BANK / 2));
}
END_TEST

START_TEST(a_retired_heap_closes_with_its_last_block)
{
    int other = meminit_at(banks[1], BANK, MEM_TLSF, 0, NULL);
    void *block = memalloc(other, 1);
    ck_assert_int_eq(memretire(other), 0);
    memfree(block);
    ck_assert_int_eq(memowner(block), -1);
}
END_TEST

struct walk {
    void *doomed;
    int n_used;
};

/* The lock is free during a visit, so this stands for another task. */
static int free_when_visited(const struct mem_block *block, void *context)
{
    struct walk *walk = context;
    walk->n_used += block->used;
    if (block->address == walk->doomed)
        memfree(walk->doomed);
    return 0;
}

START_TEST(a_walk_finds_its_place_after_a_free)
{
    void *blocks[4];
    for (int i = 0; i < 4; i++)
        blocks[i] = memalloc(heap, 100);
    memfree(blocks[0]);
    memfree(blocks[2]);
    struct walk walk = {blocks[1], 0};
    ck_assert_int_eq(memwalk(heap, free_when_visited, &walk), 0);
    ck_assert_int_eq(walk.n_used, 2);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("without an OS");
    TCase *direct = add_case(suite, "direct");
    tcase_add_checked_fixture(direct, open_heap, assert_sound);
    tcase_add_test(direct, each_call_takes_the_lock_once);
    tcase_add_test(direct, fills_every_bank_and_keeps_its_figures);
    tcase_add_test(direct, reports_bad_requests);
    tcase_add_test(direct, reports_bad_frees);
    tcase_add_loop_test(direct, keeps_a_block_that_holds_a_heap, 0, 2);
    tcase_add_test(direct, a_handler_runs_once_it_is_set);
    tcase_add_test(direct, failures_can_be_planned);
    tcase_add_test(direct, a_trace_hears_of_both_calls);
    tcase_add_test(direct, a_child_grows_and_gives_back);
    tcase_add_test(direct, a_retired_heap_closes_with_its_last_block);
    tcase_add_test(direct, a_walk_finds_its_place_after_a_free);
    return suite;
}
