/* The calls that start from an address. memfree tries this thread's cache, then the policy. */
#include "free.h"

#include "block.h"
#include "lookup.h"

/* For options, a full cache, and every kind of bad address. */
static MEM_NOINLINE void free_slowly(void *address, const char *call)
{
    struct mem_region *region = mem_block_region(call, address, false);
    if (!region || policy_of(region->heap)->rewind)
        return;
    struct mem_heap *heap = region->heap;
    struct mem_live_block block;
    mem_heap_enter(heap);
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

int memowner(const void *address)
{
    const struct mem_region *region = region_at(address);
    return region ? region->heap->handle : -1;
}

long memsize(const void *block)
{
    struct mem_region *region = mem_block_region(__func__, block, true);
    if (!region)
        return -1;
    struct mem_heap *heap = region->heap;
    if (policy_of(heap)->rewind) {
        mem_os_set_errno(ENOTSUP);
        return -1;
    }

    size_t size = mem_cache_live_size(region, block);
    if (size == 0) {
        struct mem_live_block live;
        heap_lock(heap);
        size = mem_block_find(region, block, &live) ? live.trailer.size : 0;
        if (mem_heap_leave(heap, __func__, EINVAL) != 0)
            return -1;
    }
    watch_expose(block, size);
    return (long)size;
}
