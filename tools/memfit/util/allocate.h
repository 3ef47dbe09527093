/* Allocation for the parts of memfit that cannot go on without it. */
#ifndef MEMFIT_ALLOCATE_H
#define MEMFIT_ALLOCATE_H

#include "read/live.h"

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

static inline uint32_t number_or_exit(struct live_table *table, uint64_t name, bool *is_new)
{
    uint32_t id = live_number(table, name, is_new);
    if (id == NO_ID)
        or_exit(NULL);
    return id;
}

#endif
