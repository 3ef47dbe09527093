/*
 * Which heaps of a tree may have slack: caches, a quarantine or an empty piece that they could give
 * back. A flag says that a heap or a descendant may. With an OS, each parent also lists its flagged
 * children, so that a search does not pass the others one by one.
 */
#ifndef MEM_SLACK_H
#define MEM_SLACK_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* With the heap locked, and none of its ancestors. */
void mem_slack_note(struct mem_heap *heap);

/* With the registry locked and no heap: the flagged children of a heap, one at a time until NULL.
 * Each has its flag cleared as it is returned. A search must be taken to its end. */
struct mem_heap *mem_slack_first(struct mem_heap *parent);
struct mem_heap *mem_slack_next(struct mem_heap *child);

/* For a child that is closing, with the registry and its parent locked. */
#if MEM_HAS_OS
void mem_slack_forget(const struct mem_heap *child);
#else
#define mem_slack_forget(child) ((void)0)
#endif

#pragma GCC visibility pop

#endif
