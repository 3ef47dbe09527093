/* Opening and closing a heap within this thread's stock, where no lock is needed. cache/stock.h
 * says what a young heap is. */
#ifndef MEM_YOUNG_H
#define MEM_YOUNG_H

#include "heap/heap.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* Opens a heap that this thread has closed before, with the same flags. Returns its new handle, or
 * 0 if the stock lacks that or anything else, or the arguments need a closer look. */
int mem_reopen_young(int source, long limit, unsigned flags);

/* Begins a private section if the stock has a handle, and a branch for this parent; or gives NULL.
 */
struct mem_front *mem_young_begin(struct mem_heap *parent);

/* In that section: gives a new heap its handle, as a young one, and returns that. */
int mem_open_young(struct mem_front *self, struct mem_heap *heap);

/* With the registry locked: the same, after getting the stock what it lacks. False if it cannot. */
bool mem_open_young_slowly(struct mem_heap *heap);

/* Closes a heap and its descendants if they are young, this thread's own, and need no checks. False
 * if that is not so for all; some of the descendants may be closed then. */
bool mem_close_young(int handle);

/* The same for a heap's descendants alone. False if it may have some left. */
bool mem_close_young_children(struct mem_heap *heap);

/* With the registry locked. False if the table of handles cannot grow. */
bool mem_make_room_for_handles(size_t n_more);

#pragma GCC visibility pop
#else
#define mem_reopen_young(source, limit, flags) 0
#define mem_open_young_slowly(heap)            false
#define mem_close_young(handle)                false
#define mem_close_young_children(heap)         false
#define mem_make_room_for_handles(n_more)      true
#endif

#endif
