/* Freeing a block that the fast paths did not take. */
#include "cache/cache.h"
#include "request/batches.h"
#include "request/block.h"
#include "request/lifetime.h"
#include "request/pieces.h"
#include "request/reclaim.h"
#include "request/request.h"

enum { FREES_UNTIL_NEXT_POLL = 64 };

static void free_locked(struct mem_region *region, void *address, unsigned size_class,
                        bool is_traced)
{
    struct mem_heap *heap = region->heap;
    /* A plain block needs no look first, since the policy refuses one that is not live. */
    if (size_class == 0 && heap_trailer(heap) == 0 && !heap_has_guests(heap) &&
        !heap_is_watched(heap) && arena_holds(region->arena, address) &&
        mem_block_give_back(region, address))
        return;

    struct mem_live_block block;
    if (!mem_block_find(region, address, &block) || mem_block_is_host(heap, block.span) ||
        (size_class != 0 && mem_batch_accept(heap, size_class, address)))
        return;
    if (is_traced)
        heap_trace(heap, MEM_EVENT_FREE, .block = address);
    mem_trailer_verify(heap, block.span);
    mem_block_release(&block);
}

void mem_request_free(void *block, const char *call, bool is_traced)
{
    struct mem_region *region = mem_block_region(call, block);
    if (!region || !heap_knows_blocks(region->heap))
        return;
    struct mem_heap *heap = region->heap;
    unsigned size_class = 0;
#if MEM_HAS_OS
    if (heap->has_caching && arena_holds(region->arena, block))
        size_class = object_class_at(region, block);
    if (size_class != 0 && !heap_has_guests(heap) && mem_cache_give(heap, size_class, block))
        return;
    if (heap->has_caching)
        mem_thread_prepare();
    /* What this call frees should not wait long for a sweep, if the thread now slows down. */
    if (mem_this_thread && mem_this_thread->front.frees_until_poll > FREES_UNTIL_NEXT_POLL)
        mem_this_thread->front.frees_until_poll = FREES_UNTIL_NEXT_POLL;
    /* A sweep may release the piece, if the block is not live. */
    if (heap_ages_pages(heap) && poll_ageing() && region_at(block) != region) {
        (void)mem_misuse(call, "address %p is not a live block", block);
        return;
    }
#endif
    mem_heap_enter(heap, call);
    free_locked(region, block, size_class, is_traced);
    mem_heap_leave_or_close(heap, call);
}
