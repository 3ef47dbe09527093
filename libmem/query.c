/* memowner and memsize. */
#include "block.h"
#include "cache.h"
#include "lookup.h"

int memowner(const void *address)
{
    const struct mem_region *region = region_at(address);
    return region ? region->heap->handle : -1;
}

long memsize(const void *block)
{
    struct mem_region *region = mem_block_region(__func__, block, MEM_TO_READ);
    if (!region)
        return -1;
    struct mem_heap *heap = region->heap;
    if (!heap_knows_blocks(heap)) {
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
    sanitizer_expose(block, size);
    return (long)size;
}
