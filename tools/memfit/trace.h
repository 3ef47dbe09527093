/* A program's allocations in memory, whatever format they were read from. */
#ifndef MEMFIT_TRACE_H
#define MEMFIT_TRACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

enum { TRACE_MAX_LINE_BYTES = 65536, TRACE_MAX_OPERATIONS = 50000000 };
enum { TRACE_HUGE_BYTES = 1 << 30 };

/* The readers settle every oddity of a file, so these hold without exception. */
enum trace_kind {
    TRACE_NOTHING, /* a free of NULL, a size of 0, or a request that failed when it was recorded */
    TRACE_ALLOC,   /* the id is not live, and the size is positive */
    TRACE_REALLOC, /* the id is live, and the size is positive */
    TRACE_FREE,    /* the id is live, and the size is the one it was last given */
};

struct trace_op {
    int64_t size;            /* may pass LONG_MAX on a 32-bit machine */
    uint32_t id;             /* below n_ids, not the file's own; used again after a free */
    uint8_t kind;            /* enum trace_kind */
    uint8_t alignment_shift; /* TRACE_ALLOC: log2 of the alignment asked for; 0 for none */
    bool grows_huge_block;   /* TRACE_REALLOC: the block held over TRACE_HUGE_BYTES, and grows */
};

struct trace {
    const char *name;     /* not owned */
    struct trace_op *ops; /* one for each operation in the file, in order */
    size_t n_ops;
    size_t n_ids; /* the most blocks that are live at once */
    int64_t peak_live_bytes;
    int64_t largest_request;
    int64_t largest_alignment; /* 1 if no request is aligned */
};

/* Reads a .rep, .script or mtrace file; "-" is standard input. Prints warnings on stderr. If the
 * file cannot be read it prints why, leaves nothing to release and returns false. */
bool trace_load(struct trace *trace, const char *path);

/* As trace_load, from an open stream. Warnings and errors go to `messages`. */
bool trace_read(struct trace *trace, FILE *in, const char *name, FILE *messages);

void trace_release(struct trace *trace);

#endif
