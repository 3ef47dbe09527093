/* The subcommands. Each takes its own name as argv[0] and returns memfit's exit status. */
#ifndef MEMFIT_COMMANDS_H
#define MEMFIT_COMMANDS_H

#include "trace/trace.h"

#include <stdbool.h>

int command_compare(int argc, char **argv);
int command_map(int argc, char **argv);
int command_record(int argc, char **argv);
int command_report(int argc, char **argv);
int command_run(int argc, char **argv);
int command_top(int argc, char **argv);

/* What a recording holds beyond one process's calls of malloc. Each implies `threads`. */
struct record_options {
    bool threads, stacks, heaps, children;
};

#endif
