/* One workload, run once in a process of its own. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include "sizes.h"

#include <pthread.h>
#include <stdbool.h>

enum { MOST_HEAPS = 1 << HEAP_BITS, MOST_THREADS = 64 };

struct settings {
    long steps; /* of all threads together; a step is one allocation and one free */
    long live;  /* blocks of each thread */
    long heaps;
    long threads;
    long size, alignment; /* for the sweep, and for counting instructions */
    unsigned int flags;
};

/* Nanoseconds, by the wall clock and by the process's CPU clock. */
struct duration {
    double wall, cpu;
};

struct duration clock_now(void);
void clock_add_since(struct duration *total, struct duration start);

/* Zeroed memory for a workload's own tables, from the OS and so from no allocator under test. */
void *table_new(long count, size_t size);

/* What a thread does before, during and after the timed part. Only `work` is required. */
struct job {
    void (*prepare)(long thread);
    void (*work)(long thread);
    void (*finish)(long thread);
};

/* Runs a job on each of n_threads and times `work`. For one thread, none is created. */
struct duration job_run(const struct job *job, long n_threads);

/* A workload returns its figure: time for each step, unless it says otherwise. */
struct figure {
    double value, value_by_cpu;
};

struct figure figure_per_step(struct duration duration, long steps);

struct figure run_churn(const struct settings *settings);
struct figure run_resident(const struct settings *settings); /* peak KiB */
struct figure run_batch(const struct settings *settings);
struct figure run_hand_off(const struct settings *settings);
struct figure run_pair(const struct settings *settings);
struct figure run_counted(const struct settings *settings);

/* These call malloc and its kin by name. */
struct figure run_large_buffers(const struct settings *settings);
struct figure run_aligned(const struct settings *settings);
struct figure run_zeroed(const struct settings *settings);
struct figure run_growing_arrays(const struct settings *settings);
struct figure run_brief_threads(const struct settings *settings);
struct figure run_containers(const struct settings *settings);
struct figure run_sweep_malloc(const struct settings *settings);
struct figure run_sweep_written(const struct settings *settings);
struct figure run_sweep_calloc(const struct settings *settings);
struct figure run_sweep_aligned(const struct settings *settings);
struct figure run_sweep_realloc(const struct settings *settings);

/* These have no counterpart in malloc. */
struct figure run_free(const struct settings *settings);
struct figure run_free_in_buffers(const struct settings *settings);
struct figure run_open(const struct settings *settings);
struct figure run_fill(const struct settings *settings); /* percent of the heap that is payload */

#endif
