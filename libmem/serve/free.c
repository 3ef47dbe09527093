/* Freeing a block that needs more than its policy: an object, a block with a trailer, one of a heap
 * that is traced or retired, or no live block at all. */
#include "cache/cache.h"
#include "reclaim/ageing.h"
#include "reclaim/batches.h"
#include "reclaim/keep.h"
#include "region/block.h"
#include "serve/serve.h"

enum { FREES_UNTIL_NEXT_POLL = 64 };

#if MEM_HAS_OS
static mem_heap_closer *_Atomic heap_closer;
#else
static mem_heap_closer *volatile heap_closer;
#endif

void mem_set_heap_closer(mem_heap_closer *closer)
{
    store_relaxed(heap_closer, closer);
}

static void free_locked(struct mem_region *region, void *address, unsigned size_class,
                        bool is_traced)
{
    struct mem_heap *heap = region->heap;
    struct mem_live_block block;
    mem_block_uncache(region, address);
    if (!mem_block_find(region, address, &block) || mem_block_is_host(region, block.span) ||
        (size_class != 0 && mem_batch_accept(heap, size_class, address)))
        return;
    if (is_traced)
        heap_trace(heap, MEM_EVENT_FREE, .block = address);
    mem_trailer_verify(heap, block.span);
    mem_block_release(&block);
}

#if MEM_HAS_OS
/* What this call frees should not wait long for a sweep, if the thread now slows down. */
static void poll_soon(void)
{
    if (mem_this_front && mem_this_front->frees_until_poll > FREES_UNTIL_NEXT_POLL)
        mem_this_front->frees_until_poll = FREES_UNTIL_NEXT_POLL;
}
#endif

int mem_request_free(void *block, const char *call, bool is_traced)
{
    struct mem_region *region = mem_block_region(call, block);
    if (!region || heap_rewinds(region->heap))
        return region ? 0 : -1;
    struct mem_heap *heap = region->heap;
    unsigned size_class = 0;
#if MEM_HAS_OS
    size_class = mem_cached_class_at(region, block);
    if (size_class != 0 && load_relaxed(heap->n_guests) == 0 &&
        !mem_map_hides_object(region, block) && mem_cache_give(heap, size_class, block))
        return 0;
    mem_thread_equip(heap, DEMAND_REQUEST);
    poll_soon();
    /* A sweep may release the piece, if the block is not live. */
    if (poll_ageing_for(heap) && region_at(block) != region)
        return mem_misuse(call, "address %p is not a live block", block);
#endif
    mem_heap_enter(heap, call);
    free_locked(region, block, size_class, is_traced);
#if MEM_HAS_OS
    mem_depots_shed(heap, mem_objects_give_back); /* their bound falls with what is live */
#endif
    int finished = handle_if_finished(heap);
    int result = mem_heap_leave(heap, call, EINVAL);
    if (finished != 0)
        load_relaxed(heap_closer)(call, finished);
    return result;
}
