/* Freeing a block, for memfree and memrealloc. */
#ifndef MEM_FREE_H
#define MEM_FREE_H

#include "cache.h"

#pragma GCC visibility push(hidden)

void mem_free_uncached(void *block, const char *call);

MEM_INLINE void block_free(void *block, const char *call)
{
    if (MEM_UNLIKELY(!cache_push_mapped(block)))
        mem_free_uncached(block, call);
}

#pragma GCC visibility pop

#endif
