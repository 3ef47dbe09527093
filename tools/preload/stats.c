/* Many programs close stderr on their way out, so the figures go to a copy made at the start. */
#include "stats.h"

#include "environment.h"
#include "heap.h"
#include "interpose.h"
#include "settings.h"

#include <errno.h>
#include <fcntl.h>
#include <libmem.h>
#include <pthread.h>
#include <string.h>

/* Above the descriptors that programs and scripts pick by number. */
enum { HIGH_FD = 900 };

static struct {
    bool is_wanted;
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

void prepare_stats(void)
{
    report.file = identity_of(STDERR_FILENO);
    const char *wanted = early_getenv(STDERR_VARIABLE);
    if (*report.file.text == '\0' || (wanted != NULL && strcmp(wanted, report.file.text) != 0))
        return;

    report.fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, HIGH_FD);
    if (report.fd < 0)
        report.fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    report.is_wanted = true;
    pthread_atfork(NULL, NULL, close_copy);
}

static const char *plural(long count)
{
    return count == 1 ? "" : "s";
}

static void print_heap(int fd, const char *label, int handle, unsigned int flags)
{
    struct mem_stats stats;
    if (memstats(handle, &stats) != 0)
        return;
    char budget[sizeof "with a budget of 9223372036854775807"];
    snprintf(budget, sizeof budget, "with a budget of %ld", settings.budget);
    bool has_caches = flags == MEM_GENERAL || flags == MEM_SLAB;
    write_line(fd,
               "%s[%ld]: %s: peak %ld bytes%s, %s; %ld bytes in %ld block%s live at exit;"
               " %ld request%s failed",
               program_invocation_short_name, (long)getpid(), label, stats.peak_used_bytes,
               has_caches ? " counting thread caches" : "",
               settings.budget != 0 ? budget : "with no budget (memfit compare finds one)",
               stats.used_bytes, stats.used_blocks, plural(stats.used_blocks),
               stats.failed_requests, plural(stats.failed_requests));
}

void print_stats(void)
{
    if (!report.is_wanted)
        return;
    /* The program may have closed either descriptor, and opened a file of its own there. */
    int fd = is_report_file(report.fd) ? report.fd : STDERR_FILENO;
    if (!is_report_file(fd))
        return;
    print_heap(fd, settings.policy->name, process_heap.handle, settings.policy->flags);
    if (spare_heap() != 0)
        print_heap(fd, "spare tlsf", spare_heap(), MEM_TLSF);
}
