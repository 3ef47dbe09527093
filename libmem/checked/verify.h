/* Looking for damage in a whole heap. */
#ifndef MEM_VERIFY_H
#define MEM_VERIFY_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* With the heap locked. Defers an error for the first fault. It works from the outside in, and
 * follows no pointer that it has not yet verified. */
void mem_heap_verify(struct mem_heap *heap, bool has_checksum);

#pragma GCC visibility pop

#endif
