/* Runs a trace on a heap inside a buffer. */
#ifndef MEMFIT_REPLAY_H
#define MEMFIT_REPLAY_H

#include "policies.h"
#include "rewind.h"
#include "trace/trace.h"

#include <libmem.h>
#include <limits.h>

enum {
    HEAD_BYTES = 4096, /* all that a resize copies, once a stage is open */
    REFUSAL_BYTES = 96,
    BLOCK_ALIGNMENT = 16,
    HEAP_PAGE = 4096, /* the unit of slabs, and the most that a heap aligns its arena to */
};

/* The most that a region holds, which is a mebibyte short of its nominal limit, or that a 32-bit
 * process can hope to map. */
#define LARGEST_HEAP (sizeof(long) > sizeof(int32_t) ? (long)LARGEST_REGION - (1L << 20) : 1L << 30)

/* What meminit_at takes, besides the buffer. */
struct heap_setup {
    const struct policy *policy;
    int parm1;
    int sizes[MOST_SLAB_SIZES + 1]; /* parm2, ended by 0; an empty list stands for NULL */
};

static inline int count_sizes(const struct heap_setup *setup)
{
    int count = 0;
    while (setup->sizes[count] != 0)
        count++;
    return count;
}

/* What all replays of one trace share. The buffer is aligned beyond any request, so a replay gives
 * the same result every time, and its pages are touched only as they are used. */
struct stage {
    const struct trace *trace;
    void **blocks; /* by id */
    char *buffer;
    long buffer_bytes;
    void *mapping;
    size_t mapping_bytes;
    int mapping_error;           /* errno, once the OS has refused a buffer */
    char refusal[REFUSAL_BYTES]; /* why the library refused the last heap, if it did */
    struct rewinder *rewinder;   /* or NULL */
    bool is_rewinding;           /* there is one, and the last heap was a bump heap */

    /* Optional: told of each heap before it opens, to show progress. */
    void (*on_heap)(const struct heap_setup *setup, long n_bytes);
};

/* The options that the program gave its heap, which the replays give theirs. */
static inline unsigned int options_of(const struct trace *trace)
{
    return trace->heap.flags & (MEM_UNSHARED | MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM);
}

static inline bool has_caches(const struct policy *policy)
{
    return policy->flags == MEM_SLAB || policy->flags == MEM_GENERAL;
}

/* The policy that the program chose, or NULL. */
const struct policy *policy_of(const struct trace *trace);

/* How many operations it takes to reach the peak of live bytes. */
size_t time_of_peak(const struct trace *trace);

/* Prints why if it fails. */
bool stage_open(struct stage *stage, const struct trace *trace);
void stage_close(struct stage *stage);

/* Opens a heap in n_bytes at stage->buffer + offset; the buffer moves if it must grow. The caller
 * destroys the heap. Returns -1, silently, if the library or the OS refuses. */
int stage_open_heap(struct stage *stage, const struct heap_setup *setup, long n_bytes, long offset);

/* The same by meminit: the arena has n_bytes, and the control data lies elsewhere. */
int stage_open_arena(struct stage *stage, const struct heap_setup *setup, long n_bytes);

/* How many replays in n_bytes cost about as much as `budget` operations, but from `least` to
 * `most`. It keeps long traces and huge heaps quick without making results depend on a clock. */
int affordable_replays(const struct trace *trace, long n_bytes, long budget, int least, int most);

/* Returns how many of the trace's operations succeed. */
size_t replay_until_full(const struct stage *stage, int heap);

/* Replays the whole trace in a heap of its own, without touching the blocks. */
bool trace_runs(struct stage *stage, const struct heap_setup *setup, long n_bytes, long offset);

/* The same in an open heap, which it destroys; false for a handle of -1. */
bool trace_runs_in(const struct stage *stage, int heap);

/* The same with each call on the thread that made it. */
bool trace_runs_on_threads_in(const struct stage *stage, int heap);

/* The time of the quickest of several such replays; negative if the trace does not run. */
double nanoseconds_per_op(struct stage *stage, const struct heap_setup *setup, long n_bytes);

static inline bool make_call(int heap, const struct trace_op *op, void **blocks)
{
    if (op->kind == TRACE_FREE) {
        memfree(blocks[op->id]);
        return true;
    }
    if (op->kind == TRACE_NOTHING)
        return true;

    long size = (long)op->size;
    if (size != op->size || op->alignment_shift >= sizeof(long) * CHAR_BIT - 1)
        return false;
    void *block;
    if (op->alignment_shift != 0)
        block = memalloc_aligned(heap, size, 1L << op->alignment_shift);
    else if (op->kind == TRACE_ALLOC)
        block = memalloc(heap, size);
    else
        block = memrealloc(heap, blocks[op->id], size);
    if (block != NULL)
        blocks[op->id] = block;
    return block != NULL;
}

/* Makes one call. Returns false, and leaves the blocks as they were, if the heap is full. */
static inline bool replay_op(const struct stage *stage, int heap, const struct trace_op *op)
{
    if (!make_call(heap, op, stage->blocks))
        return false;
    if (stage->is_rewinding)
        rewinder_follow(stage->rewinder, heap, op);
    return true;
}

#endif
