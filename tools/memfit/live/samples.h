/* Saves a running process's samples, with their frames named, as docs/traces.md describes. */
#ifndef MEMFIT_SAMPLES_H
#define MEMFIT_SAMPLES_H

#include "trace/trace.h"

#include <sys/types.h>

/* Each says why if it fails. */
bool save_samples(pid_t pid, const char *path);

/* The same by way of a temporary file. *name is the set's, and the caller frees it in any case. */
bool load_samples(pid_t pid, struct trace_set *set, struct read_options options, char **name);

#endif
