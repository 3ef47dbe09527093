/* The driver: runs programs on each allocator in turn, round after round, and reports ratios. */
#ifndef BENCH_DRIVER_H
#define BENCH_DRIVER_H

#include "policies.h"

#include <regex.h>
#include <stdbool.h>

enum { MOST_ROUNDS = 99, EXIT_USAGE = 2 };

/* ---- options.c ---- */

struct options {
    const char *folder;                            /* of the workload programs and the results */
    const char *suite;                             /* the file that lists outside programs */
    const char *workloads, *policies, *allocators; /* patterns, with commas; NULL means all */
    long live;                                     /* the one count of live blocks; 0 means all */
    long tenants;                                  /* 0 means the usual number */
    int rounds;
    bool by_cpu;
};

extern struct options options;

void options_parse(int argc, char **argv);
bool is_listed(const char *patterns, const char *name);

/* Whether -w asks for this workload. */
bool is_chosen(const char *workload);

/* Exits if a pattern of -w has chosen nothing. */
void check_all_were_chosen(void);

/* ---- process.c ---- */

struct outcome {
    bool succeeded;
    double wall_ms, cpu_ms, resident_kib;
    char *output; /* stdout and stderr; valid until the next run */
};

/* Runs a shell command in `directory` with `library` preloaded. Either may be NULL. */
struct outcome process_run(const char *command, const char *directory, const char *library);

/* As asprintf, but it returns the text and cannot fail. */
char *formatted(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* ---- allocators.c ---- */

/* First the ways into libmem, then the peers. */
enum { PRELOAD, LIBMEM_A, LIBMEM_SO, GLIBC, MOST_ALLOCATORS = 16 };
enum { FIRST_PEER = GLIBC };

struct allocator {
    const char *name;
    const char *program; /* which build of the workloads it runs */
    const char *library; /* what is preloaded, or NULL */
    const char *file;    /* how the name of the file that allocates must begin */
    bool given, usable;
};

extern struct allocator allocators[MOST_ALLOCATORS];
extern int n_allocators;

/* Takes NAME[@VERSION]=LIBRARY, which replaces an allocator of that name. */
void allocator_add(char *argument);

/* Sees which allocators are there and are really the ones that allocate; names the others. */
void allocators_find(void);

/* ---- trial.c ---- */

/* A figure from each round. NAN stands for a run that was skipped or that failed. */
struct series {
    double of_round[MOST_ROUNDS];
};

/* Where a run's figure comes from. For each, less is better. */
enum measure {
    PRINTED,          /* a workload prints it, by the wall clock and then by CPU time */
    TIME,             /* the whole process's milliseconds */
    TIME_SAME_OUTPUT, /* as TIME, and all runs must print the same */
    THROUGHPUT,       /* the output holds a rate; the figure is the time of 1e9 operations */
};

struct task {
    const char *name;
    const char *command; /* NULL to run the allocator's build of the workloads with `arguments` */
    const char *arguments, *directory;
    enum measure measure;
    const regex_t *rate; /* its first group is the throughput */
};

struct trial {
    struct task task;
    int allocator;
    const char *policy; /* NULL leaves the workload's own */
    struct series result, resident;
};

/* A trial of one of the workloads. `flags` are its options. */
struct trial trial_of(int allocator, const char *workload, const char *flags, const char *policy);

/* Runs every trial once in each round, so that a slow spell of the machine hits them all. */
void trials_run(struct trial *trials, int n_trials);

/* After this the driver will exit with a failure. */
void note_failure(const char *command, const char *allocator, const char *output);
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

/* Sends the rows that follow to TABLE.tsv. */
void report_begin(const char *table);
void report_end(void);

/* Both write the row to the TSV file. One prints it as a line, the other as a cell of a table. */
void report_line(const struct row *row, const char *unit);
void report_cell(const struct row *row);

/* A line for one trial's result over another's. */
void report_ratio(const char *subject, const char *baseline, const struct trial *own,
                  const struct trial *other, double target, const char *unit);

enum { LABEL_WIDTH = 22, CELL_WIDTH = 20 };

void report_tally(void);

/* ---- comparison.c: many tasks on all allocators ---- */

/* The most that a ratio should be; 0 for no target. */
struct targets {
    double mean;    /* the geometric mean, against each peer; by time, not glibc */
    double fastest; /* each task, against the fastest of those */
};

struct comparison {
    const struct task *tasks;
    int n_tasks;
    int n_subjects; /* 1 for PRELOAD alone, FIRST_PEER for every way into libmem */
    const char *unit;
    struct targets time[FIRST_PEER];
    const char *resident_table; /* where peak resident memory is reported, or NULL */
    struct targets resident;
};

/* Runs and reports the chosen tasks. */
void compare(const struct comparison *comparison);

/* ---- list.c ---- */

/* Reads a list of programs; docs/performance.md gives its form. Exits if it is malformed. */
struct task *list_read(const char *path, int *n_tasks);

/* ---- instructions.c ---- */

/* Says so if it is not. */
bool valgrind_is_installed(void);

/* ---- trees.c ---- */

/* Whether bench/tenants is built for this library. Says so if it is not. */
bool tenants_are_built(const char *library);

/* ---- The sections ---- */

void section_suite(void);
void section_programs(void);
void section_sampling(void);
void section_speed(void);
void section_patterns(void);
void section_sweep(void);
void section_instructions(void);
void section_sharing(void);
void section_requests(void);
void section_lengths(void);
void section_trees(void);
void section_scaling(void);
void section_heaps(void);
void section_memory(void);

#endif
