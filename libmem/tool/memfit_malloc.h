/*
 * How memfit's preloaded libraries stand in for malloc.
 *
 * The recorder defines the basic calls, and links the files that malloc.mk names as PLAIN_FAMILY
 * for the rest of the family. The library of memfit run is all of libmem-malloc but default_heap.c.
 */
#ifndef MEMFIT_MALLOC_H
#define MEMFIT_MALLOC_H

#include <stddef.h>
#include <stdint.h>

/* ---- The family, as glibc defines it ---- */

/* Not every C library declares these. */
void *memalign(size_t alignment, size_t size);
void *pvalloc(size_t size);
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);
void cfree(void *block);
size_t malloc_usable_size(void *block);
int malloc_trim(size_t padding);

/* SIZE_MAX, which no heap serves, if it overflows. */
static inline size_t product(size_t count, size_t size)
{
    size_t n_bytes;
    return __builtin_mul_overflow(count, size, &n_bytes) ? SIZE_MAX : n_bytes;
}

#define LARGEST_ALIGNMENT (SIZE_MAX / 2 + 1)

/* memalign rounds up an alignment that is no power of two. It must not pass LARGEST_ALIGNMENT. */
static inline size_t rounded_alignment(size_t alignment)
{
    return alignment <= 1 ? 1 : (size_t)2 << (63 - __builtin_clzll(alignment - 1));
}

/* ---- The heap behind malloc ---- */

#pragma GCC visibility push(hidden)

/* glibc aligns even the smallest block this far, and programs keep flags in the low bits. */
#define MALLOC_ALIGNMENT ((size_t)16)

struct mem_process_heap {
    int handle;
    unsigned int flags;

    /* Slab, buddy and Fibonacci cannot serve every size and alignment, so a spare TLSF heap takes
     * the rest. This returns its handle, 0 if the request does not need it, or -1 if there is no
     * room to open it. NULL under the other policies. */
    int (*spare_for)(size_t size, size_t alignment);

    int root; /* of the two heaps, the parent, whose limit holds for both */

    void (*on_failure)(size_t size, size_t alignment); /* may be NULL */
};

/* Opens the heap, without calling malloc. default_heap.c defines it for libmem-malloc, and the
 * preload library has its own. */
struct mem_process_heap mem_process_heap_open(void);

/* Calls that, unless it has been called. */
void mem_process_heap_start(void);

/* Makes a new fixed heap return free pages as a general one does by default: after a second, or at
 * once beyond its allowance. No time that memkeep takes does that. */
void mem_keep_as_usual(int handle);

#pragma GCC visibility pop

#endif
