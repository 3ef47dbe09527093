/* Using a block of any size, as far as an allocator can tell: its start, its ends or its pages. */
#ifndef BENCH_TOUCH_H
#define BENCH_TOUCH_H

#include <err.h>
#include <stdlib.h>

enum { PAGE_BYTES = 4096, TOUCHED = 0x5a };

static inline unsigned char *touch_start(unsigned char *block, size_t size)
{
    if (!block)
        errx(EXIT_FAILURE, "a request for %zu bytes failed", size);
    block[0] = TOUCHED;
    return block;
}

static inline unsigned char *touch_ends(unsigned char *block, size_t size)
{
    touch_start(block, size)[size - 1] = TOUCHED;
    return block;
}

/* Writes the ends, and a byte in each page from offset `from` on. */
static inline unsigned char *touch_pages(unsigned char *block, size_t from, size_t size)
{
    touch_ends(block, size);
    for (size_t offset = from; offset < size; offset += PAGE_BYTES)
        block[offset] = TOUCHED;
    return block;
}

static inline unsigned char *touch_zeroed(unsigned char *block, size_t size)
{
    if (block && (block[0] || block[size / 2] || block[size - 1]))
        errx(EXIT_FAILURE, "calloc's block at %p is not zero", (void *)block);
    return touch_pages(block, 0, size);
}

static inline void free_touched(unsigned char *block)
{
    if (block && block[0] != TOUCHED)
        errx(EXIT_FAILURE, "the block at %p was overwritten", (void *)block);
    free(block);
}

#endif
