/* Questions to a heap in the middle of a replay. */
#ifndef MEMFIT_MAP_INSPECT_H
#define MEMFIT_MAP_INSPECT_H

#include "policies.h"

#include <libmem.h>

enum { MOST_HOLES_SHOWN = 5 };

/* Offsets in the heap's buffer. */
struct extent {
    long start, end;
};

/* As memstats, but has no effect on where later blocks go. */
struct mem_stats inspect_stats(int handle, const struct policy *policy);

/* The part of a new heap's buffer that is not control data. */
struct extent inspect_arena(int handle, const char *buffer);

/* The largest first. Returns how many. May empty the heap's caches. */
size_t inspect_largest_holes(int handle, const char *buffer, struct extent holes[MOST_HOLES_SHOWN]);

#endif
