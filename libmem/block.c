#include "block.h"

#include "cache.h"
#include "lookup.h"
#include "quarantine.h"

/* Enough that a loop which frees and allocates a large block does not fault its pages each time. */
#define MOST_IDLE_BYTES ((size_t)8 << 20)

struct mem_region *mem_block_region(const char *call, const void *block, enum mem_purpose purpose)
{
    struct mem_region *region = region_at(block);
    if (!region) {
        (void)mem_misuse(call, "address %p is in no heap", block);
    } else if (region->host && region->start == block) {
        if (purpose == MEM_TO_READ)
            return region->host;
        (void)mem_misuse(call, "block %p holds heap %d, which is still open", block,
                         region->heap->handle);
        return NULL;
    }
    return region;
}

bool mem_block_find(struct mem_region *region, const void *address, struct mem_live_block *block)
{
    struct mem_heap *heap = region->heap;
    block->region = region;
    block->span.start = NULL;
    if (arena_holds(region->arena, address) && !mem_cache_just_freed(region, address))
        block->span = policy_of(heap)->find(region->arena, address);
    if (!block->span.start) {
        mem_heap_note(heap, "not a live block: already freed, or never allocated", address, 0);
        return false;
    }

    block->trailer = mem_trailer_read(heap, block->span);
    if (block->span.start != address)
        mem_heap_note(heap, "the address is inside this block, not its start", block->span.start,
                      block->trailer.last_size);
    else if (block->trailer.state == MEM_BLOCK_FREED)
        mem_heap_note(heap, "already freed", address, block->trailer.last_size);
    else if (block->trailer.state == MEM_BLOCK_DAMAGED)
        mem_trailer_verify(heap, block->span);
    else
        return true;
    return false;
}

void mem_block_hand_out(struct mem_region *region, void *block, size_t size, unsigned tag)
{
    struct mem_heap *heap = region->heap;
    if (heap_trailer(heap)) {
        struct mem_span span = policy_of(heap)->find(region->arena, block);
        heap->hidden_bytes += span.size - mem_trailer_write(heap, span, size, tag);
    }
    if (MEM_HAS_OS && size >= MEM_LARGE_BLOCK)
        heap->idle_bytes -= min_size(heap->idle_bytes, size);
    heap_update_peak(heap);
}

void mem_block_release(const struct mem_live_block *block)
{
    struct mem_heap *heap = block->region->heap;
    if (heap_has(heap, MEM_CHECKED)) {
        mem_quarantine_add(block->region, block->span, block->trailer.size);
    } else {
        heap->hidden_bytes -= heap_trailer(heap);
        (void)block_give_back(block->region, block->span.start);
    }
}

#ifndef MEM_FREESTANDING
void mem_block_return_pages(struct mem_region *region, char *start, size_t size)
{
    struct mem_heap *heap = region->heap;
    size_t margin = policy_of(heap)->hole_margin;
    if (!policy_of(heap)->returns_pages || !region->from_os)
        return;
    if (heap->idle_bytes + size <= MOST_IDLE_BYTES)
        heap->idle_bytes += size;
    else
        (void)mem_os_discard(start + margin, size - 2 * margin);
}
#endif
