#include "support/reports.h"

#include <libmem.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <string.h>

enum { LINE_BYTES = 512 };

static atomic_int n_reports;
static char first_report[LINE_BYTES];

static void keep_report(const char *message, void *context)
{
    (void)context;
    if (atomic_fetch_add(&n_reports, 1) == 0)
        snprintf(first_report, sizeof first_report, "%s", message);
    errno = EDOM; /* as any handler that does I/O might */
}

static void start_catching(void)
{
    memonerror(keep_report, NULL);
}

static void assert_none_left(void)
{
    ck_assert_msg(take_reports() == 0, "unexpected report: %s", first_report);
}

static TCase *catching_reports(TCase *tests)
{
    tcase_add_checked_fixture(tests, start_catching, assert_none_left);
    return tests;
}

TCase *add_reporting_case(Suite *suite)
{
    return catching_reports(add_case(suite, "api"));
}

TCase *add_unthreaded_case(Suite *suite)
{
    return catching_reports(add_case(suite, "unthreaded"));
}

int take_reports(void)
{
    return atomic_exchange(&n_reports, 0);
}

const char *report_text(void)
{
    return first_report;
}

void assert_report_has(const char *format, ...)
{
    char text[LINE_BYTES];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    ck_assert_msg(strstr(first_report, text), "\"%s\" lacks \"%s\"", first_report, text);
}

static const char *unless_outcome(int error, int n_expected, const char *prefix)
{
    static char wrong[2 * LINE_BYTES];
    int actual = errno;
    int n_actual = take_reports();
    if (actual == error && n_actual == n_expected &&
        strncmp(first_report, prefix, strlen(prefix)) == 0 && !strchr(first_report, '\n'))
        return NULL;
    snprintf(wrong, sizeof wrong, "errno %d (expected %d), %d reports (expected %d) %s", actual,
             error, n_actual, n_expected, n_actual ? first_report : "");
    return wrong;
}

const char *unless_reported(const char *code, int error)
{
    char prefix[LINE_BYTES];
    snprintf(prefix, sizeof prefix, "libmem: %.*s: ", (int)strcspn(code, "("), code);
    return unless_outcome(error, 1, prefix);
}

const char *unless_silent(const char *code, int error)
{
    (void)code;
    return unless_outcome(error, 0, "");
}
