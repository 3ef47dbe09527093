/*
 * What of a trace the page shows, whatever the policy. Time t is the moment after t operations.
 *
 * The page stops only at certain times, its frames: all of them in a short trace. It lists the
 * blocks that are live in some frame. If those are too many it lists the largest, and the rest are
 * dust, of which it knows only how much lies in each cell of a heap.
 */
#ifndef MEMFIT_MAP_TIMELINE_H
#define MEMFIT_MAP_TIMELINE_H

#include "trace/trace.h"

/* A block from one request to the next that names it: a realloc ends one and starts another. */
struct life {
    int64_t size;
    uint32_t birth, death;     /* live while birth <= t < death; n_ops + 1 if it never dies */
    uint32_t allocated, freed; /* the same for the block, through all its resizes */
};

struct frame {
    size_t time;
    int64_t live_bytes, live_blocks;
};

struct timeline {
    struct frame *frames;
    size_t n_frames;
    size_t peak_time;
    struct life *lives; /* by birth */
    size_t n_lives;
    bool has_dust;
};

/* Spreads about n_steps frames over the trace, and adds its peak and the times in `landmarks`. */
void timeline_build(struct timeline *timeline, const struct trace *trace, size_t n_steps,
                    const size_t *landmarks, size_t n_landmarks);

/* Turns all but the n_kept largest blocks into dust. */
void timeline_keep_largest(struct timeline *timeline, size_t n_kept);

void timeline_release(struct timeline *timeline);

#endif
