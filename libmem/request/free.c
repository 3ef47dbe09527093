/* Freeing a block that the fast paths did not take. */
#include "cache/cache.h"
#include "request/batches.h"
#include "request/block.h"
#include "request/lifetime.h"
#include "request/pieces.h"
#include "request/reclaim.h"
#include "request/request.h"

#if MEM_HAS_OS

/* A thread whose caches serve every call still looks at the clock now and then: seldom while its
 * frees come fast, and soon again when they do not. */
enum { FREES_PER_POLL = 128, FREES_PER_POLL_WHEN_SLOW = 4, SLOW_MILLISECONDS = 20 };

static void poll_if_due(void)
{
    struct mem_thread *self = mem_this_thread;
    if (!self || self->front.frees_until_poll > 0)
        return;
    uint64_t now = poll_ageing();
    bool is_slow = now - self->last_poll >= SLOW_MILLISECONDS;
    self->front.frees_until_poll = is_slow ? FREES_PER_POLL_WHEN_SLOW : FREES_PER_POLL;
    self->last_poll = now;
}

static bool give_to_cache(const struct mem_region *region, void *block)
{
    const struct mem_heap *heap = region->heap;
    if (!heap->has_caching || heap_has_guests(heap) || !arena_holds(region->arena, block))
        return false;
    unsigned size_class = object_class_at(region, block);
    return size_class != 0 && mem_cache_give(heap, size_class, block);
}

#endif

/* A plain block needs no look first, since the policy refuses one that is not live. */
static bool free_unseen(struct mem_region *region, void *block)
{
    const struct mem_heap *heap = region->heap;
    return heap_trailer(heap) == 0 && !heap_has_guests(heap) && !heap->on_trace &&
           arena_holds(region->arena, block) && object_class_at(region, block) == 0 &&
           mem_block_give_back(region, block);
}

static void free_checked(struct mem_region *region, void *address, bool is_traced)
{
    struct mem_heap *heap = region->heap;
    struct mem_live_block block;
    if (!mem_block_find(region, address, &block) || mem_block_is_host(heap, block.span))
        return;
    unsigned size_class = heap_has_caching(heap) ? object_class_at(region, address) : 0;
    if (size_class != 0 && mem_batch_accept(heap, size_class, address))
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
#if MEM_HAS_OS
    if (heap->has_caching) {
        mem_thread_prepare();
        poll_if_due();
        /* The sweep may have released the piece, if the block was not live. */
        if (!(region = mem_block_region(call, block)) || give_to_cache(region, block))
            return;
        heap = region->heap;
    }
    if (heap_ages_pages(heap) && poll_ageing() != 0 && !(region = mem_block_region(call, block)))
        return;
    heap = region->heap;
#endif
    mem_heap_enter(heap, call);
    if (!free_unseen(region, block))
        free_checked(region, block, is_traced);
    mem_heap_leave_or_close(heap, call);
}
