/* Runs a set of tasks on every allocator, and tabulates libmem's ratios to each peer. */
#include "driver.h"

#include <err.h>
#include <math.h>
#include <stdlib.h>

enum { FIGURE_WIDTH = 12 };

/* One printed table: a way into libmem, by time or by memory. */
struct table {
    const struct comparison *comparison;
    const struct trial *trials;
    int subject;
    bool of_resident;
    struct targets targets;
};

static bool takes_part(const struct comparison *comparison, int allocator)
{
    return allocators[allocator].usable &&
           (allocator < comparison->n_subjects || allocator >= FIRST_PEER);
}

static void print_names(const struct comparison *comparison, const char *corner, int first,
                        int width)
{
    printf("%-*s", LABEL_WIDTH, corner);
    for (int i = first; i < n_allocators; i++)
        if (takes_part(comparison, i))
            printf(" %-*s", width - 1, allocators[i].name);
}

static void measure(const struct comparison *comparison, const struct task *task, struct trial *row)
{
    for (int i = 0; i < n_allocators; i++) {
        row[i].allocator = i;
        if (takes_part(comparison, i))
            row[i].task = *task;
    }
    trials_run(row, n_allocators);
    printf("%-*s", LABEL_WIDTH, task->name);
    for (int i = 0; i < n_allocators; i++)
        if (takes_part(comparison, i))
            printf(" %-*.1f", FIGURE_WIDTH - 1, summarize(&row[i].result).median);
    putchar('\n');
}

static const struct series *series_of(const struct table *table, int task, int allocator)
{
    const struct trial *trial = &table->trials[task * n_allocators + allocator];
    return table->of_resident ? &trial->resident : &trial->result;
}

static struct row versus(const struct table *table, int task, int peer)
{
    const struct series *own = series_of(table, task, table->subject);
    const struct series *other = series_of(table, task, peer);
    return (struct row){.subject = allocators[table->subject].name,
                        .workload = table->comparison->tasks[task].name,
                        .baseline = allocators[peer].name,
                        .own = own,
                        .other = other,
                        .figure = ratios(own, other)};
}

/* glibc is a rival for memory. For time it is only the yardstick. */
static int first_rival(const struct table *table)
{
    return table->of_resident ? GLIBC : GLIBC + 1;
}

static int best_peer(const struct table *table, int task)
{
    int best = GLIBC;
    double least = INFINITY;
    for (int peer = first_rival(table); peer < n_allocators; peer++) {
        double figure = summarize(series_of(table, task, peer)).median;
        if (figure < least) {
            least = figure;
            best = peer;
        }
    }
    return best;
}

/* A mean is taken within each round, which gives it a spread too. */
static struct row geometric_mean(const struct table *table, int peer)
{
    struct row mean = {
        .subject = allocators[table->subject].name,
        .workload = "geometric-mean",
        .baseline = allocators[peer].name,
        .at_most = options.workloads || peer < first_rival(table) ? 0 : table->targets.mean};
    for (int round = 0; round < options.rounds; round++) {
        double sum = 0, count = 0;
        for (int task = 0; task < table->comparison->n_tasks; task++) {
            if (is_chosen(table->comparison->tasks[task].name)) {
                sum += log(versus(table, task, peer).figure.of_round[round]);
                count++;
            }
        }
        mean.figure.of_round[round] = exp(sum / count);
    }
    return mean;
}

/* Returns the ratio to the best peer. */
static struct row report_task(const struct table *table, int task)
{
    printf("%-*s", LABEL_WIDTH, table->comparison->tasks[task].name);
    for (int peer = FIRST_PEER; peer < n_allocators; peer++) {
        struct row row = versus(table, task, peer);
        if (allocators[peer].usable)
            report_cell(&row);
    }
    struct row to_best = versus(table, task, best_peer(table, task)), cell = to_best;
    cell.baseline = table->of_resident ? "smallest" : "fastest";
    cell.at_most = table->targets.fastest;
    report_cell(&cell);
    puts(to_best.baseline);
    return to_best;
}

static void report_table(const struct table *table)
{
    const struct comparison *comparison = table->comparison;
    printf("\n%s through %s", table->of_resident ? "Peak resident memory" : "Time",
           allocators[table->subject].name);
    if (table->targets.mean)
        printf("; the means' target is %g", table->targets.mean);
    if (table->targets.fastest)
        printf("; the last column's target is %g", table->targets.fastest);
    putchar('\n');
    print_names(comparison, "over that of", FIRST_PEER, CELL_WIDTH);
    puts(table->of_resident ? " the smallest" : " the fastest");

    struct row worst = {0};
    for (int task = 0; task < comparison->n_tasks; task++) {
        if (!is_chosen(comparison->tasks[task].name))
            continue;
        struct row row = report_task(table, task);
        if (summarize(&row.figure).median > summarize(&worst.figure).median)
            worst = row;
    }

    printf("%-*s", LABEL_WIDTH, "geometric mean");
    for (int peer = FIRST_PEER; peer < n_allocators; peer++) {
        struct row mean = geometric_mean(table, peer);
        if (allocators[peer].usable)
            report_cell(&mean);
    }
    putchar('\n');
    if (worst.workload)
        printf("The worst is %s, at %.2f of %s's.\n", worst.workload,
               summarize(&worst.figure).median, worst.baseline);
}

void compare(const struct comparison *comparison)
{
    struct trial *trials =
        calloc((size_t)comparison->n_tasks * (size_t)n_allocators, sizeof *trials);
    if (!trials)
        err(EXIT_FAILURE, "cannot hold the results");

    print_names(comparison, comparison->unit, 0, FIGURE_WIDTH);
    putchar('\n');
    for (int task = 0; task < comparison->n_tasks; task++)
        if (is_chosen(comparison->tasks[task].name))
            measure(comparison, &comparison->tasks[task], &trials[task * n_allocators]);

    for (int subject = 0; subject < comparison->n_subjects; subject++)
        if (allocators[subject].usable)
            report_table(
                &(struct table){comparison, trials, subject, false, comparison->time[subject]});
    if (comparison->resident_table && allocators[PRELOAD].usable) {
        report_end();
        report_begin(comparison->resident_table);
        report_table(&(struct table){comparison, trials, PRELOAD, true, comparison->resident});
    }
    free(trials);
}
