/* The answer to "which policy, and how big a heap?" for one trace. */
#ifndef MEMFIT_COMPARISON_H
#define MEMFIT_COMPARISON_H

#include "fit.h"

struct result {
    struct fit fit;
    double ns_per_op;
};

struct comparison {
    const struct trace *trace;
    int n_results;
    struct result results[N_POLICIES];

    const struct result *recommended; /* NULL if no policy runs the trace */
    const struct result *runner_up;   /* the next smallest, or NULL */
    const struct result *faster;      /* clearly faster and not much larger, or NULL */
    long recommended_heap;            /* the smallest heap and a margin */
    int n_addresses;                  /* at which that size was replayed */
};

/* Measures each policies[i] with chosen[i] set. Prints why if it fails. */
bool compare_policies(struct comparison *comparison, const struct trace *trace,
                      const bool chosen[N_POLICIES]);

void print_table(FILE *out, const struct comparison *comparison);
void print_json(FILE *out, const struct comparison *comparison);

#endif
