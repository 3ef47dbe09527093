/* A heap that ends while other threads have it as their choice, or resize its blocks. */
#include "support/reports.h"

#include <libmem.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* A destroyed heap takes its blocks along. NOLINTBEGIN(clang-analyzer-unix.Malloc) */

enum { LIMIT = 16 << 20, ROUNDS = 40, WORKERS = 2, STEPS_AROUND_THE_END = 20 };
enum { GROWING, GROWING_TLSF, FIXED, FIXED_TLSF, N_KINDS };

static atomic_int n_steps, n_faults;
static atomic_bool is_done;

static int open_heap(int kind)
{
    unsigned int flags = kind == GROWING || kind == FIXED ? MEM_GENERAL : MEM_TLSF | MEM_UNSHARED;
    return kind < FIXED ? meminit_from(MEM_OS, LIMIT, flags, 0, NULL)
                        : meminit(LIMIT, flags, 0, NULL);
}

static pthread_t start_in(int heap, void *(*work)(void *), void *argument)
{
    pthread_t thread;
    memuse(heap);
    int error = pthread_create(&thread, NULL, work, argument);
    memuse(0);
    ck_assert_int_eq(error, 0);
    return thread;
}

static bool goes_on(void)
{
    if (++n_steps % STEPS_AROUND_THE_END == 0)
        sched_yield();
    return !is_done;
}

static void let_steps_pass(void)
{
    for (int end = n_steps + STEPS_AROUND_THE_END; n_steps < end;)
        sched_yield();
}

static void *churn(void *unused)
{
    for (size_t step = 0; goes_on(); step++) {
        size_t size = 1 + step * 997 % 9000;
        char *block = step % 3 ? malloc(size) : aligned_alloc(64, size), *grown = NULL;
        if (block != NULL) {
            *block = 'x';
            grown = realloc(block, 3 * size);
        }
        n_faults += grown == NULL || *grown != 'x';
        free(grown);
        memresume(memsuspend());
    }
    return unused;
}

/* It cannot touch its blocks, so it frees none, and waits once it has had its share. */
static void *only_ask(void *unused)
{
    for (int step = 0; goes_on(); step++)
        if (step < 500)
            n_faults += malloc(1 + (size_t)step * 997 % 3000) == NULL;
    return unused;
}

/* Each time it goes back by the handle, which is refused once the heap has ended. */
static void *come_and_go(void *unused)
{
    for (int heap = memuse(0); goes_on();) {
        if (heap != 0 && memuse(heap) < 0)
            heap = 0;
        void *block = malloc(100);
        n_faults += block == NULL;
        memuse(0);
        free(block);
    }
    return unused;
}

static void end_under_workers(int kind, void *(*work)(void *), int (*end)(int handle))
{
    for (int round = 0; round < ROUNDS; round++) {
        int heap = open_heap(kind);
        pthread_t workers[WORKERS];
        is_done = false;
        for (int i = 0; i <= round % WORKERS; i++)
            workers[i] = start_in(heap, work, NULL);
        let_steps_pass();
        ck_assert_int_eq(end(heap), 0);
        let_steps_pass();
        is_done = true;
        for (int i = 0; i <= round % WORKERS; i++)
            pthread_join(workers[i], NULL);
        ck_assert(n_faults == 0 && take_reports() <= (work == come_and_go ? WORKERS : 0));
        ASSERT_MISUSE(memgauge(heap, MEM_HELD));
    }
}

START_TEST(no_request_fails_beside_memretire)
{
    end_under_workers(_i, churn, memretire);
}
END_TEST

START_TEST(a_thread_may_go_back_to_a_heap_as_it_retires)
{
    end_under_workers(_i, come_and_go, memretire);
}
END_TEST

START_TEST(no_request_fails_beside_memdestroy)
{
    end_under_workers(_i, only_ask, memdestroy);
}
END_TEST

/* ---- A request that is held up in a handler ---- */

static sem_t has_entered, may_leave;
static atomic_bool has_left;

static int hold_up(int handle, long n_bytes, void *unused)
{
    (void)handle, (void)n_bytes, (void)unused;
    sem_post(&has_entered);
    sem_wait(&may_leave);
    has_left = true;
    return 0;
}

static void *ask_too_much(void *block)
{
    return realloc(block, 2L * LIMIT);
}

/* `block` may be NULL. */
static pthread_t hold_up_request(int heap, int choice, void *block)
{
    sem_init(&has_entered, 0, 0);
    sem_init(&may_leave, 0, 0);
    memonfull(heap, hold_up, NULL);
    pthread_t thread = start_in(choice, ask_too_much, block);
    sem_wait(&has_entered);
    return thread;
}

static void expect_served_elsewhere(pthread_t thread, int heap)
{
    void *block = NULL;
    pthread_join(thread, &block);
    ck_assert(block != NULL && memowner(block) != heap);
    ASSERT_MISUSE(memgauge(heap, MEM_HELD));
}

START_TEST(memretire_leaves_the_heap_to_a_request_that_is_in_it)
{
    int heap = open_heap(GROWING);
    pthread_t thread = hold_up_request(heap, _i ? 0 : heap, _i ? memalloc(heap, 10) : NULL);
    ck_assert(memretire(heap) == 0 && memgauge(heap, MEM_HELD) > 0);
    sem_post(&may_leave);
    expect_served_elsewhere(thread, heap);
}
END_TEST

/* A choice of the heap ends just before memdestroy begins to wait. */
static void *release_once_the_choice_ends(void *unused)
{
    for (struct mem_choice *choice; (choice = memsuspend()) != NULL; sched_yield())
        memresume(choice);
    sem_post(&may_leave);
    return unused;
}

START_TEST(memdestroy_waits_for_a_request_in_a_descendant)
{
    int parent = open_heap(GROWING), heap = meminit_from(parent, LIMIT, MEM_GENERAL, 0, NULL);
    pthread_t thread = hold_up_request(heap, heap, NULL);
    pthread_t releaser = start_in(heap, release_once_the_choice_ends, NULL);
    ck_assert((_i ? memreset : memdestroy)(parent) == 0 && has_left);
    pthread_join(releaser, NULL);
    expect_served_elsewhere(thread, heap);
}
END_TEST

START_TEST(a_forked_child_waits_for_no_request_of_its_parent)
{
    int heap = open_heap(GROWING), status = -1;
    pthread_t thread = hold_up_request(heap, heap, NULL);
    pid_t child = fork();
    if (child == 0)
        _exit(memdestroy(heap));
    sem_post(&may_leave);
    pthread_join(thread, NULL);
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}
END_TEST

/* NOLINTEND(clang-analyzer-unix.Malloc) */

Suite *test_suite(void)
{
    Suite *suite = suite_create("memuse, a heap that ends");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, no_request_fails_beside_memretire, 0, N_KINDS);
    tcase_add_loop_test(tests, a_thread_may_go_back_to_a_heap_as_it_retires, 0, N_KINDS);
    tcase_add_loop_test(tests, no_request_fails_beside_memdestroy, 0, N_KINDS);
    tcase_add_loop_test(tests, memretire_leaves_the_heap_to_a_request_that_is_in_it, 0, 2);
    tcase_add_loop_test(tests, memdestroy_waits_for_a_request_in_a_descendant, 0, 2);
    tcase_add_test(tests, a_forked_child_waits_for_no_request_of_its_parent);
    return suite;
}
