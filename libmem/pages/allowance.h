/*
 * How much free memory a heap, or the pool of pages, may keep without being told to.
 *
 * The library cannot count on a later call, since the program may now sleep for hours. So what
 * passes the allowance goes back to the OS at once. The allowance starts small, and grows when the
 * program soon asks again for memory that was given back, as glibc's thresholds do. One round of a
 * loop can make it four times as large, so a second burst proves little and a tenth much. It
 * shrinks by what then lies unused until it ages.
 */
#ifndef MEM_ALLOWANCE_H
#define MEM_ALLOWANCE_H

#include "policy/policy.h"

/* In pages, since each heap has one. */
struct mem_allowance {
    uint32_t earned;
    uint32_t returned; /* lately, for lack of allowance; as much as that can be earned */
};

enum { MOST_EARNED_PER_ROUND = 3, MOST_EARNED_PAGES = INT32_MAX / 4 };

MEM_INLINE size_t allowed_bytes(const struct mem_allowance *self, size_t least)
{
    return least + self->earned * MEM_PAGE;
}

static inline void allowance_note_returned(struct mem_allowance *self, size_t least, size_t size)
{
    size_t most = min_size(MOST_EARNED_PER_ROUND * (least / MEM_PAGE + self->earned),
                           min_size(MOST_EARNED_PAGES, SIZE_MAX / 2 / MEM_PAGE) - self->earned);
    self->returned = (uint32_t)min_size(self->returned + size / MEM_PAGE, most);
}

/* For pages that the program needs beyond those that were kept. */
MEM_INLINE void allowance_note_wanted(struct mem_allowance *self, size_t n_pages)
{
    uint32_t n_earned = (uint32_t)min_size(n_pages, self->returned);
    self->returned -= n_earned;
    self->earned += n_earned;
}

/* After a sweep, which found `expired` bytes too old. True if a later sweep has work here. */
static inline bool allowance_age(struct mem_allowance *self, unsigned n_periods, size_t expired)
{
    enum { EARNED_PER_NOTICED = 8 }; /* some pages expire in any loop */
    if (expired / MEM_PAGE > self->earned / EARNED_PER_NOTICED)
        self->earned -= (uint32_t)min_size(expired / MEM_PAGE, self->earned);
    for (; n_periods != 0; n_periods--)
        self->returned = self->returned / 4 * 3;
    return self->returned != 0;
}

#endif
