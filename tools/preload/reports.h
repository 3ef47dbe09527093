/* What the preload library says when something goes wrong, each time with the call stack. */
#ifndef PRELOAD_REPORTS_H
#define PRELOAD_REPORTS_H

#include "interpose.h"

#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

/* Notes what the program may change later: its standard error and its environment. */
void prepare_reports(void);

/* Tells of the first request that the budget cannot meet. */
void report_failure(size_t size, size_t alignment);

/* A handler for memonerror. It lets a report pass while the thread expects one. */
extern THREAD_LOCAL bool expects_refusal;
void abort_on_misuse(const char *message, void *unused);

/* Set for the last check, whose call stack would show only how the program ended. */
extern THREAD_LOCAL bool is_checking_at_exit;

#pragma GCC visibility pop

#endif
