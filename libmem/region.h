/* Laying out a region, and starting its arena. */
#ifndef MEM_REGION_H
#define MEM_REGION_H

#include "heap.h"

#pragma GCC visibility push(hidden)

/* Where the parts of a region go, as offsets from its first byte. */
struct mem_layout {
    size_t header, control, base;
    size_t arena_size; /* 0 if not even the smallest arena fits */
    size_t needed;     /* the n_bytes that the smallest arena would take */
};

/* Whether a region with this buffer takes its memory from the OS. */
#define is_from_os(buffer) (MEM_HAS_OS && !(buffer))

/* For a buffer of n_bytes, or if that is NULL, for an OS region whose arena is n_bytes. */
struct mem_layout mem_region_lay_out(const struct mem_heap *heap, const char *buffer,
                                     size_t n_bytes, size_t header_bytes);

/* Starts the arena empty. `zeroed` says that its control data is zero already. */
void mem_region_start(struct mem_region *region, char *base, size_t size, bool zeroed);

/* Makes all of a region's bytes ordinary memory again, for a watching tool. */
void mem_region_unwatch(const struct mem_region *region);

#pragma GCC visibility pop

#endif
