/* The heap behind malloc, for every thread that has not chosen another with memuse. */
#ifndef MEM_MALLOC_PROCESS_HEAP_H
#define MEM_MALLOC_PROCESS_HEAP_H

#include "tool/memfit_malloc.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

extern struct mem_process_heap mem_the_process_heap;
extern atomic_bool mem_process_heap_is_open;

/* Whether the malloc that the process calls ends in ours. */
bool mem_malloc_is_in_charge(void);

/* malloc can be called before any constructor, so whoever comes first opens the heap. */
static inline const struct mem_process_heap *process_heap(void)
{
    if (!atomic_load_explicit(&mem_process_heap_is_open, memory_order_acquire))
        mem_process_heap_start();
    return &mem_the_process_heap;
}

#pragma GCC visibility pop

#endif
