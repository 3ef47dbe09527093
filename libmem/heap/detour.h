/*
 * Detours: making a system call for a heap without keeping its other threads waiting.
 *
 * A thread on a detour has let go of the heap's lock, and will come back to finish its work.
 * Meanwhile other threads may allocate, resize, free and sweep. So it first puts what it works on
 * out of their reach, and afterwards trusts nothing else that it saw before.
 *
 * All other work on the heap waits until no thread is on a detour, and so need not know of them.
 * That includes closing it, a fork, and the squeeze that comes before a request is refused.
 */
#ifndef MEM_DETOUR_H
#define MEM_DETOUR_H

#include "heap/lock.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* With the heap locked. False where no other thread could gain, or where the order of calls counts.
 */
bool mem_detour_is_allowed(const struct mem_heap *heap);

/* Unlocks the heap if that is allowed, and returns whether it did. The second takes that result. */
bool mem_detour_begin(struct mem_heap *heap);
void mem_detour_end(struct mem_heap *heap, bool has_begun);

/* Keeps detours from beginning in a locked growing heap, or ends that. Returns how it was. */
static inline bool bar_detours(struct mem_heap *heap, bool are_barred)
{
    bool was_barred = heap->growth->bars_detours;
    heap->growth->bars_detours = are_barred;
    return was_barred;
}

#pragma GCC visibility pop
#else
#define bar_detours(heap, are_barred) ((void)(are_barred), false)
#endif

#endif
