/* Committing the pages of a region's blocks, as os/commit.h says. All of this needs the heap
 * locked.
 */
#ifndef MEM_REGION_COMMIT_H
#define MEM_REGION_COMMIT_H

#include "heap/heap.h"
#include "os/commit.h"
#include "pages/pool.h"

#if MEM_COMMITS

/* Comes before a policy is asked for room. */
#define region_may_be_cut(region) (!(region)->is_from_os || mem_os_has_spare_commit())

/* A fixed heap starts with no pages, and would otherwise make a system call for each. */
static MEM_COLD __attribute__((unused)) bool region_commit_slowly(const struct mem_region *region,
                                                                  char *start, size_t size)
{
    enum { FIXED_HEAP_STEP = 64 << 10 };
    size_t ahead = min_size(size + padding_before(start + size, FIXED_HEAP_STEP),
                            (size_t)(region->start + region->length - start));
    return (!region->heap->growth && mem_os_commit(start, ahead)) || mem_pool_commit(start, size);
}

MEM_INLINE bool region_commit(const struct mem_region *region, char *start, size_t size)
{
    return MEM_LIKELY(is_committed(start, size)) || region_commit_slowly(region, start, size);
}

/* For a block that the policy has just made, and takes back if this fails. In a bump heap the
 * padding before it counts too, since a resize may copy that. */
MEM_INLINE bool region_commit_new(struct mem_region *region, char *block, size_t used_before)
{
    struct mem_arena *arena = region->arena;
    const struct mem_policy *policy = region->policy;
    if (region_commit(region, policy->rewind ? arena->base + used_before : block,
                      arena->used_bytes - used_before))
        return true;
    if (policy->rewind)
        policy->rewind(arena, used_before);
    else
        (void)policy->free(arena, block);
    return false;
}

#else
#define region_may_be_cut(region)                     (!region_is_being_swept(region))
#define region_commit(region, start, size)            true
#define region_commit_new(region, block, used_before) true
#endif

#endif
