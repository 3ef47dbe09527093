/* Wall time and peak resident memory of real programs, with each allocator preloaded in turn. */
#include "driver/driver.h"

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { MOST_WORDS = 8, MOST_ALLOCATORS = 8, OUTPUT_BYTES = 1 << 14, KIBI = 1024, DECIMAL = 10 };
enum { OURS, REFERENCE }; /* the first two allocators */
enum { FOLDER_ARGUMENT = 1, ROUNDS_ARGUMENT, FIRST_ALLOCATOR_ARGUMENT };

static const struct job {
    const char *command[MOST_WORDS];
    const char *input;
} jobs[] = {
    {{"sqlite3", "-init", "/dev/null", "-cmd", ".parameter set @n 60000", ":memory:"},
     "bench/programs/orders.sql"},
    {{"perl", "bench/programs/words.pl", "100000"}, "/dev/null"},
    {{"cmake", "-Dn=15000", "-P", "bench/programs/targets.cmake"}, "/dev/null"},
};

struct contender {
    const char *name, *library;
    struct series milliseconds, mebibytes;
};

struct options options;

static double now_in_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static _Noreturn void become_job(const struct job *job, const char *library, int output_fd)
{
    if (dup2(open(job->input, O_RDONLY), STDIN_FILENO) >= 0 &&
        dup2(output_fd, STDOUT_FILENO) >= 0 && dup2(output_fd, STDERR_FILENO) >= 0 &&
        setenv("LD_PRELOAD", library, true) == 0 && setenv("PERL_HASH_SEED", "1", true) == 0)
        execvp(job->command[0], (char *const *)job->command);
    err(EXIT_FAILURE, "cannot run it");
}

/* The output includes stderr, where the loader says so if it cannot preload a library. */
static void run_job(const struct job *job, struct contender *contender, int round,
                    char output[OUTPUT_BYTES])
{
    FILE *file = tmpfile();
    double start = now_in_milliseconds();
    pid_t pid = file != NULL ? fork() : -1;
    if (pid == 0)
        become_job(job, contender->library, fileno(file));
    int status;
    struct rusage usage;
    if (pid < 0 || wait4(pid, &status, 0, &usage) != pid)
        err(EXIT_FAILURE, "%s", job->command[0]);
    contender->milliseconds.of_round[round] = now_in_milliseconds() - start;
    contender->mebibytes.of_round[round] = (double)usage.ru_maxrss / KIBI;

    rewind(file);
    output[fread(output, 1, OUTPUT_BYTES - 1, file)] = '\0';
    fclose(file);
    if (status != 0)
        errx(EXIT_FAILURE, "%s failed on %s:\n%s", job->command[0], contender->name, output);
}

static void measure(const struct job *job, struct contender contenders[], int n_contenders)
{
    static char expected[OUTPUT_BYTES], output[OUTPUT_BYTES];
    run_job(job, &contenders[REFERENCE], 0, expected); /* also warms the file cache */
    for (int round = 0; round < options.rounds; round++) {
        for (int turn = 0; turn < n_contenders; turn++) {
            struct contender *contender = &contenders[(round + turn) % n_contenders];
            run_job(job, contender, round, output);
            if (strcmp(output, expected) != 0)
                errx(EXIT_FAILURE, "%s printed something else on %s:\n%s", job->command[0],
                     contender->name, output);
        }
    }
}

static void report(const struct job *job, const struct contender contenders[], int n_contenders,
                   bool is_time)
{
    for (int i = REFERENCE; i < n_contenders; i++) {
        struct row row = {
            .subject = job->command[0],
            .workload = is_time ? "wall time" : "peak resident",
            .baseline = contenders[i].name,
            .own = is_time ? &contenders[OURS].milliseconds : &contenders[OURS].mebibytes,
            .other = is_time ? &contenders[i].milliseconds : &contenders[i].mebibytes,
            .at_most = is_time && i == REFERENCE ? 1 : 0,
        };
        row.figure = ratios(row.own, row.other);
        report_line(&row, is_time ? "ms" : "MiB");
    }
    fflush(stdout);
}

static _Noreturn void usage(void)
{
    errx(2, "usage: programs FOLDER ROUNDS OURS=LIBRARY REFERENCE=[LIBRARY] [PEER=LIBRARY...]");
}

int main(int argc, char **argv)
{
    int n_named = argc - FIRST_ALLOCATOR_ARGUMENT, n_contenders = 0;
    if (n_named <= REFERENCE || n_named > MOST_ALLOCATORS)
        usage();
    options.folder = argv[FOLDER_ARGUMENT];
    long rounds = strtol(argv[ROUNDS_ARGUMENT], NULL, DECIMAL);
    if (rounds < 1 || rounds > MOST_ROUNDS)
        errx(2, "the rounds must number from 1 to %d", MOST_ROUNDS);
    options.rounds = (int)rounds;

    static struct contender contenders[MOST_ALLOCATORS];
    for (int i = 0; i < n_named; i++) {
        char *library = argv[FIRST_ALLOCATOR_ARGUMENT + i];
        const char *name = strsep(&library, "=");
        if (library == NULL)
            usage();
        if (i > REFERENCE && *library == '\0')
            printf("Skipping %s: it is not installed (./run bench installs it)\n", name);
        else
            contenders[n_contenders++] = (struct contender){.name = name, .library = library};
    }

    report_begin("programs", "general, by LD_PRELOAD, over each peer");
    for (size_t i = 0; i < sizeof jobs / sizeof *jobs; i++) {
        measure(&jobs[i], contenders, n_contenders);
        report(&jobs[i], contenders, n_contenders, true);
        report(&jobs[i], contenders, n_contenders, false);
    }
    report_end();
    return EXIT_SUCCESS;
}
