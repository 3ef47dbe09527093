/* Adds a file's blocks up by call site. */
#ifndef MEMFIT_TALLY_H
#define MEMFIT_TALLY_H

#include "trace/trace.h"

enum list { LIST_PEAK, LIST_LEAKS, LIST_CALLS, N_LISTS };

struct cost {
    int64_t bytes, blocks;
};

/* The runs of one program, or the heaps that one line of one program opened. Its peak is that of
 * its largest trace, and its other costs are those of all. */
struct owner {
    const struct trace *largest;
    size_t n_traces;
    struct cost costs[N_LISTS];
    char *name; /* NULL for the only trace of a plain file */
};

struct stack_cost {
    uint32_t owner, stack, site;
    uint32_t callers; /* the part of the stack outside the site */
    struct cost cost;
    int64_t weight; /* what its list is ordered by: bytes, or else calls */
};

struct site_cost {
    const struct stack_cost *stacks; /* heaviest first */
    size_t n_stacks;
    struct cost cost;
    int64_t weight;
};

struct ranking {
    struct cost total;
    struct site_cost *sites; /* heaviest first; none if the file has no stacks */
    size_t n_sites;
    struct stack_cost *stacks;
    size_t n_stacks, capacity;
};

struct tally {
    const struct trace_set *set;
    struct owner *owners; /* highest peak first */
    size_t n_owners;
    struct ranking lists[N_LISTS];
    struct cost kept_by_runtime; /* never freed, and left out of the leaks */
    bool has_stacks;
};

/* Exits if memory runs out. */
void tally_open(struct tally *tally, const struct trace_set *set);
void tally_close(struct tally *tally);

static inline void add_cost(struct cost *sum, struct cost cost)
{
    if (__builtin_add_overflow(sum->bytes, cost.bytes, &sum->bytes))
        sum->bytes = INT64_MAX;
    sum->blocks += cost.blocks;
}

#endif
