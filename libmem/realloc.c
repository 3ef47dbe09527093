/* memrealloc: where the block stands if the policy can, else sliding down, else a new block. */
#include "access.h"
#include "alloc.h"
#include "block.h"
#include "cache.h"
#include "free.h"
#include "request.h"

struct growth {
    struct mem_request request; /* first, so that `attempt` can find the rest */
    struct mem_region *region;
    char *block;
    size_t old_size;
    bool follows_ref; /* *ref pointed at the block when the call began */
    bool needs_copy;  /* cleared if the policy grew the block itself */
};

enum way { STAY, IN_PLACE, SLIDE };

/* Gives a live block a new size, and returns where it is then; NULL if this way is closed. */
static char *refit(const struct mem_live_block *block, size_t size, size_t room, enum way way)
{
    struct mem_heap *heap = block->region->heap;
    struct mem_arena *arena = block->region->arena;
    size_t used_before = arena->used_bytes;
    char *start = block->span.start;
    if (room > MEM_MAX_REQUEST - heap_trailer(heap))
        return NULL;
    room += heap_trailer(heap);
    if (way == SLIDE)
        start = policy_of(heap)->slide ? policy_of(heap)->slide(arena, start, room) : NULL;
    else if (way == IN_PLACE && !policy_of(heap)->resize(arena, start, room))
        start = NULL;
    if (!start)
        return NULL;

    heap_count(heap, arena, used_before);
    heap->hidden_bytes -= block->span.size - block->trailer.size;
    size_t extent = block->span.size + (arena->used_bytes - used_before);
    sanitizer_resize(start, way == SLIDE ? extent : max_size(extent, block->span.size), size);
    mem_block_hand_out(block->region, start, size, block->trailer.tag);
    if (MEM_HAS_OS && extent < block->span.size && block->span.size - extent >= MEM_LARGE_BLOCK)
        mem_block_return_pages(block->region, start + extent, block->span.size - extent);
    return start;
}

/* For a size that the block has room for. */
static char *shrink(const struct mem_live_block *block, size_t size)
{
    const struct mem_heap *heap = block->region->heap;
    size_t room = block->span.size - heap_trailer(heap);
    bool keeps_room = heap_has(heap, MEM_HEADROOM) && size > room / 4;
    return refit(block, size, size, keeps_room ? STAY : IN_PLACE);
}

/* A block for `size` bytes that has room for `room`. */
static char *move(struct growth *growth, const struct mem_live_block *block, size_t size,
                  size_t room)
{
    char *moved = refit(block, size, room, SLIDE);
    if (moved) {
        growth->needs_copy = false;
        return moved;
    }
    growth->request.spare = room - size;
    moved = mem_request_take(block->region->heap, &growth->request, size);
    growth->request.spare = 0;
    return moved;
}

static void *attempt_growth(struct mem_heap *heap, struct mem_request *request)
{
    struct growth *growth = (struct growth *)request;
    size_t size = (size_t)request->n_bytes;
    if (growth->follows_ref)
        growth->block = *request->ref; /* a memonfull handler may have compacted the heap */
    struct mem_live_block block;
    if (!mem_block_find(growth->region, growth->block, &block))
        return NULL;

    bool has_room = size + heap_trailer(heap) <= block.span.size;
    char *grown = refit(&block, size, size, has_room ? STAY : IN_PLACE);
    growth->needs_copy = !grown;
    if (!grown && heap_has(heap, MEM_HEADROOM))
        grown = move(growth, &block, size, 2 * size);
    if (!grown)
        grown = move(growth, &block, size, size);
    if (grown && growth->follows_ref)
        *request->ref = grown;
    return grown;
}

/* A bump heap knows only where all its blocks end, so any size counts as growth. */
static void *attempt_in_bump(struct mem_heap *heap, struct mem_request *request)
{
    struct growth *growth = (struct growth *)request;
    struct mem_arena *arena = growth->region->arena;
    size_t size = (size_t)request->n_bytes, used_before = arena->used_bytes;
    const struct mem_region *open = heap->floor;
    while (open && open != growth->region)
        open = open->next;

    growth->old_size = used_before - (size_t)(growth->block - arena->base);
    if (!open || size > MEM_MAX_REQUEST || !policy_of(heap)->resize(arena, growth->block, size)) {
        growth->old_size = sanitizer_visible(growth->block, growth->old_size);
        return mem_request_take(heap, request, size);
    }
    heap_count(heap, arena, used_before);
    heap_update_peak(heap);
    sanitizer_resize(growth->block, max_size(size, growth->old_size), size);
    growth->needs_copy = false;
    return growth->block;
}

/* Carries over to the request what the new block must keep. */
static void prepare_growth(struct growth *growth, const struct mem_live_block *block)
{
    struct mem_heap *heap = growth->region->heap;
    /* So that an overrun is reported once, not again when the old block is freed. */
    if (heap_has(heap, MEM_CHECKED))
        (void)mem_trailer_write(heap, block->span, block->trailer.size, block->trailer.tag);
    growth->old_size = block->trailer.size;
    growth->request.tag = block->trailer.tag;
    if (policy_of(heap)->movable)
        growth->request.ref =
            policy_of(heap)->movable->ref_of(growth->region->arena, growth->block);
    growth->follows_ref = growth->request.ref && *growth->request.ref == growth->block;
}

/* False if the call needs no more room: then *result is the shrunken block, or NULL for a bad one.
 */
static bool must_grow(struct growth *growth, void **result)
{
    struct mem_heap *heap = growth->region->heap;
    struct mem_arena *arena = growth->region->arena;
    size_t size = (size_t)growth->request.n_bytes;
    struct mem_live_block block;
    bool grows = false;

    mem_heap_enter(heap, growth->request.call);
    if (!heap_knows_blocks(heap) &&
        (uintptr_t)growth->block - (uintptr_t)arena->base < arena->used_bytes) {
        growth->request.attempt = attempt_in_bump;
        grows = true;
    } else if (mem_block_find(growth->region, growth->block, &block)) {
        mem_trailer_verify(heap, block.span);
        grows = size > block.trailer.size;
        if (grows)
            prepare_growth(growth, &block);
        else
            *result = shrink(&block, size);
    }
    (void)mem_heap_leave(heap, growth->request.call, EINVAL);
    return grows;
}

/* With the heap unlocked, so that a long copy keeps no other thread waiting. */
static void *copy_and_free(void *to, void *from, size_t size, const char *call)
{
    __builtin_memcpy(to, from, sanitizer_visible(from, size));
    block_free(from, call);
    return to;
}

static void *resize(struct mem_region *region, void *block, long n_bytes, const char *call)
{
    struct mem_heap *heap = region->heap;
    size_t size = (size_t)n_bytes;
    size_t cached_size = mem_cache_live_size(region, block);
    if (size <= cached_size) {
        sanitizer_resize(block, cached_size, size);
        return block;
    }
    void *result = NULL;
    if (cached_size != 0 && !heap_has(heap, MEM_HEADROOM))
        result = cache_pop(slot_number(heap->handle), size);
    if (result)
        return copy_and_free(result, block, cached_size, call);

    struct growth growth = {
        .request = {call, n_bytes, .attempt = attempt_growth},
        .region = region,
        .block = block,
        .needs_copy = true,
    };
    if (!must_grow(&growth, &result))
        return result;
    result = mem_request_serve(heap, &growth.request);
    if (result && growth.needs_copy) {
        /* A bump block's size is unknown, so its copy may read on into other threads' blocks. */
        sanitizer_ignore_reads(!heap_knows_blocks(heap));
        result = copy_and_free(result, growth.block, min_size(size, growth.old_size), call);
        sanitizer_heed_reads(!heap_knows_blocks(heap));
    }
    return result;
}

void *memrealloc(int handle, void *block, long n_bytes)
{
    /* Allocating also reports a bad handle or size. */
    struct mem_heap *heap = heap_of(handle);
    if (!block || !heap || n_bytes < 0)
        return block_alloc(handle, n_bytes, __func__);

    struct mem_region *region = mem_block_region(__func__, block, MEM_TO_FREE);
    if (!region)
        return NULL;
    if (region->heap != heap)
        (void)mem_misuse(__func__, "block %p belongs to heap %d, not to heap %d", block,
                         region->heap->handle, handle);
    else if (n_bytes != 0)
        return resize(region, block, n_bytes, __func__);
    else
        block_free(block, __func__);
    return NULL;
}
