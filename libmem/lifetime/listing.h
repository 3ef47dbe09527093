/*
 * Listing heaps while others open and close.
 *
 * A listing copies a few heaps' figures with the registry locked, and shows the copies with no lock
 * held. Between two batches a cursor keeps its place, and a heap that closes moves on any cursor
 * that stands at it. So no thread waits for more than a batch, and none for the visitor.
 */
#ifndef MEM_LISTING_H
#define MEM_LISTING_H

#include "heap/handles.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

struct mem_listed {
    struct mem_heap_info info;
    const char *policy;
    size_t depth; /* below the listing's top, or below its root */
};

typedef int mem_listed_visitor(const struct mem_listed *heap, void *context);

/* As memlist. */
int mem_list(const char *call, int handle, mem_listed_visitor *visit, void *context);

/* ---- For a heap that closes, with the registry locked. It has no children left. ---- */

extern struct mem_cursor *mem_cursors;
void mem_cursors_pass(const struct mem_heap *heap);

#define listings_pass(heap) (MEM_UNLIKELY(mem_cursors) ? mem_cursors_pass(heap) : (void)0)

/* ---- For a visitor's calls on the heap that it is shown, which may close at any moment ---- */

extern MEM_THREAD_DATA struct mem_cursor *mem_each_cursor;
#define mem_this_cursor of_this_thread(mem_each_cursor)
bool mem_is_visiting(int handle);

#define is_being_visited(handle) (MEM_UNLIKELY(mem_this_cursor) && mem_is_visiting(handle))

/* A heap that has closed keeps the figures that it was shown with. */
long mem_visited_gauge(long (*read)(struct mem_heap *heap, int gauge), int gauge);
int mem_visited_limit(const char *call, long limit);

#pragma GCC visibility pop
#else
#define listings_pass(heap)            ((void)0)
#define is_being_visited(handle)       false
#define mem_visited_gauge(read, gauge) (-1L)
#define mem_visited_limit(call, limit) (-1)
#endif

#endif
