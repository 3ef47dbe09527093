/* The library without an OS, on the host: threads are its tasks, and a mutex is its port's lock. */
#include "support/audit.h"
#include "support/kinds.h"
#include "support/suite.h"
#include "support/workers.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>

#define REQUIRE(condition) ((condition) ? (void)0 : fail_now(#condition))

static _Noreturn void fail_now(const char *condition)
{
    ck_abort_msg("%s does not hold", condition);
    abort();
}

enum { SIZE = 128 * KIB, SMALL = 200, N_BANKS = 3 };

static pthread_mutex_t port_lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local bool interrupts_are_off;
static _Thread_local atomic_long *yield_count;
static int n_reports;

void mem_port_lock(void)
{
    REQUIRE(!interrupts_are_off);
    pthread_mutex_lock(&port_lock);
    interrupts_are_off = true;
}

void mem_port_unlock(void)
{
    REQUIRE(interrupts_are_off);
    interrupts_are_off = false;
    pthread_mutex_unlock(&port_lock);
}

void *mem_port_task(void)
{
    return &interrupts_are_off;
}

void mem_port_yield(void)
{
    REQUIRE(!interrupts_are_off);
    if (yield_count)
        ++*yield_count;
    nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL); /* a tick */
}

static void count_report(const char *message, void *context)
{
    (void)message, (void)context;
    n_reports++;
}

static void start(void)
{
    memonerror(count_report, NULL);
}

static void finish(void)
{
    ck_assert(!interrupts_are_off);
    ck_assert_int_eq(n_reports, 0);
}

static int open_bank(int kind, unsigned options)
{
    static char banks[N_BANKS][SIZE];
    static int n_opened;
    REQUIRE(n_opened < N_BANKS);
    int heap = meminit_at(banks[n_opened++], SIZE, kind_flags[kind] | options, 0, NULL);
    REQUIRE(heap >= FIRST_HANDLE);
    return heap;
}

static long fill(int heap)
{
    long n_blocks = 0;
    while (memalloc(heap, SMALL))
        n_blocks++;
    return n_blocks;
}

static void use_heap(int heap)
{
    struct mem_stats stats;
    void *block = memrealloc(heap, memcalloc(heap, 1, 16), SMALL);
    REQUIRE(block && memowner(block) == heap && memstats(heap, &stats) == 0);
    memfree(block);
    REQUIRE(memgauge(heap, MEM_HELD) > 0 && memcheck(heap) == 0);
}

static int visit_with_other_heap(const struct mem_block *block, void *other)
{
    (void)block;
    use_heap(*(int *)other);
    memfree(&n_reports);
    REQUIRE(--n_reports == 0);
    return 0;
}

START_TEST(a_visitor_that_uses_another_heap_does_not_nest_the_lock)
{
    int heap = open_bank(_i, 0), parent = open_bank(TLSF, 0);
    int others[] = {open_bank(_i, 0), meminit_from(parent, SIZE, kind_flags[_i], 0, NULL)};
    for (int i = 0; i < 5; i++)
        REQUIRE(memalloc(heap, SMALL));
    for (int i = 0; i < COUNT_OF(others); i++)
        ck_assert_int_eq(memwalk(heap, visit_with_other_heap, &others[i]), 0);
}
END_TEST

static int use_other_when_full(int heap, long n_bytes, void *other)
{
    (void)n_bytes;
    REQUIRE(!interrupts_are_off && !memalloc(heap, SMALL));
    use_heap(*(int *)other);
    return 0;
}

static void use_other_on_error(const char *message, void *other)
{
    (void)message;
    use_heap(*(int *)other);
    n_reports--;
}

START_TEST(nor_do_the_handlers)
{
    int heap = open_bank(_i, 0), other = open_bank(TLSF, 0);
    ck_assert_int_eq(memonfull(heap, use_other_when_full, &other), 0);
    ck_assert_int_gt(fill(heap), 0);
    memonerror(use_other_on_error, &other);
    ck_assert(memalloc(heap, -1) == NULL && ++n_reports == 0);
}
END_TEST

struct queue {
    int heap;
    void *spare[2];
    struct worker second;
    atomic_long n_yields;
    atomic_bool second_is_done;
    int n_calls;
};

static void ask_as_second_task(void *context)
{
    struct queue *queue = context;
    yield_count = &queue->n_yields;
    void *block = memalloc(queue->heap, SMALL);
    queue->second_is_done = true;
    REQUIRE(block != NULL);
}

/* Frees two blocks, but only when the second task has found the heap full. */
static int make_room_slowly(int heap, long n_bytes, void *context)
{
    struct queue *queue = context;
    (void)heap, (void)n_bytes;
    REQUIRE(queue->n_calls++ == 0);
    worker_give(&queue->second, ask_as_second_task, queue);
    while (queue->n_yields == 0 && !queue->second_is_done)
        sched_yield();
    memfree(queue->spare[0]);
    memfree(queue->spare[1]);
    return 1;
}

START_TEST(a_second_task_waits_for_a_running_handler)
{
    struct queue queue = {.heap = open_bank(_i, 0)};
    for (int i = 0; i < COUNT_OF(queue.spare); i++)
        queue.spare[i] = memalloc(queue.heap, SMALL);
    fill(queue.heap);
    worker_start(&queue.second);
    ck_assert_int_eq(memonfull(queue.heap, make_room_slowly, &queue), 0);
    ck_assert_ptr_nonnull(memalloc(queue.heap, SMALL));
    worker_wait(&queue.second);
    worker_stop(&queue.second);
}
END_TEST

static void ask_in_vain(void *context)
{
    struct queue *queue = context;
    yield_count = &queue->n_yields;
    REQUIRE(memalloc(queue->heap, SMALL) == NULL);
}

static int wait_for_second_task(int heap, long n_bytes, void *context)
{
    struct queue *queue = context;
    (void)heap, (void)n_bytes;
    worker_give(&queue->second, ask_in_vain, queue);
    worker_wait(&queue->second);
    return 0;
}

START_TEST(but_not_for_one_that_waits_for_it)
{
    struct queue queue = {.heap = open_bank(TLSF, 0)};
    fill(queue.heap);
    worker_start(&queue.second);
    ck_assert_int_eq(memonfull(queue.heap, wait_for_second_task, &queue), 0);
    ck_assert_ptr_null(memalloc(queue.heap, SMALL));
    ck_assert_int_eq(queue.n_yields, 1000);
    worker_stop(&queue.second);
}
END_TEST

START_TEST(a_heap_grows_in_a_buffer_but_not_from_the_os)
{
    ck_assert(meminit_from(MEM_OS, SIZE, kind_flags[_i], 0, NULL) == -1 && --n_reports == 0);
    int root = open_bank(TLSF, 0), parent = meminit_from(root, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    int child = meminit_from(parent, SIZE / 4, kind_flags[_i], 0, NULL);
    use_heap(child);
    ck_assert_int_gt(fill(child) * SMALL, SIZE / 10);
    ck_assert_int_le(memgauge(child, MEM_PEAK_HELD), SIZE / 4);
    ck_assert(memlimit(child, MEM_NO_LIMIT) == 0 && memkeep(child, 0) == 0);
    ck_assert_int_gt(fill(child) * SMALL, SIZE / 5);
    ck_assert_int_lt(memgauge(root, MEM_LEAST_FREE), SIZE / 4);
    ck_assert(!audit_heap(child) && !audit_heap(parent) && !audit_heap(root));
    ck_assert_int_eq(memdestroy(parent), 0);
    ck_assert_int_eq(memgauge(root, MEM_USED), 0);
    ck_assert(memcheck(child) == -1 && --n_reports == 0);
}
END_TEST

static void count_event(const struct mem_event *event, void *counts)
{
    ((int *)counts)[event->kind]++;
}

START_TEST(a_heap_can_be_traced_and_retired)
{
    int counts[MEM_EVENT_FAIL + 1] = {0}, heap = open_bank(_i, MEM_CHECKED);
    ck_assert_int_eq(memontrace(heap, count_event, counts), 0);
    use_heap(heap);
    void *last = memalloc(heap, SMALL);
    ck_assert(memretire(heap) == 0 && memowner(last) == heap);
    memfree(last);
    ck_assert_int_eq(memowner(last), -1);
    ck_assert(counts[MEM_EVENT_ALLOC] == 2 && counts[MEM_EVENT_RESIZE] == 1);
    ck_assert_int_eq(counts[MEM_EVENT_FREE], 2);
}
END_TEST

START_TEST(a_block_that_holds_a_heap_is_not_freed)
{
    enum { GUEST = 4 * KIB, OFFSET = 24 };
    int host = open_bank(_i, 0);
    char *block = memalloc(host, GUEST + OFFSET);
    int guest = meminit_at(block + OFFSET, GUEST, MEM_TLSF, 0, NULL);
    memfree(block);
    ck_assert(--n_reports == 0 && memdestroy(guest) == 0);
    memfree(block);
}
END_TEST

static void live_in_own_child(int index, void *root)
{
    for (int round = 0; round < 200; round++) {
        int kind = (index + round) % N_KINDS;
        int child = meminit_from(*(int *)root, SIZE / 8, kind_flags[kind], 0, NULL);
        use_heap(child);
        REQUIRE(fill(child) > 0 && memdestroy(child) == 0);
    }
}

START_TEST(tasks_open_and_close_children_of_one_heap)
{
    int root = open_bank(TLSF, 0);
    run_threads(3, live_in_own_child, &root);
    ck_assert(!audit_heap(root) && memgauge(root, MEM_USED) == 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("without an OS");
    TCase *tests = add_case(suite, "port");
    tcase_add_checked_fixture(tests, start, finish);
    tcase_add_loop_test(tests, a_visitor_that_uses_another_heap_does_not_nest_the_lock, 0, N_KINDS);
    tcase_add_loop_test(tests, nor_do_the_handlers, 0, N_KINDS);
    tcase_add_loop_test(tests, a_second_task_waits_for_a_running_handler, 0, N_FREEING);
    tcase_add_test(tests, but_not_for_one_that_waits_for_it);
    tcase_add_loop_test(tests, a_heap_grows_in_a_buffer_but_not_from_the_os, 0, N_KINDS);
    tcase_add_loop_test(tests, a_heap_can_be_traced_and_retired, 0, N_FREEING);
    tcase_add_loop_test(tests, a_block_that_holds_a_heap_is_not_freed, 0, SLAB);
    tcase_add_test(tests, tasks_open_and_close_children_of_one_heap);
    return suite;
}
