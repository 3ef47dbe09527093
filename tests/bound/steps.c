#include "bound/steps.h"

#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

/* The child tells its tracer where it is by signals, which the tracer swallows. */
#define END_SIGNAL   SIGUSR1
#define BEGIN_SIGNAL SIGRTMIN /* plus the kind */

enum { EMPTY = MAX_KINDS, EXITED = 0 };

__attribute__((noinline)) void steps_begin(int kind)
{
    kill(getpid(), BEGIN_SIGNAL + kind);
}

__attribute__((noinline)) void steps_end(void)
{
    kill(getpid(), END_SIGNAL);
}

static int next_stop(pid_t child)
{
    int status;
    if (waitpid(child, &status, 0) != child)
        err(EXIT_FAILURE, "waitpid");
    if (WIFSTOPPED(status))
        return WSTOPSIG(status);
    if (status != 0)
        errx(EXIT_FAILURE, "the traced process failed");
    return EXITED;
}

static int resume(pid_t child, int request)
{
    if (ptrace(request, child, NULL, NULL) != 0)
        err(EXIT_FAILURE, "ptrace");
    return next_stop(child);
}

static long step_to_end(pid_t child)
{
    long count = 0;
    int stop;
    while ((stop = resume(child, PTRACE_SINGLESTEP)) == SIGTRAP)
        count++;
    if (stop != END_SIGNAL)
        errx(EXIT_FAILURE, "the traced process got signal %d", stop);
    return count;
}

struct steps steps_count(void (*function)(const void *context), const void *context)
{
    pid_t child = fork();
    if (child < 0)
        err(EXIT_FAILURE, "fork");
    if (child == 0) {
        if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) != 0)
            err(EXIT_FAILURE, "ptrace");
        steps_begin(EMPTY);
        steps_end();
        function(context);
        _exit(EXIT_SUCCESS);
    }

    struct steps steps = {{0}};
    long overhead = 0;
    for (int stop = next_stop(child); stop != EXITED; stop = resume(child, PTRACE_CONT)) {
        int kind = stop - BEGIN_SIGNAL;
        if (kind < 0 || kind > EMPTY)
            errx(EXIT_FAILURE, "the traced process got signal %d", stop);
        long count = step_to_end(child) - overhead;
        if (kind == EMPTY)
            overhead = count;
        else if (count > steps.worst[kind])
            steps.worst[kind] = count;
    }
    return steps;
}
