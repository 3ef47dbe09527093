/*
 * Many programs close stderr on their way out, so the figures go to a copy of it made at the start.
 * Shells leave by _exit, which runs no destructors, so that is interposed too.
 */
#include "stats.h"

#include "environment.h"
#include "interpose.h"

#include <errno.h>
#include <fcntl.h>
#include <libmem.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

/* Above the descriptors that programs and scripts pick by number. */
enum { HIGH_FD = 900 };

static struct {
    _Atomic pid_t pid; /* of the process that has yet to print */
    struct settings settings;
    const struct pool *chosen, *spare;
    struct file_identity file;
    int fd;
} report;

static bool is_report_file(int fd)
{
    return strcmp(identity_of(fd).text, report.file.text) == 0;
}

/* A daemon must not hold its starter's pipe open through our copy. */
static void close_copy(void)
{
    int saved_errno = errno;
    if (report.fd >= 0 && is_report_file(report.fd))
        close(report.fd);
    report.fd = -1;
    errno = saved_errno;
}

void print_stats_at_exit(struct settings settings, const struct pool *chosen,
                         const struct pool *spare)
{
    report.file = identity_of(STDERR_FILENO);
    const char *wanted = early_getenv(STDERR_VARIABLE);
    if (*report.file.text == '\0' || (wanted != NULL && strcmp(wanted, report.file.text) != 0))
        return;

    report.fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, HIGH_FD);
    if (report.fd < 0)
        report.fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    report.settings = settings;
    report.chosen = chosen;
    report.spare = spare;
    report.pid = getpid();
    pthread_atfork(NULL, NULL, close_copy);
}

static const char *plural(long count)
{
    return count == 1 ? "" : "s";
}

/* The size of a growing heap is only address space, and would be taken for a need. */
static void print_pool(int fd, const char *label, const struct pool *pool)
{
    struct mem_stats stats;
    if (pool->handle == 0 || memstats(pool->handle, &stats) != 0)
        return;
    if (pool == report.spare && stats.peak_used_bytes == 0)
        return;
    char budget[sizeof "with a budget of 9223372036854775807"];
    snprintf(budget, sizeof budget, "with a budget of %ld", report.settings.budget);
    bool has_caches = pool->flags == MEM_GENERAL || pool->flags == MEM_SLAB;
    write_line(fd,
               "%s[%ld]: %s: peak %ld bytes%s, %s; %ld bytes in %ld block%s live at exit;"
               " %ld request%s failed",
               program_invocation_short_name, (long)getpid(), label, stats.peak_used_bytes,
               has_caches ? " counting thread caches" : "",
               report.settings.budget != 0 ? budget : "with no budget (memfit compare finds one)",
               stats.used_bytes, stats.used_blocks, plural(stats.used_blocks),
               stats.failed_requests, plural(stats.failed_requests));
}

__attribute__((destructor)) static void print_stats(void)
{
    pid_t self = getpid();
    if (!atomic_compare_exchange_strong(&report.pid, &self, 0))
        return;

    /* The program may have closed either descriptor, and opened a file of its own there. */
    int fd = is_report_file(report.fd) ? report.fd : STDERR_FILENO;
    if (!is_report_file(fd))
        return;
    print_pool(fd, report.settings.policy->name, report.chosen);
    print_pool(fd, "spare tlsf", report.spare);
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
    if (report.pid != 0 && !may_be_in_signal_handler())
        print_stats();
    for (;;)
        syscall(SYS_exit_group, status);
}

void _Exit(int status)
{
    _exit(status);
}
