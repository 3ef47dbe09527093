/* Adds a file's blocks up by call site, as it is read. */
#ifndef MEMFIT_TALLY_H
#define MEMFIT_TALLY_H

#include "trace/ledger.h"
#include "trace/trace.h"

enum list { LIST_PEAK, LIST_LEAKS, LIST_CALLS, LIST_GROWTH, N_LISTS };

/* The runs of one program, or the heaps that one line of one program opened. Its peak is that of
 * its largest trace, and its other costs are those of all. */
struct owner {
    struct trace largest;
    uint32_t number; /* in the order in which the owners came */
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
    struct table places; /* of the stacks, until they are ranked */
};

struct tally {
    struct trace_set set;
    struct owner *owners; /* highest peak first */
    size_t n_owners, capacity, n_traces;
    struct table owner_numbers;
    struct ranking lists[N_LISTS];
    struct cost kept_by_runtime; /* never freed, and left out of the leaks */
};

/* Returns the options with which to read a file into `tally->set`. If that succeeds, tally_finish
 * makes the rest ready. */
struct read_options tally_open(struct tally *tally);
void tally_finish(struct tally *tally);
void tally_close(struct tally *tally);

static inline int64_t weight_of(enum list list, struct cost cost)
{
    return list == LIST_CALLS ? cost.blocks : cost.bytes;
}

#endif
