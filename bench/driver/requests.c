/* The time of a heap for each request, beside malloc and free, APR's pools and talloc. */
#include "driver.h"

#include <math.h>
#include <stdlib.h>

#define MEAN     "geometric-mean"
#define THE_FIVE "request,deep,two-threads,parse,tenants"

/* The rows of the table. The mean is of those before it. */
static const char *const WORKLOADS[] = {"request", "deep", "two-threads", "parse",
                                        "tenants", MEAN,   "one-block",   "reset"};
enum { REQUEST_ROW = 0, MEAN_ROW = 5, RESET_ROW = 7, N_ROWS = COUNT(WORKLOADS) };

static const struct target {
    const char *subject, *baseline, *workloads;
    double at_most;
} TARGETS[] = {
    {"memalloc", "mimalloc", MEAN, 2},
    {"memalloc", "glibc", THE_FIVE, 1.5},
    {"memuse", "memalloc", THE_FIVE "," MEAN, 1.2},
    {"bump", "apr", "request,parse", 1.6},
    {"memalloc", "apr", "one-block", 1},
    {"bump", "apr", "one-block", 1},
};

static const long LENGTHS[] = {1,    3,     10,    30,     100,    300,    1000,
                               3000, 10000, 30000, 100000, 300000, 1000000};

struct subject {
    const char *name, *library; /* the library names a build of bench/tenants */
    int allocator;
    const char *unfit; /* the workloads that it cannot do */
};

enum { MOST_SUBJECTS = MOST_ALLOCATORS + 2 };
static struct subject subjects[MOST_SUBJECTS];
static int n_subjects;

static void add_subject(const char *name, const char *library, int allocator, const char *unfit)
{
    if (allocators[allocator].usable && tenants_are_built(library))
        subjects[n_subjects++] = (struct subject){name, library, allocator, unfit};
}

/* A tenant that frees no single block would only grow. talloc's threads cannot share a parent. */
static void find_subjects(void)
{
    n_subjects = 0;
    add_subject("memalloc", "libmem", LIBMEM_A, "");
    add_subject("memuse", "memuse", LIBMEM_A, "");
    add_subject("bump", "bump", LIBMEM_A, "tenants");
    for (int peer = FIRST_PEER; peer < n_allocators; peer++)
        add_subject(allocators[peer].name, "malloc", peer, "");
    add_subject("apr", "apr", GLIBC, "tenants");
    add_subject("talloc", "talloc", GLIBC, "two-threads");
}

/* Fills in a trial for each subject. Its figures are NAN if the subject is left out. */
static void measure(struct trial *trials, const char *workload, const char *flags, bool is_wanted)
{
    char *commands[MOST_SUBJECTS] = {0};
    for (int i = 0; i < n_subjects; i++) {
        if (is_wanted && !is_listed(subjects[i].unfit, workload))
            commands[i] = formatted("'%s/tenants-%s' %s %s", options.folder, subjects[i].library,
                                    flags, workload);
        trials[i] = (struct trial){.task = {.name = workload, .command = commands[i]},
                                   .allocator = subjects[i].allocator};
    }
    trials_run(trials, n_subjects);
    for (int i = 0; i < MOST_SUBJECTS; i++)
        free(commands[i]);
}

/* The ratio of two such means is the geometric mean of the ratios. */
static void take_means(struct trial (*table)[MOST_SUBJECTS])
{
    for (int i = 0; i < n_subjects; i++) {
        table[MEAN_ROW][i].task.name = MEAN;
        for (int round = 0; round < options.rounds; round++) {
            double sum = 0;
            for (int row = 0; row < MEAN_ROW; row++)
                sum += log(table[row][i].result.of_round[round]);
            table[MEAN_ROW][i].result.of_round[round] = exp(sum / MEAN_ROW);
        }
    }
}

static double target_for(const char *subject, const char *baseline, const char *workload)
{
    for (const struct target *target = TARGETS; target < TARGETS + COUNT(TARGETS); target++)
        if (strcmp(target->subject, subject) == 0 && strcmp(target->baseline, baseline) == 0 &&
            is_listed(target->workloads, workload))
            return target->at_most;
    return 0;
}

/* All are set against mimalloc, or against glibc in a run without it. */
static const char *yardstick(void)
{
    for (int i = 0; i < n_subjects; i++)
        if (strcmp(subjects[i].name, "mimalloc") == 0)
            return "mimalloc";
    return "glibc";
}

static void report_workload(const struct trial *trials)
{
    for (int i = 0; i < n_subjects; i++) {
        for (int other = 0; other < n_subjects; other++) {
            const char *subject = subjects[i].name, *baseline = subjects[other].name;
            double target = target_for(subject, baseline, trials[i].task.name);
            if (target || strcmp(baseline, yardstick()) == 0)
                report_ratio(subject, baseline, &trials[i], &trials[other], target, "ns");
        }
    }
}

void section_requests(void)
{
    static struct trial table[N_ROWS][MOST_SUBJECTS];
    find_subjects();
    for (int row = 0; row < N_ROWS; row++) {
        if (row == MEAN_ROW)
            take_means(table);
        else
            measure(table[row], WORKLOADS[row], "", is_chosen(WORKLOADS[row]));
        report_workload(table[row]);
    }
    for (int i = 0; i < n_subjects; i++)
        if (subjects[i].allocator == LIBMEM_A)
            report_ratio(subjects[i].name, "closing", &table[RESET_ROW][i], &table[REQUEST_ROW][i],
                         1, "ns");
}

static void report_length(const char *name, long n_blocks)
{
    struct trial trials[MOST_SUBJECTS];
    char *flags = formatted("-b%ld", n_blocks);
    measure(trials, "request", flags, true);
    free(flags);

    printf("%-*s", LABEL_WIDTH, name);
    for (int i = 0; i < n_subjects; i++) {
        struct row row = {
            .subject = subjects[i].name, .workload = name, .baseline = "-", .live = n_blocks};
        for (int round = 0; round < options.rounds; round++)
            row.figure.of_round[round] = trials[i].result.of_round[round] / (double)n_blocks;
        report_cell(&row);
    }
    putchar('\n');
}

void section_lengths(void)
{
    find_subjects();
    printf("%-*s", LABEL_WIDTH, "ns for each block");
    for (int i = 0; i < n_subjects; i++)
        printf("%-*s", CELL_WIDTH, subjects[i].name);
    putchar('\n');
    for (int i = 0; i < COUNT(LENGTHS); i++) {
        char *name = formatted("blocks-%ld", LENGTHS[i]);
        if (is_chosen(name))
            report_length(name, LENGTHS[i]);
        free(name);
    }
}
