/* Sends each request to its heap: the thread's choice, the process's heap, or that one's spare. */
#ifndef MEM_MALLOC_ROUTE_H
#define MEM_MALLOC_ROUTE_H

#include "cache/home.h"

#pragma GCC visibility push(hidden)

/* Each takes any size, and fails with ENOMEM. */
void *mem_route_alloc(size_t size);
void *mem_route_zeroed(size_t size);
void *mem_route_aligned(size_t size, size_t alignment); /* a power of two */
void *mem_route_resize(void *block, size_t size);

void mem_route_free(void *block);
size_t mem_route_usable_size(const void *block);

MEM_ALWAYS_INLINE void release_block(void *block)
{
    if (MEM_UNLIKELY(!mem_free_cached(block)) && block != NULL)
        mem_route_free(block);
}

#pragma GCC visibility pop

#endif
