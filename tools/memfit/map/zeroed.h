#ifndef MEMFIT_MAP_ZEROED_H
#define MEMFIT_MAP_ZEROED_H

#include <err.h>
#include <stdlib.h>

/* As calloc, but ends the program if it fails. The output file is not yet open by then. */
static inline void *zeroed(size_t count, size_t size)
{
    void *array = calloc(count ? count : 1, size);
    if (array == NULL)
        errx(EXIT_FAILURE, "out of memory");
    return array;
}

#endif
