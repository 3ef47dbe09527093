#ifndef MEMFIT_ZEROED_H
#define MEMFIT_ZEROED_H

#include "allocate.h"

/* As calloc, but ends the program if it fails. */
static inline void *zeroed(size_t count, size_t size)
{
    return or_exit(calloc(count ? count : 1, size));
}

#endif
