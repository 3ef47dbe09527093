/* The regions that the page table does not show. */
#ifndef MEM_BUFFERS_H
#define MEM_BUFFERS_H

#include "owner/owner.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* What is known of a region without reading it. */
struct mem_owner {
    struct mem_region *region; /* NULL if there is none */
    int handle;
    bool has_host;
};

bool mem_buffers_add(struct mem_region *region);
void mem_buffers_remove(const struct mem_region *region);

/* The innermost buffer that holds an address. */
struct mem_owner mem_buffers_at(const void *address);

/* Whether a buffer starts or ends after `start` and before `length` bytes on. *next gets the owner
 * of the addresses from there. */
bool mem_buffers_have_edge(const char *start, size_t length, struct mem_owner *next);

#pragma GCC visibility pop
#endif

#endif
