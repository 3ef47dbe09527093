/* The allocator under test: libmem if BENCH_LIBMEM is defined, else the process's malloc. */
#ifndef BENCH_ALLOCATOR_H
#define BENCH_ALLOCATOR_H

#include <err.h>
#include <libmem.h>
#include <stdbool.h>
#include <stdlib.h>

#define HEAP_BYTES (1L << 30)

#ifdef BENCH_LIBMEM
#define ON_LIBMEM true
#else
#define ON_LIBMEM false
#endif

/* Whether heap_open gives a child of a growing heap, and not a fixed heap. */
extern bool heaps_grow;

static inline int heap_open(unsigned int flags)
{
    int heap = 0;
#ifdef BENCH_LIBMEM
    if (heaps_grow)
        heap = meminit_from(meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL), HEAP_BYTES,
                            flags, 0, NULL);
    else
        heap = meminit(HEAP_BYTES, flags, 0, NULL);
#endif
    if (heap < 0)
        err(EXIT_FAILURE, "cannot open a heap with flags %#x", flags);
    return heap;
}

#ifdef BENCH_LIBMEM
#define heap_allocate(heap, size) memalloc(heap, (long)(size))
#define heap_allocate_aligned(heap, size, alignment)                                               \
    memalloc_aligned(heap, (long)(size), (long)(alignment))
#define heap_free(block) memfree(block)
#define heap_reset(heap) ((void)memreset(heap))
#else
#define heap_allocate(heap, size)                    ((void)(heap), malloc(size))
#define heap_allocate_aligned(heap, size, alignment) ((void)(heap), aligned_alloc(alignment, size))
#define heap_free(block)                             free(block)
#define heap_reset(heap)                             ((void)(heap))
#endif

#endif
