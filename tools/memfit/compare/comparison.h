/* The answer to "which policy, and how big a heap?" for one trace. */
#ifndef MEMFIT_COMPARISON_H
#define MEMFIT_COMPARISON_H

#include "fit.h"

/* A program with 2 GiB of static data does not link, so a larger heap comes from meminit. */
enum { LARGEST_STATIC_BUFFER = 1 << 30 };

struct result {
    struct fit fit;
    double ns_per_op;
};

struct comparison {
    const struct trace *trace;
    int n_results;
    struct result results[N_POLICIES];

    const struct result *recommended; /* NULL if no policy runs the trace */
    const struct result *runner_up;   /* the smallest of the others, or NULL */
    const struct result *faster;      /* clearly faster and hardly larger, or NULL */
    const struct result *fastest;     /* clearly faster than both and not much larger, or NULL */
    long recommended_heap;            /* the smallest heap and a margin */
    int n_addresses;                  /* at which that size was replayed */
};

static inline bool is_bump(const struct result *result)
{
    return result != NULL && result->fit.setup.policy->flags == MEM_BUMP;
}

/* Measures each policies[i] with chosen[i] set. Prints why if it fails. */
bool compare_policies(struct comparison *comparison, const struct trace *trace,
                      const bool chosen[N_POLICIES]);

/* Fills in the four policies above from the results. */
void choose_policy(struct comparison *comparison);

void print_table(FILE *out, const struct comparison *comparison);
void print_json(FILE *out, const struct comparison *comparison);

#endif
