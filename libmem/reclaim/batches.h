/* Blocks that go in batches between a heap and where they wait to be used again: threads' caches,
 * and its quick lists. All of this needs the heap locked. */
#ifndef MEM_BATCHES_H
#define MEM_BATCHES_H

#include "heap/lock.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* This thread's cache, or NULL. Once in each epoch, it first empties the bins that have had no miss
 * since the last. */
struct mem_cache *mem_cache_visit(struct mem_heap *heap);

/* Puts a live object in this thread's bin, which is flushed if need be. False if it has none. */
bool mem_batch_accept(struct mem_heap *heap, unsigned size_class, void *object);

/* Takes back the objects in this thread's cache, if it has one. Its spares stay, since
 * replacing one would make the heap grow again. */
void mem_own_cache_empty(struct mem_heap *heap);

/* Takes back all caches, and all that is in the depots. False if there were no caches. */
bool mem_caches_reclaim(struct mem_heap *heap);

/* Takes back the objects in them, for a heap that is shrinking. It may take a detour. */
void mem_caches_flush(struct mem_heap *heap);

/* Ends epochs, and takes back the caches whose threads have let a whole one pass without a call. It
 * may take a detour. */
void mem_caches_age(struct mem_heap *heap, unsigned n_epochs);

/* Makes sure that the block at an address, if there is one, is not an object in a cache, so that
 * the policy can tell whether it is live. */
void mem_block_uncache(const struct mem_region *region, const void *address);

/* Gives back a cache whose thread is this one, or has gone. */
void mem_cache_drop(struct mem_heap *heap, struct mem_cache *cache);

/* In these two no thread is in a call on the heap, so they need no hand-over. The first forgets
 * the cached objects, and the second the caches too. */
void mem_caches_empty(struct mem_heap *heap);
void mem_caches_close(struct mem_heap *heap);

/* Gives a heap quick lists, if there is memory for them. */
void mem_quick_lists_open(struct mem_heap *heap);

/* Gives the blocks in them to the policy. The second also takes the lists away, and returns false
 * if there were none. */
void mem_quick_lists_merge(struct mem_heap *heap);
bool mem_quick_lists_close(struct mem_heap *heap);

#pragma GCC visibility pop
#else
#define mem_quick_lists_close(heap)                ((void)(heap), false)
#define mem_batch_accept(heap, size_class, object) false
#define mem_caches_reclaim(heap)                   false
#define mem_block_uncache(region, address)         ((void)0)
#define mem_caches_empty(heap)                     ((void)0)
#define mem_caches_close(heap)                     ((void)0)
#endif

#endif
