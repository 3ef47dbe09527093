/*
 * What libmem-preload.so does as the program starts and ends. Shells leave by _exit, which runs no
 * destructors, so that is interposed too.
 */
#include "children.h"
#include "heap.h"
#include "interpose.h"
#include "jemalloc_api.h"
#include "other_allocators.h"
#include "reports.h"
#include "settings.h"
#include "stats.h"

#include <libmem.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The process that has work to do at its end. A child of vfork shares this variable. */
static _Atomic pid_t unfinished_pid;

void library_start(void)
{
    static bool has_started;
    if (has_started)
        return;
    has_started = true;
    mem_process_heap_start();
    follow_children();
    look_up_plain_family();
    if (calls_other_allocator())
        write_line(
            STDERR_FILENO,
            "warning: the program calls mimalloc's or tcmalloc's own functions. Their blocks "
            "are outside the heap, and passing one between them and malloc's family crashes");
    if (defines_own_malloc())
        write_line(STDERR_FILENO, "warning: the program has a malloc of its own. Only what that "
                                  "passes on to the C library's is in the heap");
    if (settings.wants_stats)
        prepare_stats();
    if (settings.wants_stats || settings.is_checked)
        unfinished_pid = getpid();
}

/* This finds the overruns of blocks that were never freed, and the last writes after free. */
static void check_heaps(void)
{
    is_checking_at_exit = true;
    (void)memcheck(process_heap.handle);
    if (spare_heap() != 0)
        (void)memcheck(spare_heap());
    is_checking_at_exit = false;
}

__attribute__((destructor)) static void finish(void)
{
    pid_t self = unfinished_pid;
    if (self == 0 || self != getpid() || atomic_exchange(&unfinished_pid, 0) == 0)
        return;
    print_stats();
    if (settings.is_checked)
        check_heaps();
}

/* A handler may have interrupted malloc, and runs with its own signal blocked. */
static bool may_be_in_signal_handler(void)
{
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (sigismember(&blocked, number) == 1 && sigaction(number, NULL, &action) == 0 &&
            action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN)
            return true;
    }
    return false;
}

void _exit(int status)
{
    if (unfinished_pid != 0 && !may_be_in_signal_handler())
        finish();
    for (;;)
        syscall(SYS_exit_group, status);
}

void _Exit(int status)
{
    _exit(status);
}
