/* Whole programs, with each allocator preloaded in turn. */
#include "driver.h"

#include <math.h>
#include <stdlib.h>

#define PROGRAMS "bench/programs/programs.list"

static void compare_listed(const char *path, struct comparison comparison)
{
    struct task *tasks = list_read(path, &comparison.n_tasks);
    comparison.tasks = tasks;
    comparison.n_subjects = 1;
    comparison.unit = "ms, or 1e9 / rate";
    compare(&comparison);
    free(tasks);
}

void section_suite(void)
{
    compare_listed(options.suite, (struct comparison){.time = {{.mean = 0.95, .fastest = 1.15}},
                                                      .resident_table = "suite-resident",
                                                      .resident = {.mean = 1}});
}

void section_programs(void)
{
    compare_listed(PROGRAMS, (struct comparison){.time = {{.mean = 1}},
                                                 .resident_table = "programs-resident",
                                                 .resident = {.mean = 1.03}});
}

/* Reports a program's time with sampling over its time without, and returns those ratios. */
static struct series sampling_cost(const struct task *task)
{
    char *sampled = formatted("export LIBMEM_SAMPLE_BYTES=524288\n%s", task->command);
    struct trial trials[] = {{.task = *task, .allocator = PRELOAD},
                             {.task = *task, .allocator = PRELOAD}};
    trials[0].task.command = sampled;
    trials_run(trials, COUNT(trials));
    free(sampled);
    report_ratio("sampling", "off", &trials[0], &trials[1], 0, "ms");
    return ratios(&trials[0].result, &trials[1].result);
}

void section_sampling(void)
{
    /* A library that ignored the variable would seem to sample for nothing. */
    if (!allocators[PRELOAD].usable || !process_run("grep -q LIBMEM_SAMPLE_BYTES \"$LD_PRELOAD\"",
                                                    NULL, allocators[PRELOAD].library)
                                            .succeeded) {
        puts("Skipping it: there is no preload library that reads LIBMEM_SAMPLE_BYTES");
        return;
    }

    int n_tasks, n_chosen = 0;
    struct task *tasks = list_read(PROGRAMS, &n_tasks);
    struct series logs = {0};
    for (int i = 0; i < n_tasks; i++) {
        if (!is_chosen(tasks[i].name))
            continue;
        const struct series cost = sampling_cost(&tasks[i]);
        for (int round = 0; round < options.rounds; round++)
            logs.of_round[round] += log(cost.of_round[round]);
        n_chosen++;
    }
    free(tasks);

    struct row mean = {.subject = "sampling",
                       .workload = "geometric-mean",
                       .baseline = "off",
                       .at_most = options.workloads ? 0 : 1.02};
    for (int round = 0; round < options.rounds; round++)
        mean.figure.of_round[round] = exp(logs.of_round[round] / n_chosen);
    report_line(&mean, "");
}
