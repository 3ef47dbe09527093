/* Which heaps mallinfo and its like look at. */
#ifndef MEM_MALLOC_INSPECT_H
#define MEM_MALLOC_INSPECT_H

#include "heap/handles.h"

#pragma GCC visibility push(hidden)

/* Set as memuse first chooses a heap. */
extern atomic_bool mem_has_chosen_any;

#pragma GCC visibility pop

#endif
