/* The process's heap, which serves any size and alignment whatever the policy. */
#ifndef PRELOAD_HEAP_H
#define PRELOAD_HEAP_H

#include <libmem.h>
#include <stdbool.h>

#pragma GCC visibility push(hidden)

/* glibc aligns even the smallest block this far, and programs keep flags in the low bits. */
#define BLOCK_ALIGNMENT ((size_t)16)

/* Sizes below `limit` need nothing but the call on `handle`. It is 0 until the heap is open. */
extern struct shortcut {
    size_t limit;
    int handle;
    void (*free)(void *block); /* for any block, at any time */
} shortcut;

/* Also gives a size of 0 a block of its own. */
static inline long padded(size_t size)
{
    return (long)(size < BLOCK_ALIGNMENT ? BLOCK_ALIGNMENT : size);
}

/* Each of these three takes any size, and fails with ENOMEM. */

/* `alignment` is a power of two. */
void *heap_alloc(size_t size, size_t alignment);
void *heap_alloc_zeroed(size_t size);
void *heap_resize(void *block, size_t size);

size_t heap_usable_size(const void *block);

/* Returns whether any pages went back to the OS. */
bool heap_trim(void);

#pragma GCC visibility pop

#endif
