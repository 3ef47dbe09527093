/* What heaps cost: to have many, to open one, and in memory. */
#include "driver.h"

enum { ALL_HEAPS = 412, OPEN_TARGET_PAIRS = 100, FILL_TARGET_PERCENT = 90 };

static void compare_frees(const char *workload, const char *policy, double target)
{
    struct trial trials[] = {
        {.allocator = LIBMEM_A, .workload = workload, .policy = policy, .heaps = ALL_HEAPS},
        {.allocator = LIBMEM_A, .workload = workload, .policy = policy, .heaps = 1},
    };
    trials_run(trials, COUNT(trials));
    report_ratio(policy, "one-heap", &trials[0], &trials[1], target, "ns");
}

static void compare_opening(void)
{
    struct trial trials[1 + COUNT(POLICIES)] = {{.allocator = GLIBC, .workload = "pair"}};
    for (int i = 0; i < COUNT(POLICIES); i++)
        trials[1 + i] =
            (struct trial){.allocator = LIBMEM_A, .workload = "open", .policy = POLICIES[i].name};
    trials_run(trials, COUNT(trials));
    for (int i = 1; i < COUNT(trials); i++)
        report_ratio(trials[i].policy, "glibc-pair", &trials[i], &trials[0], OPEN_TARGET_PAIRS,
                     "ns");
}

void section_heaps(void)
{
    if (is_listed(options.workloads, "free")) {
        printf("memfree with %d heaps open:\n", ALL_HEAPS);
        compare_frees("free", "general", 1);
        compare_frees("free", "tlsf", 1);
        /* No target: among callers' buffers the owner may take a logarithmic search. */
        compare_frees("free-in-buffers", "general", 0);
    }
    if (is_listed(options.workloads, "open")) {
        puts("Opening a heap in a 64 KiB buffer, using it once and destroying it:");
        compare_opening();
    }
}

static void measure_fill(void)
{
    struct trial fill = {.allocator = LIBMEM_A, .workload = "fill"};
    trials_run(&fill, 1);
    report_line(&(struct row){.subject = "general",
                              .workload = fill.workload,
                              .baseline = "-",
                              .figure = fill.result,
                              .at_least = FILL_TARGET_PERCENT},
                "%");
}

static void compare_resident(void)
{
    struct trial trials[N_ALLOCATORS];
    for (int i = 0; i < N_ALLOCATORS; i++)
        trials[i] = (struct trial){.allocator = i, .workload = "resident"};
    trials_run(trials, N_ALLOCATORS);
    for (int peer = FIRST_PEER; peer < N_ALLOCATORS; peer++)
        report_ratio("general", allocator_name(peer), &trials[LIBMEM_A], &trials[peer],
                     peer == MIMALLOC ? 1 : 0, "KiB");
}

void section_memory(void)
{
    if (is_listed(options.workloads, "fill")) {
        puts("Percent of a 1 GiB heap that is payload when the first of 16 threads is refused:");
        measure_fill();
    }
    if (is_listed(options.workloads, "resident")) {
        puts("Peak resident memory on mixed, with every byte written:");
        compare_resident();
    }
}
