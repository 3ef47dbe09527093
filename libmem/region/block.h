/* One block's passage between a policy and the user. All but the first need the heap locked. */
#ifndef MEM_BLOCK_H
#define MEM_BLOCK_H

#include "checked/trailer.h"
#include "heap/index.h"
#include "region/request.h"

#pragma GCC visibility push(hidden)

/* A live block, as the policy knows it and as the user does. */
struct mem_live_block {
    struct mem_region *region;
    struct mem_span span;
    struct mem_trailer trailer;
};

/* The region in which `block` must be a block; reports the misuse if there is none. */
struct mem_region *mem_block_region(const char *call, const void *block);

/* False, with an error deferred, unless a live block starts at the address. For an address that
 * the user gave, mem_block_uncache comes first. */
bool mem_block_find(struct mem_region *region, const void *address, struct mem_live_block *block);

/* Whether a block that is live for the policy waits in a quick list. */
#if MEM_HAS_OS
bool mem_block_is_waiting(const struct mem_region *region, const void *block);
#else
#define mem_block_is_waiting(region, block) false
#endif

/* True, with an error deferred, if another heap lies in the span, which therefore must stay. */
bool mem_block_is_host(const struct mem_region *region, struct mem_span span);

/* Finishes a block that the policy has just made or resized: its trailer, and the heap's totals. */
void mem_block_hand_out(struct mem_region *region, void *block, size_t size, unsigned tag);

/* The same for a new block in request->region, of which a trace also hears. */
void mem_block_deliver(const struct mem_request *request, void *block, size_t size);

/* Frees a live block, through the quarantine if the heap has one. */
void mem_block_release(const struct mem_live_block *block);

/* Gives a block or an object straight to the policy. False unless it is live there. */
bool mem_block_give_back(struct mem_region *region, void *block);

/* Gives objects of one class to their slabs. One that is not live defers an error. */
void mem_objects_give_back(struct mem_heap *heap, unsigned size_class, void **objects,
                           size_t count);

/* Gives back objects that were taken just now, and never handed out. */
void mem_objects_untake(struct mem_region *region, unsigned size_class, void **objects,
                        size_t count);

/* Call it when bytes of a region have become free. */
void mem_region_note_room(struct mem_region *region, char *start, size_t size);

#if MEM_HAS_OS
/* The class of the object, loose or not, that starts at an address in a region, or 0. Needs no
 * lock. */
unsigned mem_cached_class_at(const struct mem_region *region, const void *address);

/* Makes a live block a plain one, if it was a loose object. */
void mem_block_fasten(const struct mem_region *region, const void *block);
#else
#define mem_block_fasten(region, block) ((void)0)
#endif

/* The class of the slab's object that starts at an address in a region's arena, or 0. Needs no
 * lock. */
MEM_INLINE unsigned object_class_at(const struct mem_region *region, const void *address)
{
    const struct mem_class_ops *classes = classes_in(region);
    return classes ? classes->class_at(region->arena, address) : 0;
}

/* Whether the policy would follow a damaged link to free `block`, or if that is NULL to allocate
 * `size` bytes. Then it defers an error. Not every policy can tell. */
bool mem_region_meets_damage(const struct mem_region *region, const void *block, size_t size);

/* For a slab that the policy has released. One that `was_used` may leave a hole where there was
 * none.
 */
void mem_region_note_released(struct mem_region *region, unsigned size_class, struct mem_slab slab,
                              bool was_used);

#pragma GCC visibility pop

#endif
