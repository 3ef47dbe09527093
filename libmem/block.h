/* One block's passage between a policy and the user. All of these need the heap locked. */
#ifndef MEM_BLOCK_H
#define MEM_BLOCK_H

#include "heap.h"
#include "trailer.h"

#pragma GCC visibility push(hidden)

/* From this size on, a policy that returns pages does so. */
#define MEM_LARGE_BLOCK ((size_t)128 << 10)

/* A live block, as the policy knows it and as the user does. */
struct mem_live_block {
    struct mem_region *region;
    struct mem_span span;
    struct mem_trailer trailer;
};

/* A block that is itself the buffer of an open heap can be asked about, but not freed. */
enum mem_purpose { MEM_TO_READ, MEM_TO_FREE };

/* The region in which `block` must be a block; reports the misuse if there is none. Needs no lock.
 */
struct mem_region *mem_block_region(const char *call, const void *block, enum mem_purpose purpose);

/* False, with a finding noted, unless a live block starts at the address. */
bool mem_block_find(struct mem_region *region, const void *address, struct mem_live_block *block);

/* Finishes a block that the policy has just made or resized: its trailer, and the heap's totals. */
void mem_block_hand_out(struct mem_region *region, void *block, size_t size, unsigned tag);

/* Frees a live block, through the quarantine if the heap has one. */
void mem_block_release(const struct mem_live_block *block);

/* Keeps a few megabytes of large freed ranges for reuse, and gives the rest to the OS. */
void mem_block_return_pages(struct mem_region *region, char *start, size_t size);

/* Gives a block straight to the policy. False unless it is live there. */
MEM_INLINE bool block_give_back(struct mem_region *region, void *block)
{
    size_t used_before = region->arena->used_bytes;
    if (MEM_UNLIKELY(!policy_of(region->heap)->free(region->arena, block)))
        return false;
    size_t size = used_before - region->arena->used_bytes;
    region->heap->taken_bytes -= size;
    sanitizer_hide(block, size);
    if (MEM_HAS_OS && MEM_UNLIKELY(size >= MEM_LARGE_BLOCK))
        mem_block_return_pages(region, block, size);
    return true;
}

#pragma GCC visibility pop

#endif
