/*
 * The traces of a file that one policy and size must serve together: all the processes of a job,
 * since memfit run gives each the same budget, or all the heaps that one line of a program opens.
 */
#ifndef MEMFIT_GROUPS_H
#define MEMFIT_GROUPS_H

#include "trace.h"

struct group {
    const struct trace **members; /* the highest peak first */
    size_t n_members;
    bool has_parent_heap; /* a member is the source of growing heaps */
};

struct groups {
    struct group *all; /* by their highest peaks, the highest first */
    size_t count;
    const struct trace **members; /* of all */
};

/* Leaves out the traces that allocate nothing, and unless `only` is NULL those whose label lacks
 * that text. With `parts_processes`, each process is a group of its own. */
struct groups groups_of(const struct trace_set *set, const char *only, bool parts_processes);
void groups_release(struct groups *groups);

/* One trace that runs the members one after another, with an empty heap between them. It borrows
 * from the first. */
struct joined_trace {
    struct trace trace;
    struct store *store; /* NULL if there is one member */
};

struct joined_trace group_join(const struct group *group);
void joined_trace_release(struct joined_trace *joined);

#endif
