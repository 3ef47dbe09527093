/* Laying out a region, and making it part of its heap. */
#ifndef MEM_LAYOUT_H
#define MEM_LAYOUT_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

/* Where the parts of a region go, as offsets from its first byte. */
struct mem_layout {
    size_t header, control, base;
    size_t arena_size; /* 0 if not even the smallest arena fits */
    size_t needed;     /* the n_bytes that the smallest arena would take */
};

/* Whether a region with this buffer takes its memory from the OS. */
#define is_from_os(buffer) (MEM_HAS_OS && !(buffer))

/* For a buffer of n_bytes, or if that is NULL, for an OS region whose arena is n_bytes. The
 * region's own header comes after `heap_bytes`. */
struct mem_layout mem_region_lay_out(const struct mem_policy *policy,
                                     const struct mem_config *config, const char *buffer,
                                     size_t n_bytes, size_t heap_bytes);

/* A draft of a region is the part of its header that never changes. This starts one. */
MEM_INLINE void region_start_draft(struct mem_region *draft, struct mem_heap *heap,
                                   const struct mem_policy *policy)
{
    zero_bytes(draft, offsetof(struct mem_region, checksum));
    draft->heap = heap;
#if MEM_HAS_OS
    draft->policy = policy;
    draft->may_be_huge = false;
#endif
    (void)policy;
}

/* Writes the header that `draft` describes, starts the arena, and makes the region known by its
 * addresses and to its heap, which is locked. NULL if there is no room to record it. */
struct mem_region *mem_region_open(const struct mem_region *draft, const struct mem_layout *layout,
                                   bool is_zero);

/* Empties the arena. */
void mem_region_reset(struct mem_region *region);

/* Makes its addresses unknown, and its bytes ordinary memory again for a sanitizer. */
void mem_region_close(const struct mem_region *region);

/* Valgrind would take a block for reachable because the region's own data points at it, unless that
 * data is hidden. */
MEM_INLINE void region_hide_pointers(const struct mem_region *region)
{
#if MEM_TRACKS_BLOCKS && MEM_HAS_OS
    sanitizer_pause();
    sanitizer_hide(region->arena, (size_t)(region->arena->base - (char *)region->arena));
    sanitizer_resume();
#endif
    (void)region;
}

MEM_INLINE void region_reveal_pointers(const struct mem_region *region)
{
#if MEM_TRACKS_BLOCKS && MEM_HAS_OS
    sanitizer_pause();
    sanitizer_reveal(region, (size_t)(region->arena->base - (const char *)region));
    sanitizer_resume();
#endif
    (void)region;
}

#pragma GCC visibility pop

#endif
