/* The whole way of a request for memory, for when no short cut serves it. */
#ifndef MEM_REQUEST_H
#define MEM_REQUEST_H

#include "heap.h"

#pragma GCC visibility push(hidden)

struct mem_request {
    const char *call;
    long n_bytes;
    size_t alignment; /* 0 for the usual */
    size_t spare;     /* room wanted beyond n_bytes */
    unsigned tag;
    void **ref;    /* for a movable block */
    bool compacts; /* whether it may compact the heap before it fails */

    /* One try, with the heap locked; NULL if there is no room. NULL here means mem_request_take.
     * When it fails, the request may still get a new block in another way. */
    void *(*attempt)(struct mem_heap *heap, struct mem_request *request);
};

/* Checks the size, then tries the heap as it is, with its caches emptied, compacted, and for as
 * long as its memonfull handler says so. A NULL heap, which is reported already, gives NULL. */
void *mem_request_serve(struct mem_heap *heap, struct mem_request *request);

/* A new block of `size` bytes from the first region that has room, or NULL. */
void *mem_request_take(struct mem_heap *heap, const struct mem_request *request, size_t size);

#pragma GCC visibility pop

#endif
