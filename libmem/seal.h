/* Checksums of headers, which let memcheck notice damage before it follows a pointer. */
#ifndef MEM_SEAL_H
#define MEM_SEAL_H

#include "heap.h"

#pragma GCC visibility push(hidden)

/* A checksum of some bytes and of where they are. */
uint32_t mem_digest(const void *bytes, size_t size);

/* Call after a change to the header. */
void mem_region_seal(struct mem_region *region);
bool mem_region_is_intact(const struct mem_region *region);

/* These cover the heap's fixed fields, and the sizes that they point at. */
void mem_heap_seal(struct mem_heap *heap);
bool mem_heap_is_intact(const struct mem_heap *heap);

#pragma GCC visibility pop

#endif
