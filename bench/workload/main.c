/* Runs one workload on one allocator, and prints its figure and the file that allocated. */
#include "allocator.h"
#include "policies.h"
#include "workload.h"

#include <dlfcn.h>
#include <limits.h>
#include <unistd.h>

enum { EXIT_USAGE = 2, USUAL_SIZE = 64, THOUSAND = 1000, MILLION = 1000000 };

bool heaps_grow;

static const struct workload {
    const char *name;
    struct figure (*run)(const struct settings *settings);
    enum distribution sizes;
    struct {
        long steps, live, heaps, threads;
    } defaults;
    const char *unit;
} WORKLOADS[] = {
    {"small", run_churn, SMALL_SIZES, {8 * MILLION, 1024, 1, 1}, "ns"},
    {"eight-heaps", run_churn, SMALL_SIZES, {6 * MILLION, 4096, 8, 1}, "ns"},
    {"batch", run_batch, SMALL_SIZES, {3 * MILLION, 20000, 1, 1}, "ns"},
    {"mixed", run_churn, MIXED_SIZES, {2 * MILLION, 4096, 1, 1}, "ns"},
    {"two-threads", run_churn, SMALL_SIZES, {12 * MILLION, 1024, 1, 2}, "ns"},
    {"sixteen-threads", run_churn, POISSON_SIZES, {4 * MILLION, 1024, 1, 16}, "ns"},
    {"hand-off", run_hand_off, SMALL_SIZES, {2 * MILLION, 1, 1, 2}, "ns"},
    {"pair", run_pair, SMALL_SIZES, {5 * MILLION, 1, 1, 1}, "ns"},
    {"resident", run_resident, MIXED_SIZES, {500 * THOUSAND, 4096, 1, 1}, "KiB"},
    {"counted", run_counted, SMALL_SIZES, {MILLION, 1, 1, 1}, "ns"},
#ifdef BENCH_LIBMEM
    {"free", run_free, SMALL_SIZES, {2 * MILLION, 4096, 1, 1}, "ns"},
    {"free-in-buffers", run_free_in_buffers, SMALL_SIZES, {2 * MILLION, 4096, 1, 1}, "ns"},
    {"open", run_open, SMALL_SIZES, {50 * THOUSAND, 1, 1, 1}, "ns"},
    {"fill", run_fill, POISSON_SIZES, {1, 1, 1, 16}, "%"},
#else
    {"large-buffers", run_large_buffers, SMALL_SIZES, {300, 12, 1, 1}, "ns"},
    {"aligned", run_aligned, SMALL_SIZES, {2 * MILLION, 2048, 1, 1}, "ns"},
    {"zeroed", run_zeroed, MIXED_SIZES, {200 * THOUSAND, 1024, 1, 1}, "ns"},
    {"growing-arrays", run_growing_arrays, MIXED_SIZES, {200 * THOUSAND, 256, 1, 1}, "ns"},
    {"brief-threads", run_brief_threads, SMALL_SIZES, {1500, 256, 1, 4}, "ns"},
    {"containers", run_containers, SMALL_SIZES, {200 * THOUSAND, 4096, 1, 1}, "ns"},
    {"sweep-malloc", run_sweep_malloc, SMALL_SIZES, {1, 256, 1, 1}, "ns"},
    {"sweep-written", run_sweep_written, SMALL_SIZES, {1, 256, 1, 1}, "ns"},
    {"sweep-calloc", run_sweep_calloc, SMALL_SIZES, {1, 256, 1, 1}, "ns"},
    {"sweep-aligned", run_sweep_aligned, SMALL_SIZES, {1, 256, 1, 1}, "ns"},
    {"sweep-realloc", run_sweep_realloc, SMALL_SIZES, {1, 256, 1, 1}, "ns"},
#endif
};

static _Noreturn void usage(const char *program)
{
    fprintf(stderr,
            "usage: %s [-p policy] [-n steps] [-l live blocks] [-k heaps] [-t threads]\n"
            "       [-s size] [-a alignment] [-g, for heaps that grow] workload\n"
            "Prints the figure by the wall clock and by CPU time, its unit, and the allocator.\n"
            "Workloads:",
            program);
    for (int i = 0; i < COUNT(WORKLOADS); i++)
        fprintf(stderr, " %s", WORKLOADS[i].name);
    fputc('\n', stderr);
    exit(EXIT_USAGE);
}

static long parse_count(int option, long most)
{
    char *end;
    long count = strtol(optarg, &end, 10);
    if (*end || count < 1 || count > most)
        errx(EXIT_USAGE, "-%c takes a number from 1 to %ld, not \"%s\"", option, most, optarg);
    return count;
}

static unsigned int parse_policy(void)
{
    const struct policy *policy = policy_named(optarg);
    if (!policy)
        errx(EXIT_USAGE, "there is no policy \"%s\"", optarg);
    return policy->flags;
}

static struct settings parse_options(int argc, char **argv)
{
    struct settings given = {.flags = MEM_GENERAL, .size = USUAL_SIZE};
    for (int option; (option = getopt(argc, argv, "p:n:l:k:t:s:a:g")) != -1;) {
        if (option == 'p')
            given.flags = parse_policy();
        else if (option == 'n')
            given.steps = parse_count(option, LONG_MAX / 2);
        else if (option == 'l')
            given.live = parse_count(option, 1L << SLOT_BITS);
        else if (option == 'k')
            given.heaps = parse_count(option, MOST_HEAPS);
        else if (option == 't')
            given.threads = parse_count(option, MOST_THREADS);
        else if (option == 's')
            given.size = parse_count(option, HEAP_BYTES);
        else if (option == 'g')
            heaps_grow = true;
        else if (option == 'a')
            given.alignment = parse_count(option, HEAP_BYTES);
        else
            usage(argv[0]);
    }
    if (optind != argc - 1)
        usage(argv[0]);
    return given;
}

/* The file in which the dynamic linker finds the allocator; this program, if it is linked in. */
static const char *allocator_file(const char *program)
{
    Dl_info info;
    void *function = dlsym(RTLD_DEFAULT, ON_LIBMEM ? "memalloc" : "malloc");
    return basename(function && dladdr(function, &info) ? info.dli_fname : program);
}

int main(int argc, char **argv)
{
    struct settings settings = parse_options(argc, argv);
    const struct workload *workload = WORKLOADS;
    while (strcmp(workload->name, argv[optind]) != 0)
        if (++workload == WORKLOADS + COUNT(WORKLOADS))
            usage(argv[0]);

    settings.steps = settings.steps ? settings.steps : workload->defaults.steps;
    settings.live = settings.live ? settings.live : workload->defaults.live;
    settings.heaps = settings.heaps ? settings.heaps : workload->defaults.heaps;
    settings.threads = settings.threads ? settings.threads : workload->defaults.threads;

    sizes_prepare(workload->sizes);
    struct figure figure = workload->run(&settings);
    printf("%.3f %.3f %s %s\n", figure.value, figure.value_by_cpu, workload->unit,
           allocator_file(argv[0]));
    return 0;
}
