/* Checksums over what seldom changes in a header. They let memcheck notice damage before it follows
 * a pointer. */
#ifndef MEM_CHECKSUM_H
#define MEM_CHECKSUM_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

/* A checksum of some bytes and of where they are. Each step is one-to-one in the word that it takes
 * in, so one changed word always changes the sum, before that is folded to 32 bits. */
MEM_ALWAYS_INLINE uint32_t checksum_of_bytes(const void *bytes, size_t size)
{
    enum { TURN = 13, ODD_MULTIPLIER = 0x01000193 };
    size_t sum = (uintptr_t)bytes;
    const char *at = bytes;
#ifndef __OPTIMIZE_SIZE__
#pragma GCC unroll 32
#endif
    for (size_t word, n = 0; n < size / sizeof word; n++, at += sizeof word) {
        __builtin_memcpy(&word, at, sizeof word);
        sum = ((sum << TURN | sum >> (sizeof sum * 8 - TURN)) + word) * ODD_MULTIPLIER;
    }
    for (size %= sizeof sum; size > 0; size--)
        sum = (sum ^ (unsigned char)*at++) * ODD_MULTIPLIER;
    return (uint32_t)(sum + ((uint64_t)sum >> 32) * ODD_MULTIPLIER);
}

uint32_t mem_checksum(const void *bytes, size_t size);

/* For a constant size. */
#define checksum_of_header(bytes, size)                                                            \
    (MEM_SHORTCUTS ? checksum_of_bytes(bytes, size) : mem_checksum(bytes, size))

static inline uint32_t region_checksum(const struct mem_region *region)
{
    return checksum_of_header(&region->arena, offsetof(struct mem_region, checksum) -
                                                  offsetof(struct mem_region, arena));
}

static inline uint32_t arena_checksum(const struct mem_region *region)
{
    return checksum_of_header(region->arena, offsetof(struct mem_arena, used_bytes));
}

static inline uint32_t heap_checksum(const struct mem_heap *heap)
{
    return checksum_of_header(heap, offsetof(struct mem_heap, checksum));
}

#if MEM_BUILT(MEM_SLAB)
static inline uint32_t sizes_checksum(const struct mem_heap *heap)
{
    return heap_sizes_bytes(heap) ? mem_checksum(heap->config.sizes, heap_sizes_bytes(heap)) : 0;
}

#define has_sound_sizes(heap)       ((heap)->sizes_checksum == sizes_checksum(heap))
#define update_sizes_checksum(heap) ((heap)->sizes_checksum = sizes_checksum(heap))
#else
#define has_sound_sizes(heap)       true
#define update_sizes_checksum(heap) ((void)0)
#endif

/* A header from the OS lies among others, where no block's overrun reaches it. */
#define heap_has_checksum(heap) (!heap_takes_from_os(heap))

/* The first is for a region that opens, and the second for mem_heap_update. */

static inline void region_update_checksum(struct mem_region *region)
{
    region->checksum = region_checksum(region);
    region->arena_checksum = arena_checksum(region);
}

static inline void heap_update_checksum(struct mem_heap *heap)
{
    sanitizer_reveal(heap, offsetof(struct mem_heap, checksum)); /* its padding counts too */
    heap->checksum = heap_checksum(heap);
    update_sizes_checksum(heap);
}

#pragma GCC visibility pop

#endif
