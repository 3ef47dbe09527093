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
    size_t birth, death;     /* live while birth <= t < death; n_ops + 1 if it never dies */
    size_t allocated, freed; /* the same for the block, through all its resizes */
    uint32_t site;
    bool is_marked; /* in a failure's picture, and so the last to become dust */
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

struct timeline_plan {
    size_t n_steps;    /* about so many frames are spread over the trace */
    size_t most_lives; /* beyond which there is dust */
    size_t *landmarks; /* frames that are added, as the peak is */
    size_t n_landmarks;
    size_t *marked_births; /* in order */
    size_t n_marked;
};

/* Its memory follows the live blocks and the plan, not the length of the trace. */
void timeline_build(struct timeline *timeline, const struct trace *trace,
                    const struct timeline_plan *plan);

/* Turns all but the n_kept largest blocks into dust. */
void timeline_keep_largest(struct timeline *timeline, size_t n_kept);

void timeline_release(struct timeline *timeline);

#endif
