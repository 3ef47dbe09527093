/* Allocating an ordinary block, for each call that may. */
#ifndef MEM_ALLOC_H
#define MEM_ALLOC_H

#include "cache.h"

#pragma GCC visibility push(hidden)

void *mem_alloc_uncached(int handle, long n_bytes, const char *call);

MEM_INLINE void *block_alloc(int handle, long n_bytes, const char *call)
{
    void *block = cache_pop(slot_number(handle), (size_t)n_bytes);
    return MEM_LIKELY(block) ? block : mem_alloc_uncached(handle, n_bytes, call);
}

#pragma GCC visibility pop

#endif
