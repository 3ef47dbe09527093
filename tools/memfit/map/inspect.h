/* Questions to a heap in the middle of a replay. */
#ifndef MEMFIT_MAP_INSPECT_H
#define MEMFIT_MAP_INSPECT_H

#include "replay/replay.h"

enum { MOST_HOLES_SHOWN = 5 };

/* Offsets from a heap's origin. */
struct extent {
    long start, end;
};

struct open_heap {
    int handle; /* -1 if it was refused */
    struct stage *stage;
    const struct heap_setup *setup;
    const char *origin;  /* its buffer, or its arena if it has no buffer */
    struct extent arena; /* all but the control data */
};

/* In a buffer of n_bytes, or with an arena of n_bytes. The caller destroys it. */
struct open_heap inspect_open(struct stage *stage, const struct heap_setup *setup, long n_bytes,
                              bool is_arena);

/* The bytes of a live block, with its padding. */
struct extent inspect_block(const struct open_heap *heap, uint32_t id, int64_t size);

/* The space between two live blocks is one hole, unless a stretch says otherwise. */
struct stretch {
    long start, size;
    long n_holes; /* side by side, of `size` bytes each; 0 for `size` bytes that cannot be used */
};

struct snapshot {
    struct mem_stats stats;
    struct stretch *stretches; /* by address; the caller frees them */
    size_t n_stretches;
};

/* Has no effect on where later blocks go. Leaves out the stretches below `least_bytes`. */
struct snapshot inspect_snapshot(const struct open_heap *heap, long least_bytes);

/* A slab heap's smaller holes are objects, and serve only their own size. 0 for other policies. */
long largest_object(const struct heap_setup *setup);

/* The largest first. Returns how many. May empty the heap's caches. */
size_t inspect_largest_holes(const struct open_heap *heap, struct extent holes[MOST_HOLES_SHOWN]);

#endif
