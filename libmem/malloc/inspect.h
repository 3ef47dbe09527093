/* Which heaps mallinfo and its like look at. */
#ifndef MEM_MALLOC_INSPECT_H
#define MEM_MALLOC_INSPECT_H

#include "heap/handles.h"

#pragma GCC visibility push(hidden)

extern atomic_bool mem_has_chosen_any;

/* For a heap that memuse chooses. All threads read the second flag, so it is seldom written. */
MEM_INLINE void note_chosen(struct mem_heap *heap)
{
    store_relaxed(heap_extra(heap, was_chosen), true);
    if (MEM_UNLIKELY(!load_relaxed(mem_has_chosen_any)))
        store_relaxed(mem_has_chosen_any, true);
}

#pragma GCC visibility pop

#endif
