/*
 * What every workload does with a block. After allocating, it writes the first word (the size, XOR
 * the address) and the last byte (the size's low byte). Before freeing, it reads both back.
 */
#ifndef BENCH_BLOCK_H
#define BENCH_BLOCK_H

#include "allocator.h"
#include "sizes.h"

#include <string.h>

static inline void *block_write(unsigned char *block, size_t size)
{
    if (!block)
        errx(EXIT_FAILURE, "a request for %zu bytes failed", size);
    uintptr_t stamp = (uintptr_t)block ^ size;
    memcpy(block, &stamp, sizeof stamp);
    block[size - 1] = (unsigned char)size;
    return block;
}

static inline void block_read_back(const unsigned char *block)
{
    uintptr_t stamp;
    memcpy(&stamp, block, sizeof stamp);
    size_t last = (stamp ^ (uintptr_t)block) - 1;
    if (last >= LARGEST_MIXED || block[last] != (unsigned char)(last + 1))
        errx(EXIT_FAILURE, "the block at %p was overwritten", (const void *)block);
}

static inline void *block_new(int heap, size_t size)
{
    return block_write(heap_allocate(heap, size), size);
}

static inline void block_delete(void *block)
{
    block_read_back(block);
    heap_free(block);
}

#endif
