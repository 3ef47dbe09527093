/*
 * Runs Check's tests on Windows, in place of Check's own library, which needs fork. Each test gets
 * a process of its own: the program starts itself again with the test's number.
 *
 * usage: PROGRAM [-NAME...]   runs all tests but those named
 */
#include "support/suite.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

enum { MOST_TESTS = 4096, HANG_MILLISECONDS = 240000, PASSED = 77 };

struct TCase {
    SFun set_up, tear_down;
};

static struct planned {
    const TTest *test;
    const TCase *test_case;
    int index;
} plan[MOST_TESTS];
static int n_planned;
static const char *suite_name;

/* ---- What check.h and suite.h declare ---- */

Suite *suite_create(const char *name)
{
    suite_name = name;
    return NULL;
}

TCase *add_case(Suite *suite, const char *name)
{
    (void)suite, (void)name;
    return calloc(1, sizeof(TCase));
}

void tcase_add_checked_fixture(TCase *tc, SFun setup, SFun teardown)
{
    *tc = (TCase){setup, teardown};
}

void _tcase_add_test(TCase *tc, const TTest *ttest, int _signal, int allowed_exit_value, int start,
                     int end)
{
    ck_assert(_signal == 0 && allowed_exit_value == 0 && n_planned + end - start <= MOST_TESTS);
    for (int i = start; i < end; i++)
        plan[n_planned++] = (struct planned){ttest, tc, i};
}

void _mark_point(const char *file, int line)
{
    (void)file, (void)line;
}

void _ck_assert_failed(const char *file, int line, const char *expr, const char *msg, ...)
{
    va_list values;
    va_start(values, msg);
    printf("%s:%d: ", file, line);
    if (msg)
        vprintf(msg, values);
    puts(msg ? "" : expr);
    va_end(values);
    (void)fflush(stdout);
    _Exit(EXIT_FAILURE);
}

/* ---- Running ---- */

/* Wine would start its debugger. */
static LONG WINAPI report_crash(EXCEPTION_POINTERS *crash)
{
    const EXCEPTION_RECORD *record = crash->ExceptionRecord;
    printf("exception %lx at %p\n", record->ExceptionCode, record->ExceptionAddress);
    (void)fflush(stdout);
    return EXCEPTION_EXECUTE_HANDLER;
}

static int run_here(const struct planned *one)
{
    SetUnhandledExceptionFilter(report_crash);
    if (one->test_case->set_up)
        one->test_case->set_up();
    one->test->fn(one->index);
    if (one->test_case->tear_down)
        one->test_case->tear_down();
    return PASSED;
}

static bool passes_in_child(int number)
{
    char program[MAX_PATH], command[32];
    STARTUPINFOA start = {.cb = sizeof start};
    PROCESS_INFORMATION child;
    DWORD status = 0;
    (void)snprintf(command, sizeof command, "test %d", number);
    if (!GetModuleFileNameA(NULL, program, sizeof program) ||
        !CreateProcessA(program, command, NULL, NULL, TRUE, 0, NULL, NULL, &start, &child))
        return false;
    if (WaitForSingleObject(child.hProcess, HANG_MILLISECONDS) == WAIT_OBJECT_0)
        GetExitCodeProcess(child.hProcess, &status);
    else
        TerminateProcess(child.hProcess, EXIT_FAILURE);
    CloseHandle(child.hThread);
    CloseHandle(child.hProcess);
    return status == PASSED;
}

static bool is_left_out(const char *name, char **arguments)
{
    while (*arguments && strcmp(*arguments + 1, name) != 0)
        arguments++;
    return *arguments != NULL;
}

int main(int argc, char **argv)
{
    (void)test_suite();
    if (argc > 1 && argv[1][0] != '-')
        return run_here(&plan[strtol(argv[1], NULL, 10)]);
    int n_run = 0, n_failed = 0;
    for (int i = 0; i < n_planned; i++) {
        if (is_left_out(plan[i].test->name, argv + 1))
            continue;
        n_run++;
        if (passes_in_child(i))
            continue;
        n_failed++;
        printf("FAILED %s:%d, test %d\n", plan[i].test->name, plan[i].index, i);
        (void)fflush(stdout);
    }
    printf("%s on Windows: %d tests, %d failed\n", suite_name, n_run, n_failed);
    return n_run == 0 || n_failed != 0;
}
