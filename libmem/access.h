/* What calls do to a whole heap, with its caches and quarantine: enter it, and make room in it. */
#ifndef MEM_ACCESS_H
#define MEM_ACCESS_H

#include "heap.h"

#pragma GCC visibility push(hidden)

/* Locks a heap in order to change it. mem_heap_leave must follow. */
void mem_heap_enter(struct mem_heap *heap, const char *call);

/* Takes back the blocks in threads' caches and in quarantine. False if there were none. */
bool mem_heap_reclaim(struct mem_heap *heap);

/* Compacts each region of a free-list heap, and returns how many blocks moved. */
size_t mem_heap_compact(struct mem_heap *heap);

#pragma GCC visibility pop

#endif
