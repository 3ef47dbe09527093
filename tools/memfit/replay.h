/* Runs a trace on a heap inside a buffer. */
#ifndef MEMFIT_REPLAY_H
#define MEMFIT_REPLAY_H

#include "policies.h"
#include "trace.h"

#include <libmem.h>
#include <limits.h>

enum { MAX_SLAB_SIZES = 64 };

/* What meminit_at takes, besides the buffer. */
struct heap_setup {
    const struct policy *policy;
    int parm1;
    int sizes[MAX_SLAB_SIZES + 1]; /* parm2, ended by 0; an empty list stands for NULL */
};

/* What all replays of one trace share. The buffer is aligned beyond any request, so a replay gives
 * the same result every time, and its pages are touched only as they are used. */
struct stage {
    const struct trace *trace;
    void **blocks; /* by id */
    char *buffer;
    long buffer_bytes;
    void *mapping;
    size_t mapping_bytes;
};

/* Prints why if it fails. */
bool stage_open(struct stage *stage, const struct trace *trace);
void stage_close(struct stage *stage);

/* Opens a heap in n_bytes at stage->buffer + offset; the buffer moves if it must grow. The caller
 * destroys the heap. Returns -1, silently, if the library or the OS refuses. */
int stage_open_heap(struct stage *stage, const struct heap_setup *setup, long n_bytes, long offset);

/* Makes one call. Returns false, and leaves `blocks` as it was, if the heap is full. */
static inline bool replay_op(int heap, const struct trace_op *op, void **blocks)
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
    void *block = op->kind == TRACE_REALLOC ? memrealloc(heap, blocks[op->id], size)
                  : op->alignment_shift == 0
                      ? memalloc(heap, size)
                      : memalloc_aligned(heap, size, 1L << op->alignment_shift);
    if (block == NULL)
        return false;
    blocks[op->id] = block;
    return true;
}

#endif
