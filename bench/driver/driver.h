/* The driver: runs workload programs in turn, round after round, and reports their ratios. */
#ifndef BENCH_DRIVER_H
#define BENCH_DRIVER_H

#include "policies.h"

#include <stdbool.h>

enum { MOST_ROUNDS = 99 };

struct options {
    const char *folder;                            /* of the workload programs and the results */
    const char *workloads, *policies, *allocators; /* lists with commas; NULL means all */
    long live;                                     /* the one count of live blocks; 0 means all */
    int rounds;
    bool by_cpu;
};

extern struct options options;

bool is_listed(const char *list, const char *name);

/* ---- trial.c: measuring ---- */

enum allocator { LIBMEM_A, LIBMEM_SO, GLIBC, MIMALLOC, JEMALLOC, TCMALLOC, N_ALLOCATORS };
enum { FIRST_PEER = GLIBC };

const char *allocator_name(int allocator);

/* Sees which allocators were built and are really the ones that allocate; names the others. */
void allocators_find(void);

/* A figure from each round. NAN stands for a run that was skipped or that failed. */
struct series {
    double of_round[MOST_ROUNDS];
};

/* One command line. A setting of 0 or NULL leaves the workload's default. */
struct trial {
    int allocator;
    const char *workload, *policy;
    long live, heaps, steps;
    struct series result;
};

/* Runs every trial once in each round, so that a slow spell of the machine hits them all. */
void trials_run(struct trial *trials, int n_trials);

bool any_trial_failed(void);

/* ---- report.c: statistics, the printed tables and the TSV files ---- */

struct summary {
    double median, low, high;
};

struct summary summarize(const struct series *series);
struct series ratios(const struct series *over, const struct series *under);

struct row {
    const char *subject, *workload, *baseline;
    long live;
    const struct series *own, *other; /* the two sides of the ratio, or NULL */
    struct series figure;
    double at_most, at_least; /* the target; 0 for none */
};

void report_begin(const char *section, const char *title);
void report_end(void);

/* Both write the row to the TSV file. One prints it as a line, the other as a cell of a table. */
void report_line(const struct row *row, const char *unit);
void report_cell(const struct row *row);

/* A line for one trial's result over another's. */
void report_ratio(const char *subject, const char *baseline, const struct trial *own,
                  const struct trial *other, double target, const char *unit);

enum { LABEL_WIDTH = 17, CELL_WIDTH = 22 };

void report_tally(void);

/* ---- The sections ---- */

void section_speed(void);
void section_policies(void);
void section_scaling(void);
void section_heaps(void);
void section_memory(void);

#endif
