/* Where the bytes of a heap are, when the live blocks are at their peak, if not in those. */
#ifndef MEMFIT_LOSS_H
#define MEMFIT_LOSS_H

#include "replay/replay.h"

/* With the peak of live bytes, these add up to the heap's size. */
struct loss {
    long rounding; /* the ends of blocks and of slabs */
    long holes;    /* in a bump heap, also the blocks that were freed */
    long control;  /* all that lies outside the arena */
};

/* For a size in which the trace is known to run. */
struct loss measure_loss(struct stage *stage, const struct heap_setup *setup, long n_bytes);

#endif
