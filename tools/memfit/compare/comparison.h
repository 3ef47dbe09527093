/* The answer to "which policy, and how big a heap?" for one trace, or one group. */
#ifndef MEMFIT_COMPARISON_H
#define MEMFIT_COMPARISON_H

#include "loss.h"
#include "replay/fit.h"
#include "trace/groups.h"

/* Control data holds pointers, so sizes are those of one kind of machine. */
enum { POINTER_BITS = sizeof(void *) * CHAR_BIT };

/* A program with 2 GiB of static data does not link, so a larger heap comes from meminit. */
enum { LARGEST_STATIC_BUFFER = 1 << 30 };

struct result {
    struct fit fit;
    struct loss loss;
    double ns_per_op;
};

/* What is asked. */
struct question {
    const struct trace_set *set;
    const struct group *group; /* NULL if nothing is allocated */
    const bool *chosen;        /* for each of `policies` */
    char *const *command;      /* to print a memfit run line for; or NULL */
};

struct comparison {
    struct question question;
    const struct trace *trace; /* the group's members, joined */
    int n_results;
    struct result results[N_POLICIES];

    const struct result *recommended; /* NULL if no policy runs the trace */
    const struct result *runner_up;   /* the smallest of the others, or NULL */
    const struct result *faster;      /* clearly faster and not much larger, or NULL */

    long recommended_heap; /* the smallest heap, what threads add, and a margin */
    int n_addresses;       /* at which that size was replayed */
    long cache_bytes;      /* what the threads' caches add */
    long schedule_bytes;   /* what they add if all are at their own peaks at once */

    long budget;       /* for memfit run; 0 if there is no command, or none would do */
    bool is_rehearsed; /* the trace was replayed under memfit run with that budget */
};

static inline bool is_bump(const struct result *result)
{
    return result != NULL && result->fit.setup.policy->flags == MEM_BUMP;
}

static inline double utilization(const struct comparison *comparison, const struct result *result)
{
    return (double)comparison->trace->peak_live_bytes / (double)result->fit.smallest_heap;
}

static inline const char *name_of(const struct result *result)
{
    return result->fit.setup.policy->name;
}

/* Answers the question for `trace`. Prints why if it fails. */
bool compare_policies(struct comparison *comparison, struct question question,
                      const struct trace *trace);

/* Fills in the three policies above from the results. */
void choose_policy(struct comparison *comparison);

/* Fills in the rest, for the recommended policy. */
void choose_size(struct comparison *comparison, struct stage *stage);

long with_margin(long n_bytes);

/* Those of the file, without the frees that joining adds. */
size_t count_operations(const struct comparison *comparison);

void print_table(FILE *out, const struct comparison *comparison);
void print_json(FILE *out, const struct comparison *comparison);

#endif
