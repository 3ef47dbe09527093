/* Batches of objects between a heap and threads' caches. All of this needs the heap locked. */
#ifndef MEM_BATCHES_H
#define MEM_BATCHES_H

#include "heap/heap.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* An object from this thread's bin, which is refilled if need be. NULL if it has no such bin, or
 * the heap no room. */
void *mem_batch_refill(struct mem_heap *heap, unsigned size_class, size_t size);

/* Puts a live object in this thread's bin, which is flushed if need be. False if it has none. */
bool mem_batch_accept(struct mem_heap *heap, unsigned size_class, void *object);

/* Takes back the caches that have been unused for this many epochs, and all that is in the depots.
 * False if there were no caches. */
bool mem_caches_reclaim(struct mem_heap *heap, unsigned n_epochs);

/* In these two no thread is in a call on the heap, so they need no hand-over. The first forgets
 * the cached objects, and the second the caches too. */
void mem_caches_empty(struct mem_heap *heap);
void mem_caches_close(struct mem_heap *heap);

#pragma GCC visibility pop
#else
#define mem_batch_refill(heap, size_class, size)   NULL
#define mem_batch_accept(heap, size_class, object) false
#define mem_caches_reclaim(heap, n_epochs)         false
#define mem_caches_empty(heap)                     ((void)0)
#define mem_caches_close(heap)                     ((void)0)
#endif

#endif
