/*
 * The age of free pages.
 *
 * Freeing marks each page that it touches with a time to live, in sweeps. A sweep counts that down
 * for the pages that are wholly free, and gives back those that reach 0. Allocating records
 * nothing: a sweep finds the page in use, and the free that ends the use marks it anew.
 *
 * A page here is the system's. Its age is a byte in the page table, guarded by whatever guards the
 * page: the lock of a heap, or of the pool.
 */
#ifndef MEM_IDLE_H
#define MEM_IDLE_H

#include "pages/table.h"

/* In place of a time that memkeep has set: pages stay for USUAL_MILLISECONDS, but only as many as
 * pages/allowance.h allows. */
#define USUAL_KEEP         LONG_MAX
#define USUAL_MILLISECONDS 1000

/* For one that is not negative. */
static inline size_t keep_milliseconds(long keep)
{
    return keep == USUAL_KEEP ? USUAL_MILLISECONDS : (size_t)keep;
}

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* What an age can be, besides a time to live. */
enum {
    AGE_UNMARKED = 0,
    LONGEST_AGE = 252,
    AGE_LEAVING = 253,   /* a sweep has found it too old, and will give it back on a detour */
    AGE_UNCOUNTED = 254, /* a growing heap has given the page up, and no limit counts it */
    AGE_FOR_EVER = 255,
};

struct mem_sweep {
    unsigned n_periods;  /* to count down */
    unsigned longest;    /* a longer time to live is cut to this */
    bool takes_unmarked; /* pages with no time to live go back too */
    bool uncounts;       /* pages that go back become AGE_UNCOUNTED */
    bool defers;         /* they only become AGE_LEAVING, for the caller to give back */
    bool keeps_access;   /* they stay committed, since they will be touched with no warning */

    bool has_pending; /* set if a page has time left */
    bool has_kept;    /* set if one is kept for ever */
    size_t n_discarded, n_uncounted;
};

/* These take each page that a range touches. The second leaves uncounted pages so, and returns
 * the bytes in the others. */
void mem_idle_set(const void *start, size_t size, unsigned age);
size_t mem_idle_mark(const void *start, size_t size, unsigned age);

/* The first run of marked pages that starts in a range, or of pages with the one age. Its size is 0
 * if there is none. */
struct mem_span mem_idle_find_marked(char *start, size_t size);
struct mem_span mem_idle_find(char *start, size_t size, unsigned age);

/* Sweeps the whole pages of a free range. */
void mem_idle_sweep(struct mem_sweep *sweep, char *start, size_t size);

#pragma GCC visibility pop
#endif

#endif
