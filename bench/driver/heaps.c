/* What heaps cost: to have many, to open one, and in memory. */
#include "driver.h"

#include <stdlib.h>

enum { ALL_HEAPS = 412, OPEN_TARGET_PAIRS = 100, FILL_TARGET_PERCENT = 90 };

static void compare_frees(const char *workload, const char *policy, double target)
{
    char *flags = formatted("-k%d", ALL_HEAPS);
    struct trial trials[] = {trial_of(LIBMEM_A, workload, flags, policy),
                             trial_of(LIBMEM_A, workload, "-k1", policy)};
    free(flags);
    trials_run(trials, COUNT(trials));
    report_ratio(policy, "one-heap", &trials[0], &trials[1], target, "ns");
}

static void compare_opening(void)
{
    struct trial trials[1 + COUNT(POLICIES)] = {trial_of(GLIBC, "pair", "", NULL)};
    for (int i = 0; i < COUNT(POLICIES); i++)
        trials[1 + i] = trial_of(LIBMEM_A, "open", "", POLICIES[i].name);
    trials_run(trials, COUNT(trials));
    for (int i = 1; i < COUNT(trials); i++)
        report_ratio(trials[i].policy, "glibc-pair", &trials[i], &trials[0], OPEN_TARGET_PAIRS,
                     "ns");
}

void section_heaps(void)
{
    if (is_chosen("free")) {
        printf("memfree with %d heaps open:\n", ALL_HEAPS);
        compare_frees("free", "general", 1);
        compare_frees("free", "tlsf", 1);
        /* No target: among callers' buffers the owner may take a logarithmic search. */
        compare_frees("free-in-buffers", "general", 0);
    }
    if (is_chosen("open")) {
        puts("Opening a heap in a 64 KiB buffer, using it once and destroying it:");
        compare_opening();
    }
}

static void measure_fill(void)
{
    struct trial fill = trial_of(LIBMEM_A, "fill", "", NULL);
    trials_run(&fill, 1);
    report_line(&(struct row){.subject = "general",
                              .workload = fill.task.name,
                              .baseline = "-",
                              .figure = fill.result,
                              .at_least = FILL_TARGET_PERCENT},
                "%");
}

static void compare_resident(void)
{
    struct trial trials[MOST_ALLOCATORS];
    for (int i = 0; i < n_allocators; i++)
        trials[i] = trial_of(i, "resident", "", NULL);
    trials_run(trials, n_allocators);
    for (int peer = FIRST_PEER; peer < n_allocators; peer++)
        report_ratio("general", allocators[peer].name, &trials[LIBMEM_A], &trials[peer],
                     strcmp(allocators[peer].name, "mimalloc") == 0 ? 1 : 0, "KiB");
}

void section_memory(void)
{
    if (is_chosen("fill")) {
        puts("Percent of a 1 GiB heap that is payload when the first of 16 threads is refused:");
        measure_fill();
    }
    if (is_chosen("resident")) {
        puts("Peak resident memory on mixed, with every byte written:");
        compare_resident();
    }
}
