/* A libmem heap together with the way it grows. */
#ifndef PRELOAD_POOL_H
#define PRELOAD_POOL_H

#include <stddef.h>

struct pool {
    int handle; /* 0 until it is open */
    unsigned int flags;
    int parm1;
    const struct pool *source; /* whose blocks are its regions; NULL for the OS */
    long largest_step;         /* no region is larger, unless one request needs it */
    long size;                 /* of all its regions */
};

/* Each of these ends the process, with a message, if it fails. Afterwards misuse of any heap, such
 * as a bad free, aborts. */

/* A heap that grows for as long as the OS gives memory. */
void pool_open_growing(struct pool *pool, unsigned int flags, int parm1);

/* A heap that never grows. */
void pool_open_fixed(struct pool *pool, unsigned int flags, int parm1, long budget);

/* A heap that grows by taking blocks from a fixed one, so that the two share a budget. */
void pool_open_inside(struct pool *pool, unsigned int flags, const struct pool *source,
                      long first_size);

/* memalloc_aligned, with any new region made large enough for the alignment. */
void *pool_alloc_aligned(const struct pool *pool, long size, long alignment);

#endif
