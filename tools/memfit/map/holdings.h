/* What each call site holds in each frame, for a page that does not list every block. */
#ifndef MEMFIT_MAP_HOLDINGS_H
#define MEMFIT_MAP_HOLDINGS_H

#include "timeline.h"

struct holding {
    int64_t n_bytes, n_blocks;
};

struct holdings {
    uint32_t *sites; /* those that hold the most in any frame */
    size_t n_sites;
    struct holding *by_frame; /* a row of n_sites for each */
};

/* The trace must have stacks. */
struct holdings holdings_of(const struct trace *trace, const struct timeline *timeline,
                            size_t most_sites);
void holdings_release(struct holdings *holdings);

#endif
