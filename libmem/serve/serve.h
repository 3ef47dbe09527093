/* The slow paths, and what their files share. */
#ifndef MEM_SERVE_H
#define MEM_SERVE_H

#include "cache/cache.h"
#include "region/request.h"

#pragma GCC visibility push(hidden)

/* A block gets a piece to itself from the first size if it is large for its heap, and beyond the
 * second always. */
#define LEAST_LARGE  ((size_t)128 << 10)
#define ALWAYS_LARGE ((size_t)1 << 20)

/* A general heap that no thread caches makes no slabs until it holds this much. */
#define TAKEN_FOR_SLABS ((size_t)256 << 10)

/* ---- With no lock held ---- */

/* request.c: checks the size, then tries the heap as it is, after making room, and for as long as a
 * handler of memonfull says so. A NULL heap, which is reported already, gives NULL. */
void *mem_request_serve(struct mem_heap *heap, struct mem_request *request);

/* resize.c */
void *mem_request_resize(struct mem_region *region, void *block, long n_bytes, const char *call);

/* Whether a block that cannot shrink where it stands should move to give up its room. */
static inline bool is_worth_moving(size_t room, size_t size)
{
    enum { SHRUNK_SHARE = 4, LEAST_SAVED_BYTES = 512 };
    return size <= room / SHRUNK_SHARE && room - size >= LEAST_SAVED_BYTES;
}

/* free.c. `is_traced` is false for the old block of a resize, which the trace has heard of.
 * Returns 0, or -1 after a report. */
int mem_request_free(void *block, const char *call, bool is_traced);

/* What a free calls when a retired heap has lost its last block. memretire sets it, so that a
 * firmware which retires no heap links no code to close one. */
typedef void mem_heap_closer(const char *call, int handle);
void mem_set_heap_closer(mem_heap_closer *closer);

/* The heap's handle if it is retired and has no block, and else 0. With it locked. */
MEM_INLINE int handle_if_finished(const struct mem_heap *heap)
{
    return heap_is_retired(heap) && heap_taken(heap) == 0 ? heap->handle : 0;
}

#if MEM_HAS_OS
/* thread.c: gives this thread what its calls on a heap have earned it: a record, a stock, a cache.
 * `demand` is what the call would stand for in a heap that the thread has to itself. */
void mem_thread_equip(struct mem_heap *heap, enum mem_demand demand);
#else
#define mem_thread_equip(heap, demand) ((void)0)
#endif

/* ---- With the heap locked ---- */

/* take.c: a finished block of `size` bytes, or NULL. The heap grows if it must. */
void *mem_take_block(struct mem_heap *heap, struct mem_request *request, size_t size);

MEM_INLINE unsigned loose_class_for(const struct mem_heap *heap, size_t size, size_t alignment)
{
    const struct mem_class_ops *classes = classes_of(heap);
    return classes->loose_class_for ? classes->loose_class_for(size, alignment) : 0;
}

/* take.c: an object from this thread's bin, which is refilled if need be. NULL if it has no such
 * bin, or the heap no room. */
void *mem_take_cached(struct mem_heap *heap, struct mem_request *request, size_t size);

/* grow.c: adds a piece whose arena has this size at least, and a slab of the class unless that is
 * 0.
 */
bool mem_grow(struct mem_heap *heap, struct mem_request *request, size_t arena_size,
              unsigned size_class);

/* grow.c, in a private section: adds the usual piece and sends direct requests to it, if the stock
 * has one and no limit is in the way. */
struct mem_stock;
bool mem_grow_from_stock(struct mem_stock *stock, struct mem_heap *heap, size_t size);

/* grow.c: a plain block in a new piece, or NULL. */
void *mem_grow_for_block(struct mem_heap *heap, struct mem_request *request, size_t room);

/* compact.c: compacts each region of a free-list heap, and returns how many blocks moved. */
size_t mem_heap_compact(struct mem_heap *heap);

#pragma GCC visibility pop

#endif
