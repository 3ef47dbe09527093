/* What compare, map and report are asked about: a trace file, or a command to record. */
#ifndef MEMFIT_SUBJECT_H
#define MEMFIT_SUBJECT_H

#include "commands.h"
#include "trace/groups.h"

struct subject {
    const char *path;
    char *const *command; /* if there is no path */
    struct record_options options;
    bool owns_stdout; /* memfit does, so the command's output goes to standard error */
    const char *only; /* text that the name of a heap or process must hold; or NULL */

    char *name; /* of the command */
    struct trace_set set;
    struct groups groups;
};

/* Reads or records it into `set`, which borrows `name`. Returns 0, or after printing why the status
 * to exit with. */
int subject_read(const struct subject *subject, struct trace_set *set, struct read_options options);

/* The same for replays: it fills in the last three fields. `name_width` limits the name that a
 * command goes by. */
int subject_open(struct subject *subject, size_t name_width, bool parts_processes);
void subject_close(struct subject *subject);

/* Why there are no groups, and what to try. */
const char *explain_emptiness(const struct trace_set *set);

/* How many of the arguments come before a "--". */
int count_own_arguments(int argc, char **argv);

#endif
