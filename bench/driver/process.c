/* Runs one command, and takes its time, its peak resident memory and its output. */
#include "driver.h"

#include <err.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { EXIT_NOT_RUN = 127, MOST_CPU_SECONDS = 120 };

char *formatted(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        err(EXIT_FAILURE, "cannot format a text");
    return text;
}

static double now_in_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static double milliseconds(struct timeval time)
{
    return (double)time.tv_sec * 1e3 + (double)time.tv_usec / 1e3;
}

/* The shell sets LD_PRELOAD, so that it does not run on the allocator itself. */
static _Noreturn void become(const char *command, const char *directory, const char *library,
                             int output)
{
    char *script = formatted("unset MEMFIT_POLICY MEMFIT_SIZE MEMFIT_STATS\n"
                             "unset LIBMEM_SAMPLE_BYTES LIBMEM_BACKGROUND LIBMEM_HUGE_PAGES\n"
                             "export LD_PRELOAD=\"$1\"; shift\n%s",
                             command);
    /* An allocator that has corrupted its lists may loop for ever. */
    setrlimit(RLIMIT_CPU, &(struct rlimit){MOST_CPU_SECONDS, MOST_CPU_SECONDS});
    int nothing = open("/dev/null", O_RDONLY);
    if (dup2(nothing, STDIN_FILENO) >= 0 && dup2(output, STDOUT_FILENO) >= 0 &&
        dup2(output, STDERR_FILENO) >= 0 && (!directory || chdir(directory) == 0))
        execl("/bin/sh", "sh", "-c", script, "sh", library ? library : "", (char *)NULL);
    warn("cannot run a shell in %s", directory ? directory : ".");
    _exit(EXIT_NOT_RUN);
}

static char *read_whole(FILE *file)
{
    static char *text;
    long length = fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1;
    free(text);
    if (length < 0 || !(text = malloc((size_t)length + 1)))
        err(EXIT_FAILURE, "cannot read a program's output");
    rewind(file);
    text[fread(text, 1, (size_t)length, file)] = '\0';
    return text;
}

struct outcome process_run(const char *command, const char *directory, const char *library)
{
    FILE *output = tmpfile();
    if (!output)
        err(EXIT_FAILURE, "cannot make a temporary file");
    fflush(NULL);

    /* Not posix_spawn: its child would inherit this process's peak of resident memory. */
    double start = now_in_milliseconds();
    pid_t child = fork();
    if (child == 0)
        become(command, directory, library, fileno(output));
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) != child)
        err(EXIT_FAILURE, "cannot run %s", command);

    struct outcome outcome = {.succeeded = status == 0,
                              .wall_ms = now_in_milliseconds() - start,
                              .cpu_ms = milliseconds(usage.ru_utime) + milliseconds(usage.ru_stime),
                              .resident_kib = (double)usage.ru_maxrss};
    outcome.output = read_whole(output);
    fclose(output);
    return outcome;
}
