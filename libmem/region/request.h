/* A request for memory, as it passes down through the layers. */
#ifndef MEM_REQUEST_H
#define MEM_REQUEST_H

#include "heap/lock.h"
#include "pages/pool.h"

#pragma GCC visibility push(hidden)

struct mem_request {
    const char *call;
    long n_bytes;
    size_t alignment; /* 0 for the usual */
    size_t headroom;  /* room wanted beyond n_bytes */
    void **ref;       /* for a movable block */
    void *old_block;  /* that the new one will replace */

    /* One try, with the heap locked; NULL if there is no room. NULL here asks for a new block. */
    void *(*attempt)(struct mem_heap *heap, struct mem_request *request);

    unsigned tag;
    bool is_loose;       /* it wants a region whose blocks threads can cache */
    bool takes_any_slab; /* also one that another thread is using */
    bool compacts;       /* it may compact the heap before it fails */
    bool is_last_try;    /* so it tries every region and every hole, whatever that costs */

#if MEM_HAS_OS
    /* Other threads may be waiting for the heap, so a try that would map pages fails instead, and
     * sets their size and paging. The next try is given them. */
    bool defers_mapping;
    enum mem_paging paging;
    struct mem_pages supply;
#endif

    /* Results. */
    bool os_has_refused;
    bool has_new_pages;        /* the heap grew by some that the OS has just mapped */
    bool is_zero;              /* the block is known to hold zeros */
    struct mem_region *region; /* that holds the block */
    struct mem_heap *blocker;  /* whose limit or size stood in the way: the heap or an ancestor */
};

#if MEM_HAS_OS
#define request_awaits_pages(request) ((request)->defers_mapping && (request)->supply.size != 0)
#else
#define request_awaits_pages(request) false
#endif

/* ---- place.c: in the regions that a locked heap has ---- */

/* A plain block of `room` bytes, which sets request->region; or NULL. */
void *mem_place_block(struct mem_heap *heap, struct mem_request *request, size_t room);

/* Up to `count` objects, stored downwards from end[-1]; returns how many. With `slab_bytes` other
 * than 0, it adds slabs of about that size. request->region gets the region of the last object. */
size_t mem_place_objects(struct mem_heap *heap, struct mem_request *request, unsigned size_class,
                         void **end, size_t count, size_t slab_bytes);

#pragma GCC visibility pop

#endif
