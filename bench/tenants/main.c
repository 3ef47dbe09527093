/* What tenants cost, in memory and in time, with the library that this program is linked with. */
#include "tenant.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { EXIT_USAGE = 2, MOST_TENANTS = 1 << 24, MOST_BLOCKS = 1 << 20, MOST_STEPS = 1 << 30 };

/* Unless the steps are given, a run does the work of about this many blocks. */
enum { RUN_BLOCKS = 6000000, BLOCKS_PER_OPENING = 5 };

static const struct workload WORKLOADS[] = {
    /* name, kind, frees a third, blocks, ancestors, threads */
    {"request", CLOSE_EACH, true, 120, 1, 1},     {"deep", CLOSE_EACH, true, 120, 7, 1},
    {"two-threads", CLOSE_EACH, true, 120, 1, 2}, {"parse", CLOSE_EACH, false, 3000, 1, 1},
    {"tenants", TAKE_TURNS, false, 16, 1, 1},     {"one-block", CLOSE_EACH, false, 1, 1, 1},
    {"reset", RESET_EACH, true, 120, 1, 1},
};

static _Noreturn void usage(void)
{
    fprintf(stderr,
            "usage: %1$s [-n steps] [-b blocks] WORKLOAD\n"
            "       %1$s [-k tenants] resident|unused\n"
            "  WORKLOAD  request deep two-threads parse tenants one-block reset\n"
            "  -n  how many requests, or tenants' turns, each thread times\n"
            "  -b  how many blocks each of them allocates\n",
            program_invocation_short_name);
    exit(EXIT_USAGE);
}

static long parse_number(long most)
{
    char *end;
    long number = strtol(optarg, &end, 10);
    if (*end || number < 1 || number > most)
        errx(EXIT_USAGE, "\"%s\" is not a number from 1 to %ld", optarg, most);
    return number;
}

static struct workload workload_named(const char *name)
{
    for (size_t i = 0; i < sizeof WORKLOADS / sizeof *WORKLOADS; i++)
        if (strcmp(WORKLOADS[i].name, name) == 0)
            return WORKLOADS[i];
    usage();
}

static void *sleep_until_exit(void *unused)
{
    pause();
    return unused;
}

/* Prints the nanoseconds of one step. */
static void print_time(struct workload workload, long n_blocks, long n_steps)
{
    /* Allocators skip their locks in a process that has a single thread, which no server is. */
    pthread_t sleeper;
    if ((errno = pthread_create(&sleeper, NULL, sleep_until_exit, NULL)))
        err(EXIT_FAILURE, "cannot start a thread");

    if (n_blocks)
        workload.n_blocks = n_blocks;
    if (!n_steps)
        n_steps = RUN_BLOCKS / (workload.n_blocks + BLOCKS_PER_OPENING);
    struct figure figure = figure_per_step(time_steps(&workload, n_steps), n_steps);
    printf("%.3f %.3f ns\n", figure.value, figure.value_by_cpu);
}

int main(int argc, char **argv)
{
    long n_steps = 0, n_blocks = 0, n_tenants = 1;
    for (int option; (option = getopt(argc, argv, "n:b:k:")) != -1;) {
        if (option == 'n')
            n_steps = parse_number(MOST_STEPS);
        else if (option == 'b')
            n_blocks = parse_number(MOST_BLOCKS);
        else if (option == 'k')
            n_tenants = parse_number(MOST_TENANTS);
        else
            usage();
    }
    if (optind != argc - 1)
        usage();

    if (strcmp(argv[optind], "resident") == 0)
        print_resident(n_tenants);
    else if (strcmp(argv[optind], "unused") == 0)
        print_unused(n_tenants);
    else
        print_time(workload_named(argv[optind]), n_blocks, n_steps);
    return EXIT_SUCCESS;
}
