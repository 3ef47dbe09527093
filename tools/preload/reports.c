#include "reports.h"

#include "call_stack.h"
#include "environment.h"
#include "heap.h"
#include "interpose.h"
#include "origins.h"
#include "settings.h"
#include "side_stack.h"

#include <errno.h>
#include <libmem.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

THREAD_LOCAL bool expects_refusal;
THREAD_LOCAL bool is_checking_at_exit;

static struct file_identity first_stderr;

void prepare_reports(void)
{
    if (settings.budget != 0)
        first_stderr = identity_of(STDERR_FILENO);
    prepare_call_stacks();
}

/* The program may have closed it, and opened a file of its own there. */
static bool has_first_stderr(void)
{
    return *first_stderr.text != '\0' &&
           strcmp(identity_of(STDERR_FILENO).text, first_stderr.text) == 0;
}

static void print_own_call_stack(void)
{
    struct call_stack stack = take_call_stack(MOST_FRAMES);
    print_call_stack(&stack);
}

struct request {
    size_t size, alignment;
};

static void print_failure(void *failed_request)
{
    const struct request *request = failed_request;
    if (!has_first_stderr())
        return;
    char aligned[sizeof " aligned to 18446744073709551615"] = "";
    if (request->alignment > MALLOC_ALIGNMENT)
        snprintf(aligned, sizeof aligned, " aligned to %zu", request->alignment);
    write_line(STDERR_FILENO,
               "%s[%ld]: the budget of %ld bytes ran out: a request for %zu bytes%s failed, with "
               "%ld in use",
               program_invocation_short_name, (long)getpid(), settings.budget, request->size,
               aligned, memgauge(process_heap.root, MEM_USED));
    print_own_call_stack();
}

void report_failure(size_t size, size_t alignment)
{
    static atomic_bool has_reported;
    /* No budget would be enough for an absurd size, and programs try them on purpose. */
    bool is_absurd = size >= (LARGEST_REGION < LONG_MAX ? (size_t)LARGEST_REGION : LONG_MAX);
    if (settings.budget == 0 || is_absurd || atomic_exchange(&has_reported, true))
        return;

    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    keep_signals_off_side_stacks();
    call_on_side_stack(print_failure, &(struct request){size, alignment});
    pthread_setcancelstate(cancel_state, NULL);
}

static void print_misuse(void *message)
{
    write_line(STDERR_FILENO, "%s", (const char *)message);
    if (is_checking_at_exit)
        write_line(STDERR_FILENO, "    found as the program ended; the write came earlier");
    else
        print_own_call_stack();
    print_origin(message);
}

void abort_on_misuse(const char *message, void *unused)
{
    (void)unused;
    if (expects_refusal)
        return;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    keep_signals_off_side_stacks();
    call_on_side_stack(print_misuse, (void *)message);
    abort();
}
