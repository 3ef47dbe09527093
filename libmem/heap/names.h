/* The names of heaps. Each is a copy in a cell of its own, which no limit counts. */
#ifndef MEM_NAMES_H
#define MEM_NAMES_H

#include "heap/handles.h"

#if MEM_HAS_OS

#include "tool/memfit_process.h"

#pragma GCC visibility push(hidden)

enum { MOST_NAME_BYTES = MEM_MOST_NAME_BYTES }; /* with the terminator */

/* A length of 0 takes the name away. False if the OS refuses a cell. */
bool mem_name_set(struct mem_heap *heap, const char *name, size_t length);

#define mem_name_drop(heap)                                                                        \
    (load_relaxed(heap_extra(heap, name)) ? (void)mem_name_set(heap, NULL, 0) : (void)0)

/* Copies the name, or "", and returns its length. */
size_t mem_name_copy(const struct mem_heap *heap, char copy[MOST_NAME_BYTES]);

#pragma GCC visibility pop
#else
#define mem_name_drop(heap) ((void)0)
#endif

#endif
