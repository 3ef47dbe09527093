/* No thread waits for ever on another's memonfull handler, and no two run it at once. */
#include "api/fake_os.h"
#include "support/trees.h"

#include <setjmp.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <ucontext.h>
#endif

static int heap;
static atomic_int n_calls, n_inside;
static sem_t has_entered, may_leave;
static jmp_buf landing;

static void ask_too_much(void *unused)
{
    (void)unused;
    REQUIRE(memalloc(heap, 2 * MIB) == NULL);
}

static void open_with(int (*handler)(int, long, void *))
{
    heap = open_growing(MEM_OS, GENERAL, 0, MIB);
    REQUIRE(sem_init(&has_entered, 0, 0) == 0 && sem_init(&may_leave, 0, 0) == 0);
    REQUIRE(memonfull(heap, handler, NULL) == 0);
    pass_time(0);
}

static int block_first_caller(int handle, long n_bytes, void *context)
{
    (void)handle, (void)n_bytes, (void)context;
    if (n_calls++ == 0) {
        sem_post(&has_entered);
        sem_wait(&may_leave);
    }
    return 0;
}

START_TEST(a_request_fails_rather_than_wait_long)
{
    open_with(block_first_caller);
    struct worker stuck;
    worker_start(&stuck);
    worker_give(&stuck, ask_too_much, NULL);
    sem_wait(&has_entered);
    pass_time(1001);
    ask_too_much(NULL);
    ck_assert_int_eq(n_calls, 1);
    sem_post(&may_leave);
    worker_wait(&stuck);
    ask_too_much(NULL);
    ck_assert_int_eq(n_calls, 2);
    worker_stop(&stuck);
}
END_TEST

static void *ask_in_thread(void *unused)
{
    ask_too_much(NULL);
    return unused;
}

/* Only glibc unwinds a thread that is cancelled. Elsewhere the turn has to grow old. */
START_TEST(a_cancelled_handler_gives_up_its_turn)
{
    open_with(block_first_caller);
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, ask_in_thread, NULL) == 0);
    sem_wait(&has_entered);
    REQUIRE(pthread_cancel(thread) == 0 && pthread_join(thread, NULL) == 0);
#ifndef __GLIBC__
    pass_time(10001);
#endif
    ask_too_much(NULL);
    ck_assert_int_eq(n_calls, 2);
}
END_TEST

static int jump_out_once(int handle, long n_bytes, void *context)
{
    (void)handle, (void)n_bytes, (void)context;
    if (n_calls++ == 0)
        longjmp(landing, 1);
    return 0;
}

START_TEST(a_handler_that_jumps_out_is_called_again)
{
    open_with(jump_out_once);
    if (setjmp(landing) == 0)
        ask_too_much(NULL);
    if (_i == 0) {
        ask_too_much(NULL);
    } else {
        struct worker other;
        pass_time(10001);
        worker_start(&other);
        worker_run(&other, ask_too_much, NULL);
        worker_stop(&other);
    }
    ck_assert_int_eq(n_calls, 2);
}
END_TEST

static __attribute__((noinline)) void ask_from_deeper(void)
{
    volatile char frame[KIB];
    frame[0] = 1;
    ask_too_much(NULL);
    REQUIRE(frame[0] == 1);
}

/* It looks like a request from within the handler, but not for ever. */
START_TEST(so_it_is_for_a_deeper_call_once_the_turn_is_old)
{
    open_with(jump_out_once);
    if (setjmp(landing) == 0)
        ask_too_much(NULL);
    pass_time(10001);
    ask_from_deeper();
    ck_assert_int_eq(n_calls, 2);
}
END_TEST

/* musl has no contexts, and the sanitizers do not follow them. */
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define HAS_COROUTINES

static ucontext_t outside, coroutines[2];

static void ask_in_coroutine(void)
{
    ask_too_much(NULL);
}

static int run_second_coroutine(int handle, long n_bytes, void *context)
{
    (void)handle, (void)n_bytes, (void)context;
    if (n_calls++ == 0)
        REQUIRE(swapcontext(&coroutines[0], &coroutines[1]) == 0);
    return 0;
}

START_TEST(a_handler_is_not_entered_again_from_a_lower_or_higher_stack)
{
    static char stacks[2][64 * KIB];
    open_with(run_second_coroutine);
    for (int i = 0; i < 2; i++) {
        REQUIRE(getcontext(&coroutines[i]) == 0);
        coroutines[i].uc_stack = (stack_t){.ss_sp = stacks[i ^ _i], .ss_size = sizeof *stacks};
        coroutines[i].uc_link = i == 0 ? &outside : &coroutines[0];
        makecontext(&coroutines[i], ask_in_coroutine, 0);
    }
    REQUIRE(swapcontext(&outside, &coroutines[0]) == 0);
    ck_assert_int_eq(n_calls, 1);
    ask_too_much(NULL);
    ck_assert_int_eq(n_calls, 2);
}
END_TEST
#endif

static int linger(int handle, long n_bytes, void *context)
{
    (void)handle, (void)n_bytes, (void)context;
    REQUIRE(++n_inside == 1);
    usleep(200);
    n_calls++;
    n_inside--;
    return 0;
}

static void ask_often(int index, void *context)
{
    for (int i = index; i < index + 10; i++)
        ask_too_much(context);
}

START_TEST(threads_take_turns)
{
    open_with(linger);
    run_threads(8, ask_often, NULL);
    ck_assert_int_eq(n_calls, 80);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("turns");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, a_request_fails_rather_than_wait_long);
    tcase_add_test(tests, a_cancelled_handler_gives_up_its_turn);
    tcase_add_loop_test(tests, a_handler_that_jumps_out_is_called_again, 0, 2);
    tcase_add_test(tests, so_it_is_for_a_deeper_call_once_the_turn_is_old);
#ifdef HAS_COROUTINES
    tcase_add_loop_test(tests, a_handler_is_not_entered_again_from_a_lower_or_higher_stack, 0, 2);
#endif
    tcase_add_test(tests, threads_take_turns);
    return suite;
}
