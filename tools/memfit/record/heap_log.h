/* The shared file through which a static program tells of its libmem heaps. */
#ifndef MEMFIT_HEAP_LOG_H
#define MEMFIT_HEAP_LOG_H

#include "transcript.h"

#include <limits.h>

struct heap_log {
    char path[PATH_MAX];
    struct mem_log *ring;    /* NULL if there is no log */
    struct process *process; /* NULL before its first entry */
};

/* Makes the file. Prints why if it fails. */
bool heap_log_open(struct heap_log *log);
void heap_log_close(struct heap_log *log);

/* For the command's process, before exec. */
bool heap_log_export(const struct heap_log *log);

/* Passes on the new entries. Returns false if there were none. */
bool heap_log_drain(struct heap_log *log, struct transcript *transcript);

#endif
