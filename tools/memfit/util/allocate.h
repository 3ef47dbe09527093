/* Allocation for the parts of memfit that cannot go on without it. */
#ifndef MEMFIT_ALLOCATE_H
#define MEMFIT_ALLOCATE_H

#include <err.h>
#include <stdlib.h>

static inline void *or_exit(void *block)
{
    if (block == NULL)
        errx(EXIT_FAILURE, "out of memory");
    return block;
}

/* Returns the array with room for one more item than `count`. */
static inline void *with_room(void *array, size_t count, size_t *capacity, size_t item_bytes)
{
    if (count < *capacity)
        return array;
    *capacity = 2 * count + 1;
    return or_exit(reallocarray(array, *capacity, item_bytes));
}

#endif
