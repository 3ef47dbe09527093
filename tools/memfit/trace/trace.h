/* A program's allocations, whatever format they were read from. */
#ifndef MEMFIT_TRACE_H
#define MEMFIT_TRACE_H

#include "sites.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

enum { TRACE_MAX_LINE_BYTES = 65536, TRACE_OPS_PER_WINDOW = 65536 };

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
    bool is_rewound; /* TRACE_FREE: by a bump heap's rewind or reset, with those beside it */
};

enum { TRACE_MAX_SLAB_SIZES = 64 };

/* How a program opened one of libmem's heaps. A serial log tells only the handle. */
struct trace_heap {
    int handle;      /* 0 if the trace is of malloc */
    int source;      /* of meminit_from; 0 for a fixed heap */
    int64_t n_bytes; /* its size or limit; 0 if unknown */
    unsigned int flags;
    int parm1;
    int *sizes;     /* parm2, ended by 0; or NULL */
    uint32_t stack; /* of the call that opened it */
    char *name;     /* the last that memname gave it, or NULL */
};

/* Where store.c has put a trace's operations. */
struct trace_run {
    uint64_t start, length;     /* in its files */
    size_t n_written, capacity; /* in the files, and for those that are yet to go there */
    bool has_stacks, has_threads;
};

/* The calls to one heap: a process's malloc, or a heap of libmem's. */
struct trace {
    const char *name;     /* not owned */
    struct trace_op *ops; /* one for each operation in the file, in order; walk them by op_at */
    size_t n_ops;
    size_t n_ids; /* the most blocks that are live at once */
    int64_t peak_live_bytes;
    int64_t largest_request;
    int64_t largest_alignment; /* 1 if no request is aligned */

    /* What follows is 0 or NULL if the file does not tell it. */
    struct call_sites *sites; /* not owned */
    uint32_t *stack_of_op;    /* for each operation; NO_STACK for a free */
    uint32_t *thread_of_op;   /* for each operation, below n_threads; NULL if there is one thread */
    uint32_t n_threads;       /* that made a call; one may take the number of one that was joined */
    char *label;              /* "cc1plus (process 4711)", "heap 100, opened by main (a.c:7)" */
    char *program;            /* the name of the program, if children were followed */
    int process;              /* the pid, if children were followed */
    size_t n_inherited_ops;   /* the first ones stand for the blocks that were live at its fork */
    struct trace_heap heap;

    uint64_t number;       /* rises in the order in which the file's traces start */
    struct ledger *ledger; /* in place of the three arrays, if the reader's `take` gets the trace */
    struct trace_run run;
    bool is_mapped; /* the arrays lie in files */
};

/* All that a file holds, in the order in which the processes started and the heaps opened. */
struct trace_set {
    const char *name;     /* not owned */
    struct trace *traces; /* at least one, unless the reader's `take` got them */
    size_t n_traces;
    struct call_sites *sites;
    struct store *store;
    bool has_stacks, has_heaps, has_children;
    bool is_sampled;      /* it holds estimates of what was live at one moment, and no calls */
    int64_t sample_bytes; /* the mean distance between those samples */
    bool has_running_processes;  /* the file ends before they do */
    bool lacks_processes;        /* the command that was just recorded ran some that were not */
    int64_t peak_live_bytes;     /* of all together, counting no byte twice */
    int64_t peak_resident_bytes; /* of the largest process; 0 if the file does not tell */
};

/* All zero keeps every operation, for replays. */
struct read_options {
    /* Gets each trace as it ends, with a ledger and no operations, and must release it. */
    void (*take)(void *context, struct trace *trace);
    void *context;
    bool follows_growth;        /* in the ledgers */
    const char *const *skipped; /* more wrappers of malloc, ended by NULL; or NULL */
};

/* Reads a file in any format. Warnings and errors go to `messages`. If the file cannot be read it
 * says why, leaves nothing to release and returns false. */
bool trace_set_read_with(struct trace_set *set, FILE *in, const char *name, FILE *messages,
                         struct read_options options);

static inline bool trace_set_read(struct trace_set *set, FILE *in, const char *name, FILE *messages)
{
    return trace_set_read_with(set, in, name, messages, (struct read_options){0});
}

/* The same by a path, of which "-" is standard input, and with messages on stderr. */
bool trace_set_load(struct trace_set *set, const char *path, struct read_options options);

void trace_set_release(struct trace_set *set);
void trace_release(struct trace *trace);

/* Equal for heaps whose names differ only in their digits, as those of connections may. */
uint64_t name_family_of(const struct trace *trace);

/* Gives back the memory of a mapped trace's operations near `index`. They can still be read. */
void trace_forget_pages(const struct trace *trace, size_t index);

/* A walk over a trace, in either direction, that takes each operation from here holds only a few
 * megabytes of it at a time. */
static inline const struct trace_op *op_at(const struct trace *trace, size_t index)
{
    if (index % TRACE_OPS_PER_WINDOW == 0 && trace->is_mapped)
        trace_forget_pages(trace, index);
    return &trace->ops[index];
}

/* The frame that names an operation's call site, or NO_FRAME. */
static inline uint32_t site_of_op(const struct trace *trace, size_t op)
{
    return trace->stack_of_op == NULL ? NO_FRAME : site_of(trace->sites, trace->stack_of_op[op]);
}

#endif
