/* The heap behind malloc, for every thread that has not chosen another with memuse. */
#ifndef MEM_MALLOC_PROCESS_HEAP_H
#define MEM_MALLOC_PROCESS_HEAP_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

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

extern struct mem_process_heap mem_the_process_heap;
extern atomic_bool mem_process_heap_is_open;
void mem_process_heap_start(void);

/* malloc can be called before any constructor, so whoever comes first opens the heap. */
static inline const struct mem_process_heap *process_heap(void)
{
    if (!atomic_load_explicit(&mem_process_heap_is_open, memory_order_acquire))
        mem_process_heap_start();
    return &mem_the_process_heap;
}

#pragma GCC visibility pop

#endif
