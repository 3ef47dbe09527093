/* Whole programs, with each allocator preloaded in turn. */
#include "driver.h"

#include <stdlib.h>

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
    compare_listed("bench/programs/programs.list",
                   (struct comparison){.resident_table = "programs-resident"});
}
