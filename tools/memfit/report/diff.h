/* The call sites that grew and shrank between two runs, which may be of different builds. */
#ifndef MEMFIT_DIFF_H
#define MEMFIT_DIFF_H

#include "tally.h"

struct change {
    const struct call_frame *frame; /* of the new run, if that has the site */
    struct cost old, new;
    int64_t weight; /* of the difference */
};

struct diff {
    struct change *changes; /* the largest first, of either sign; the caller frees them */
    size_t n_changes;
};

/* There are no changes unless both have stacks. */
struct diff diff_of(const struct tally *old, const struct tally *new, enum list list);

static inline struct cost change_between(struct cost old, struct cost new)
{
    return (struct cost){new.bytes - old.bytes, new.blocks - old.blocks};
}

#endif
