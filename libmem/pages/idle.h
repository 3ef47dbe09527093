/*
 * The age of free pages.
 *
 * Freeing gives each page that it touches a time to live, in sweeps. A sweep counts that down for
 * the pages that are wholly free, and gives back those that reach 0. Allocating records nothing: a
 * sweep passes over a page that is in use, and the free that ends the use starts the count anew.
 *
 * A page's age is guarded by whatever guards its bytes: the lock of a heap, or of the pool.
 */
#ifndef MEM_IDLE_H
#define MEM_IDLE_H

#include "pages/table.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

#define IDLE_FOR_EVER UINT8_MAX

/* How long pages are kept, in milliseconds, unless a heap says otherwise. */
#define USUAL_KEEP 1000

struct mem_sweep {
    unsigned n_periods;  /* to count down */
    unsigned longest;    /* a longer time to live is cut to this */
    bool takes_unmarked; /* pages with no time to live go back too */

    bool has_pending; /* set if a page has time left */
    bool has_kept;    /* set if one is kept for ever */
    size_t n_discarded;
};

void mem_idle_mark(const void *start, size_t size, unsigned time_to_live);

/* Sweeps the whole pages of a free range. */
void mem_idle_sweep(struct mem_sweep *sweep, char *start, size_t size);

#pragma GCC visibility pop
#endif

#endif
