/* Checksums of headers, which let memcheck notice damage before it follows a pointer. */
#ifndef MEM_CHECKSUM_H
#define MEM_CHECKSUM_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* A checksum of some bytes and of where they are. */
uint32_t mem_checksum(const void *bytes, size_t size);

static inline uint32_t region_checksum(const struct mem_region *region)
{
    return mem_checksum(region, offsetof(struct mem_region, checksum));
}

static inline uint32_t arena_checksum(const struct mem_region *region)
{
    return mem_checksum(region->arena, offsetof(struct mem_arena, used_bytes));
}

static inline uint32_t heap_checksum(const struct mem_heap *heap)
{
    return mem_checksum(heap, offsetof(struct mem_heap, checksum));
}

static inline uint32_t sizes_checksum(const struct mem_heap *heap)
{
    return heap_sizes_bytes(heap) ? mem_checksum(heap->config.sizes, heap_sizes_bytes(heap)) : 0;
}

/* Call these after a change to what the checksums cover. */

static inline void region_update_checksum(struct mem_region *region)
{
    region->checksum = region_checksum(region);
    region->arena_checksum = arena_checksum(region);
}

static inline void heap_update_checksum(struct mem_heap *heap)
{
    sanitizer_reveal(heap, offsetof(struct mem_heap, checksum)); /* its padding counts too */
    heap->checksum = heap_checksum(heap);
    heap->sizes_checksum = sizes_checksum(heap);
}

#pragma GCC visibility pop

#endif
