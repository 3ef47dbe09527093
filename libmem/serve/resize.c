/* Resizing a block: where it stands if the policy can, else sliding down, else as a new block. */
#include "budget/budget.h"
#include "heap/checksum.h"
#include "heap/detour.h"
#include "reclaim/batches.h"
#include "reclaim/keep.h"
#include "region/block.h"
#include "region/pages.h"
#include "serve/serve.h"
#include "source/source.h"

enum {
    /* MEM_HEADROOM trims a block once it is cut to this share of its room. */
    TRIMMED_SHARE = 4,
    /* A piece that grows for its one block gets this share more, so that small steps cost little.
     */
    LARGE_HEADROOM_SHARE = 8,
    /* A copy this long gives back the old block's pages as it goes. */
    HUGE_COPY = 32 << 20,
};

struct resizing {
    struct mem_request request; /* first, so that `attempt` can find the rest */
    struct mem_region *region;
    char *block;
    size_t old_size;
    bool follows_ref;  /* *ref pointed at the block when the call began */
    bool needs_copy;   /* cleared if the block was resized without a new one */
    bool is_untracked; /* Valgrind is told of the block again once its size and place are known */
};

enum resize_way { STAY, IN_PLACE, SLIDE };

static char *refit(struct mem_request *request, struct mem_live_block *block, size_t size,
                   size_t room, enum resize_way way);

/* ---- A block that is a piece of its own ---- */

#if MEM_HAS_OS

/* The last try must find the heap as the squeeze left it. */
static bool grow_pages(struct mem_heap *heap, struct mem_pages *pages, size_t size,
                       bool is_last_try)
{
    bool has_begun = !is_last_try && mem_detour_begin(heap);
    bool has_grown = mem_memory_grow(pages, size, is_last_try);
    mem_detour_end(heap, has_begun);
    return has_grown;
}

/* Has the source resize the piece's memory, which no heap knows of meanwhile. Returns its start. */
static char *resize_in_source(struct mem_request *request, struct mem_region *draft,
                              size_t capacity)
{
    struct mem_heap *source = draft->heap->growth->source;
    if (!source) {
        struct mem_pages pages = {draft->start, draft->capacity, draft->may_be_huge, false};
        if (capacity < pages.size)
            mem_pool_give((struct mem_pages){pages.start + capacity, pages.size - capacity,
                                             pages.may_be_huge, false},
                          mem_keep_for_pieces(draft->heap));
        else if (!grow_pages(draft->heap, &pages, capacity, request->is_last_try))
            return NULL;
        draft->may_be_huge = pages.may_be_huge;
        return pages.start;
    }
    struct mem_live_block block;
    size_t size = capacity - heap_trailer(source);
    char *start = NULL;
    mem_heap_enter_nested(source);
    if ((capacity < draft->capacity || !heap_is_retired(source)) &&
        mem_block_find(draft->host, draft->start, &block))
        start = refit(request, &block, size, size, IN_PLACE);
    heap_unlock_nested(source);
    return start;
}

/* Whether the piece is whole pages that start where the source's block does. */
static bool is_resizable_piece(const struct mem_region *piece)
{
    const struct mem_heap *source = piece->heap->growth->source;
    return piece->is_paged && (!source || source_aligns_pages(source));
}

/* The piece may move, header and all. False if it keeps its size. */
static bool resize_piece(struct mem_request *request, struct mem_region **piece, size_t room)
{
    struct mem_region draft = **piece;
    struct mem_heap *heap = draft.heap, *blocker;
    struct mem_arena arena = *draft.arena;
    size_t base = (size_t)(arena.base - draft.start), before = draft.capacity;
    size_t capacity =
        mem_source_capacity(heap->growth->source, true, base + align_up(room, MEM_ALIGN));
    /* An aligned block may end before its piece does, and so grow within the same capacity. */
    if (!is_resizable_piece(&draft) || (capacity == before && room <= arena.size) ||
        capacity > MEM_MAX_ARENA)
        return false;
    if (capacity > before && (blocker = mem_budget_charge(heap, capacity - before))) {
        request->blocker = blocker;
        return false;
    }

    mem_index_remove(*piece);
    mem_region_close(*piece);
    char *start = capacity == before ? draft.start : resize_in_source(request, &draft, capacity);
    if (start) {
        draft.length += capacity - before;
        draft.capacity = capacity;
        draft.start = start;
        *piece = (struct mem_region *)start;
    }
    if (max_size(before, capacity) != draft.capacity)
        mem_budget_uncharge(heap, max_size(before, capacity) - draft.capacity);

    size_t size = align_down(draft.length - base, MEM_ALIGN);
    draft.arena = (struct mem_arena *)((char *)*piece + REGION_HEADER);
    *draft.arena = (struct mem_arena){draft.start + base, size, size};
    **piece = draft;
    add_relaxed(heap->taken_bytes, size - arena.size);
    (void)mem_owner_add(*piece);
    region_update_checksum(*piece);
    index_add(*piece);
    region_hide_pointers(*piece);
    return start != NULL;
}

static char *resize_large(struct mem_request *request, struct mem_live_block *block, size_t room)
{
    size_t old_room = block->span.size, ample = old_room + old_room / LARGE_HEADROOM_SHARE;
    if (room <= old_room - old_room / LARGE_HEADROOM_SHARE)
        (void)resize_piece(request, &block->region, room);
    else if (room > old_room && !(room < ample && resize_piece(request, &block->region, ample)) &&
             !resize_piece(request, &block->region, room))
        return NULL;
    return block->region->arena->base;
}

#else
#define is_resizable_piece(piece)          false
#define resize_large(request, block, room) NULL
#endif

/* ---- Without a new block ---- */

/* Returns where the block is then, and sets *extent to the policy's new size of it. */
static char *resize_in_arena(struct mem_request *request, const struct mem_live_block *block,
                             size_t room, enum resize_way way, size_t *extent)
{
    struct mem_region *region = block->region;
    const struct mem_policy *policy = policy_in(region);
    struct mem_arena *arena = region->arena;
    size_t used_before = arena->used_bytes;
    char *start = block->span.start, *old_end = start + block->span.size;
    if (way == IN_PLACE && region_lacks_control(region) &&
        (request->is_last_try || !mem_region_count_control(region, request))) {
        if (room > block->span.size)
            return NULL;
        way = STAY;
    }
    if (room > block->span.size && !region_may_be_cut(region))
        return NULL;
    /* A slide would write to its new pages before they could be charged for. */
    if (way == SLIDE)
        start = policy->slide && !region_has_uncounted(region) ? policy->slide(arena, start, room)
                                                               : NULL;
    else if (way == IN_PLACE && !policy->resize(arena, start, room))
        start = NULL;
    if (!start)
        return NULL;
    size_t n_added = arena->used_bytes - min_size(used_before, arena->used_bytes);
    size_t ref_bytes = block->span.size % MEM_ALIGN; /* what a movable block hides at its end */
    if (n_added != 0 && way != SLIDE &&
        !region_count_pages(region, request, old_end, n_added + ref_bytes)) {
        (void)policy->resize(arena, start, block->span.size);
        mem_region_undo_writes(region, old_end, n_added + ref_bytes);
        return NULL;
    }
    heap_count(region->heap, arena, used_before);
    *extent = block->span.size + (arena->used_bytes - used_before);
    char *vacated = start + *extent > block->span.start ? start + *extent : block->span.start;
    if (vacated < old_end && policy->has_buddies) {
        /* That is several holes, each with its links, so only a sweep can tell the free pages. */
        index_note_room(region);
        region_note_holes(region, vacated, (size_t)(old_end - vacated));
    } else if (vacated < old_end) {
        mem_region_note_room(region, vacated, (size_t)(old_end - vacated));
    }
    return start;
}

/* Gives a live block a new size, and returns where it is then; NULL if this way is closed. */
static char *refit(struct mem_request *request, struct mem_live_block *block, size_t size,
                   size_t room, enum resize_way way)
{
    struct mem_heap *heap = block->region->heap;
    ASSERT_LOCKED(heap);
    if (room > MEM_MAX_REQUEST - heap_trailer(heap))
        return NULL;
    room += heap_trailer(heap);
    size_t extent = 0;
    mem_block_fasten(block->region, block->span.start);
    bool is_large = region_is_large(block->region) && way == IN_PLACE;
    char *start = is_large ? resize_large(request, block, room)
                           : resize_in_arena(request, block, room, way, &extent);
    if (!start)
        return NULL;
    if (is_large)
        extent = block->region->arena->size;
    else if (way != SLIDE)
        extent = max_size(extent, block->span.size);
    add_relaxed(heap->withheld_bytes, block->trailer.size - block->span.size);
    sanitizer_resize(start, extent, size);
    mem_block_hand_out(block->region, start, size, block->trailer.tag);
    heap_trace(heap, MEM_EVENT_RESIZE, .block = start, .old_block = block->span.start,
               .size = (long)size);
    return start;
}

/* ---- Growing ---- */

/* A block for `size` bytes that has room for `room`. Sliding a huge one would touch new pages while
 * the old ones stay, so that comes last. */
static char *move_block(struct resizing *resizing, struct mem_live_block *block, size_t size,
                        size_t room)
{
    struct mem_heap *heap = block->region->heap;
    bool slides_last = heap_ages_pages(heap) && block->span.size >= HUGE_COPY;
    char *moved = slides_last ? NULL : refit(&resizing->request, block, size, room, SLIDE);
    resizing->needs_copy = !moved;
    if (moved)
        return moved;
    resizing->request.headroom = room - size;
    moved = mem_take_block(heap, &resizing->request, size);
    resizing->request.headroom = 0;
    resizing->needs_copy = moved != NULL;
    if (moved || !slides_last || request_awaits_pages(&resizing->request))
        return moved;
    return refit(&resizing->request, block, size, room, SLIDE);
}

static void *attempt_growth(struct mem_heap *heap, struct mem_request *request)
{
    struct resizing *resizing = (struct resizing *)request;
    size_t size = (size_t)request->n_bytes;
    if (resizing->follows_ref) /* a memonfull handler may have compacted the heap */
        request->old_block = resizing->block = *request->ref;
    struct mem_live_block block;
    if (!mem_block_find(resizing->region, resizing->block, &block))
        return NULL;

    bool has_room = size + heap_trailer(heap) <= block.span.size;
    char *grown = refit(request, &block, size, size, has_room ? STAY : IN_PLACE);
    resizing->needs_copy = !grown;
    if (!grown && heap_has(heap, MEM_HEADROOM))
        grown = move_block(resizing, &block, size, 2 * size);
    if (!grown && !request_awaits_pages(request))
        grown = move_block(resizing, &block, size, size);
    if (grown && resizing->follows_ref)
        *request->ref = grown;
    return grown;
}

static bool is_open_region(const struct mem_region *region)
{
    const struct mem_region *open = region->heap->first_open;
    if (!open)
        return true;
    while (open && open != region)
        open = open->next;
    return open != NULL;
}

/* A bump heap knows only where all its blocks end, so any size counts as growth. */
static void *attempt_in_bump(struct mem_heap *heap, struct mem_request *request)
{
    struct resizing *resizing = (struct resizing *)request;
    struct mem_region *region = resizing->region;
    struct mem_arena *arena = region->arena;
    char *block = resizing->block;
    size_t size = (size_t)request->n_bytes, used_before = arena->used_bytes;

    resizing->old_size = used_before - (size_t)(block - arena->base);
    if (!is_open_region(region) || size > MEM_MAX_REQUEST ||
        !policy_of(heap)->resize(arena, block, size)) {
        resizing->old_size = sanitizer_visible(block, resizing->old_size);
        return mem_take_block(heap, request, size);
    }
    if (!region_commit(region, block, size)) {
        (void)policy_of(heap)->resize(arena, block, resizing->old_size);
        return mem_take_block(heap, request, size);
    }
    heap_count(heap, arena, used_before);
    if (arena->used_bytes < used_before)
        mem_region_note_room(region, arena->base + arena->used_bytes,
                             used_before - arena->used_bytes);
    sanitizer_resize(block, max_size(size, resizing->old_size), size);
    mem_block_hand_out(region, block, size, 0);
    heap_trace(heap, MEM_EVENT_RESIZE, .block = block, .old_block = block, .size = (long)size);
    resizing->needs_copy = false;
    return block;
}

/* Only the newest block can lose bytes, and only that can be resized to end where all blocks do. */
static bool is_newest_and_host(const struct mem_region *region, char *block)
{
    struct mem_arena *arena = region->arena;
    struct mem_span span = {block, arena->used_bytes - (size_t)(block - arena->base)};
    return heap_may_be_host(region->heap) &&
           policy_of(region->heap)->resize(arena, block, span.size) &&
           mem_block_is_host(region, span);
}

/* Carries over to the request what a new block must keep. */
static void prepare_move(struct resizing *resizing, const struct mem_live_block *block)
{
    struct mem_region *region = resizing->region;
    /* So that an overrun is reported once, not again when the old block is freed. */
    if (heap_has(region->heap, MEM_CHECKED))
        (void)mem_trailer_write(region->heap, block->span, block->trailer.size, block->trailer.tag);
    resizing->old_size = block->trailer.size;
    resizing->request.tag = block->trailer.tag;
    if (MEM_BUILT(MEM_FREELIST) && policy_of(region->heap)->movable && !region_is_large(region))
        resizing->request.ref = policy_in(region)->movable->ref_of(region->arena, resizing->block);
    resizing->follows_ref = resizing->request.ref && *resizing->request.ref == resizing->block;
}

/* ---- Shrinking, which always succeeds ---- */

static char *shrink(struct resizing *resizing, struct mem_live_block *block, size_t size)
{
    struct mem_region *region = block->region;
    struct mem_heap *heap = region->heap;
    size_t room = block->span.size - heap_trailer(heap);
    bool is_rigid = region_is_large(region) ? size < LEAST_LARGE || !is_resizable_piece(region)
                                            : object_class_at(region, block->span.start) != 0;
    if (is_rigid && is_worth_moving(room, size) && !heap_is_retired(heap)) {
        prepare_move(resizing, block);
        char *moved = mem_take_block(heap, &resizing->request, size);
        if (moved)
            return moved;
    }
    resizing->needs_copy = false;
    bool keeps_room = heap_has(heap, MEM_HEADROOM) && size > room / TRIMMED_SHARE;
    return refit(&resizing->request, block, size, size, keeps_room ? STAY : IN_PLACE);
}

/* False if the call needs no more room: then *result is the shrunken block, or NULL for a bad one.
 */
static bool must_grow(struct resizing *resizing, void **result)
{
    struct mem_heap *heap = resizing->region->heap;
    struct mem_arena *arena = resizing->region->arena;
    size_t size = (size_t)resizing->request.n_bytes;
    struct mem_live_block block;
    bool grows = false;

    mem_heap_enter(heap, resizing->request.call);
    mem_block_uncache(resizing->region, resizing->block);
    if (heap_rewinds(heap) &&
        (uintptr_t)resizing->block - (uintptr_t)arena->base < arena->used_bytes) {
        resizing->request.attempt = attempt_in_bump;
        grows = !is_newest_and_host(resizing->region, resizing->block);
    } else if (mem_block_find(resizing->region, resizing->block, &block) &&
               !mem_block_is_host(resizing->region, block.span)) {
        mem_trailer_verify(heap, block.span);
        sanitizer_untrack(resizing->block, block.trailer.size);
        resizing->is_untracked = MEM_TRACKS_BLOCKS;
        grows = size > block.trailer.size;
        if (grows)
            prepare_move(resizing, &block);
        else
            *result = shrink(resizing, &block, size);
    }
    (void)mem_heap_leave(heap, resizing->request.call, EINVAL);
    return grows;
}

/* With the heap unlocked, so that a long copy keeps no other thread waiting. */
static void copy_block(const struct mem_region *region, char *to, char *from, size_t size)
{
    size = bytes_to_move(sanitizer_visible(from, size));
#if MEM_HAS_OS
    const struct mem_heap *heap = region->heap;
    if (size >= HUGE_COPY && region->is_from_os && !heap_rewinds(heap) &&
        (heap_ages_pages(heap) || heap->growth)) {
        mem_memory_move(to, from, size);
        return;
    }
#endif
    /* A bump block's size is unknown, so its copy may read on into other threads' blocks. */
    sanitizer_ignore_reads(heap_rewinds(region->heap));
    __builtin_memcpy(to, from, size);
    sanitizer_heed_reads(heap_rewinds(region->heap));
    (void)region;
}

void *mem_request_resize(struct mem_region *region, void *block, long n_bytes, const char *call)
{
    struct resizing resizing = {
        .request = {call, n_bytes, .old_block = block, .attempt = attempt_growth},
        .region = region,
        .block = block,
        .needs_copy = true,
    };
    void *result = NULL;
    if (must_grow(&resizing, &result))
        result = mem_request_serve(region->heap, &resizing.request);
    if (result && resizing.needs_copy) {
        copy_block(region, result, resizing.block, min_size((size_t)n_bytes, resizing.old_size));
        (void)mem_request_free(resizing.block, call, false);
    } else if (MEM_TRACKS_BLOCKS && resizing.is_untracked) {
        void *live = result ? result : resizing.block;
        sanitizer_track(live, live, result ? (size_t)n_bytes : resizing.old_size);
        (void)live;
    }
    return result;
}
