/* Catches the library's reports, so that each is either expected or fails its test. */
#ifndef TESTS_REPORTS_H
#define TESTS_REPORTS_H

#include "support/suite.h"

#include <errno.h>

/* Adds a case whose tests fail if they end with a report that they have not taken. */
TCase *add_reporting_case(Suite *suite);

/* The same for long tests that start no thread. ThreadSanitizer can find no race in them, and
 * makes them many times slower, so its run leaves them out. */
TCase *add_unthreaded_case(Suite *suite);

/* Returns how many reports came since the last call, and forgets them. */
int take_reports(void);

/* The first of the reports last taken. */
const char *report_text(void);

/* Asserts that this report holds the given text, formatted as by printf. */
void assert_report_has(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* NULL if errno is `error` and exactly one report came, in the name of the call that `code` starts
 * with. Otherwise what is wrong. */
const char *unless_reported(const char *code, int error);

/* As that, but for no report at all. */
const char *unless_silent(const char *code, int error);

#define ASSERT_OUTCOME(code, failed, unless, error)                                                \
    do {                                                                                           \
        errno = 0;                                                                                 \
        const char *wrong = (failed) ? unless(code, error) : "it did not fail";                    \
        ck_assert_msg(!wrong, "%s: %s", code, wrong);                                              \
    } while (0)

#define HAS_FAILED(call) ((intptr_t)(call) == _Generic((call), void * : 0, default : -1))

/* The call returns NULL or -1, with this errno and one report that names it. */
#define ASSERT_REFUSED(call, error) ASSERT_OUTCOME(#call, HAS_FAILED(call), unless_reported, error)
#define ASSERT_MISUSE(call)         ASSERT_REFUSED(call, EINVAL)
#define ASSERT_FULL(call)           ASSERT_OUTCOME(#call, HAS_FAILED(call), unless_silent, ENOMEM)
#define ASSERT_BAD_FREE(address)                                                                   \
    ASSERT_OUTCOME("memfree(" #address ")", (memfree(address), 1), unless_reported, EINVAL)

#endif
