/* A request for memory, as it passes through the files of this folder. */
#ifndef MEM_REQUEST_H
#define MEM_REQUEST_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

struct mem_request {
    const char *call;
    long n_bytes;
    size_t alignment; /* 0 for the usual */
    size_t spare;     /* room wanted beyond n_bytes */
    unsigned tag;
    void **ref;      /* for a movable block */
    void *old_block; /* that the new one will replace */

    /* One try, with the heap locked; NULL if there is no room. NULL here asks for a new block. */
    void *(*attempt)(struct mem_heap *heap, struct mem_request *request);

    bool compacts;     /* it may compact the heap before it fails */
    bool is_for_child; /* the block will hold a child heap or one of its pieces */
    bool is_optional;  /* that child would settle for a smaller piece */
    bool is_last_try;  /* so it tries every region and every hole, whatever that costs */

    /* Results. */
    bool os_has_refused;       /* a piece, to the heap or to an ancestor */
    bool is_zero;              /* the block is known to hold zeros */
    struct mem_region *region; /* that holds the block */
    struct mem_heap *blocker;  /* whose limit or size stood in the way: the heap or an ancestor */
};

/* ---- place.c: in the regions that a locked heap has ---- */

/* A plain block of `room` bytes, which sets request->region; or NULL. */
void *mem_place_block(struct mem_heap *heap, struct mem_request *request, size_t room);

/* Up to `count` objects, stored downwards from end[-1]; returns how many. With `slab_bytes` other
 * than 0, it adds slabs of about that size. *last gets the region of the last object. */
size_t mem_place_objects(struct mem_heap *heap, unsigned size_class, void **end, size_t count,
                         size_t slab_bytes, struct mem_region **last);

/* ---- take.c: in a locked heap, which grows if it must ---- */

/* A general heap that no thread caches makes no slabs until it holds this much. */
#define TAKEN_FOR_SLABS ((size_t)256 << 10)

/* A finished block of `size` bytes, or NULL. */
void *mem_take_block(struct mem_heap *heap, struct mem_request *request, size_t size);

/* Up to `count` objects for a cache, as mem_place_objects. */
size_t mem_take_objects(struct mem_heap *heap, unsigned size_class, void **end, size_t count);

/* ---- serve.c: with no lock held ---- */

/* Checks the size, then tries the heap as it is, after making room, and for as long as a handler
 * of memonfull says so. A NULL heap, which is reported already, gives NULL. */
void *mem_request_serve(struct mem_heap *heap, struct mem_request *request);

/* ---- resize.c, free.c: the same ---- */

/* Whether a block that cannot shrink where it stands should move to give up its room. */
static inline bool is_worth_moving(size_t room, size_t size)
{
    enum { SHRUNK_SHARE = 4, LEAST_SAVED_BYTES = 512 };
    return size <= room / SHRUNK_SHARE && room - size >= LEAST_SAVED_BYTES;
}

void *mem_request_resize(struct mem_region *region, void *block, long n_bytes, const char *call);

/* `is_traced` is false for the old block of a resize, which the trace has heard of. */
void mem_request_free(void *block, const char *call, bool is_traced);

#pragma GCC visibility pop

#endif
