/* The general heap against the peers, on the workloads in bench/workload. */
#include "driver.h"

#define WORKLOAD(text)                                                                             \
    {                                                                                              \
        .name = (text), .arguments = (text)                                                        \
    }

/* The same blocks and steps as "eight-heaps" has. */
static void compare_eight_heaps(void)
{
    struct trial trials[] = {trial_of(LIBMEM_A, "eight-heaps", "", NULL),
                             trial_of(LIBMEM_A, "eight-heaps", "-k1", NULL)};
    trials_run(trials, COUNT(trials));
    putchar('\n');
    report_ratio(allocators[LIBMEM_A].name, "one-heap", &trials[0], &trials[1], 1.15, "ns");
}

void section_speed(void)
{
    static const struct task tasks[] = {
        WORKLOAD("small"),    WORKLOAD("eight-heaps"), WORKLOAD("batch"),
        WORKLOAD("mixed"),    WORKLOAD("two-threads"), WORKLOAD("sixteen-threads"),
        WORKLOAD("hand-off"),
    };
    compare(&(struct comparison){.tasks = tasks,
                                 .n_tasks = COUNT(tasks),
                                 .n_subjects = FIRST_PEER,
                                 .unit = "ns for a step",
                                 .time = {[PRELOAD] = {.mean = 0.8, .fastest = 1.15},
                                          [LIBMEM_A] = {.mean = 0.85, .fastest = 1.15}}});
    if (is_chosen("eight-heaps"))
        compare_eight_heaps();
}

void section_patterns(void)
{
    static const struct task tasks[] = {
        WORKLOAD("large-buffers"),  WORKLOAD("aligned"),       WORKLOAD("zeroed"),
        WORKLOAD("growing-arrays"), WORKLOAD("brief-threads"), WORKLOAD("containers"),
    };
    compare(&(struct comparison){.tasks = tasks,
                                 .n_tasks = COUNT(tasks),
                                 .n_subjects = 1,
                                 .unit = "ns for a step",
                                 .resident_table = "patterns-resident"});
}
