/*
 * Which heaps may have slack: memory that a shortage could take from them, such as caches, free
 * pages or an empty piece. A flag says that a heap or one of its descendants may. With an OS, each
 * family also lists its flagged children, so that a search does not pass the others one by one.
 */
#ifndef MEM_SLACK_H
#define MEM_SLACK_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

#if MEM_HAS_OS
extern struct mem_family mem_roots;
#define family_under(parent) ((parent) ? &(parent)->family : &mem_roots)
#else
#define family_under(parent) (&(parent)->family)
#define heap_is_young(heap)  false
#endif

void mem_slack_flag(struct mem_heap *heap);

/* With the heap locked. A young heap is flagged anyway when it joins its family. */
MEM_INLINE void slack_note(struct mem_heap *heap)
{
    if (!load_relaxed(heap->has_slack_below) && !heap_is_young(heap))
        mem_slack_flag(heap);
}

/* With the registry locked and no heap: the flagged children of a family, one at a time until NULL.
 * Each has its flag cleared as it is returned. A search must be taken to its end. */
struct mem_heap *mem_slack_first(struct mem_family *family);
struct mem_heap *mem_slack_next(struct mem_heap *child);

/* For a child that is closing, with the registry locked. */
#if MEM_HAS_OS
void mem_slack_forget(const struct mem_heap *child);
#else
#define mem_slack_forget(child) ((void)0)
#endif

#pragma GCC visibility pop

#endif
