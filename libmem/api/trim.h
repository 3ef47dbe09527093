/* Trimming many heaps, for memtrim and malloc_trim. */
#ifndef MEM_TRIM_H
#define MEM_TRIM_H

#include "heap/handles.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* Trims the heaps that are wanted, or all for NULL, and returns how many bytes of pages went. */
size_t mem_trim_heaps(bool (*is_wanted)(const struct mem_heap *heap));

#pragma GCC visibility pop
#endif

#endif
