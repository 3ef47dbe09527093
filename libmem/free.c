/* memfree. It tries this thread's cache, then the policy. */
#include "free.h"

#include "access.h"
#include "block.h"
#include "lookup.h"

/* For options, a full cache, and every kind of bad address. */
static MEM_NOINLINE void free_slowly(void *address, const char *call)
{
    struct mem_region *region = mem_block_region(call, address, MEM_TO_FREE);
    if (!region || !heap_knows_blocks(region->heap))
        return;
    struct mem_heap *heap = region->heap;
    struct mem_live_block block;
    mem_heap_enter(heap, call);
    if (mem_block_find(region, address, &block) &&
        !(heap->caches && mem_cache_accept(region, address))) {
        mem_trailer_verify(heap, block.span);
        mem_block_release(&block);
    }
    (void)mem_heap_leave(heap, call, EINVAL);
}

/* `locking` is a constant, so that each case has a path with nothing else on it. */
MEM_INLINE void free_plain(void *block, const char *call, struct mem_region *region, bool locking)
{
    heap_lock_if(locking, region->heap);
    bool freed = block_give_back(region, block);
    heap_unlock_if(locking, region->heap);
    if (MEM_UNLIKELY(!freed))
        free_slowly(block, call);
}

static MEM_NOINLINE void free_shared(void *block, const char *call, struct mem_region *region)
{
    unsigned size_class = cache_class_at(region, block);
    if (size_class == 0)
        free_plain(block, call, region, true);
    else if (!mem_cache_push(region->heap, size_class, block))
        free_slowly(block, call);
}

MEM_NOINLINE void mem_free_uncached(void *block, const char *call)
{
    if (!block)
        return;
    struct mem_region *region = MEM_SHORTCUTS ? region_at(block) : NULL;
    if (MEM_UNLIKELY(!region || !arena_holds(region->arena, block) || heap_trailer(region->heap)))
        free_slowly(block, call);
    else if (MEM_LIKELY(!region->heap->caches && heap_is_private(region->heap)))
        free_plain(block, call, region, false);
    else
        free_shared(block, call, region);
}

void memfree(void *region)
{
    block_free(region, __func__);
}
