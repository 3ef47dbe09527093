/*
 * The whole way of a request. It stops at the first step that gives a block:
 *
 *     1. this thread's bin, refilled from the depot
 *     2. with the heap locked: that bin, refilled from slabs; or the regions, and a new piece
 *     3. the same after squeezing the heap, and for a movable block after compacting it
 *     4. the same after squeezing the whole tree under the heap that stands in the way,
 *        and every tree if the OS has refused
 *     5. the heap's memonfull handler, and then that of the one in the way
 */
#include "reclaim/ageing.h"
#include "reclaim/background.h"
#include "reclaim/keep.h"
#include "reclaim/shortage.h"
#include "serve/handler.h"
#include "serve/serve.h"

/* Other threads may take the room that a squeeze has made, and leave it unused. So a request goes
 * on squeezing while that finds something, but not for ever. It is far more patient where it has
 * seen enough room, and so has only lost a race for it. */
enum { PATIENCE = 64, COST_IF_OUTRUN = 1, COST_IF_SHORT = 8 };

static void *take_new_block(struct mem_heap *heap, struct mem_request *request)
{
    size_t size = (size_t)request->n_bytes;
    void *block = NULL;
#if MEM_HAS_OS && MEM_BUILT(MEM_SLAB | MEM_GENERAL)
    if (heap->caches && !request->is_last_try && size <= MEM_MAX_REQUEST)
        block = mem_take_cached(heap, request, size);
#endif
    if (!block && !request_awaits_pages(request))
        block = mem_take_block(heap, request, size);
    if (block && request->ref)
        *request->ref = block;
    return block;
}

static void *attempt(struct mem_heap *heap, struct mem_request *request)
{
    request->blocker = heap;
    request->os_has_refused = false;
    return request->attempt ? request->attempt(heap, request) : take_new_block(heap, request);
}

static MEM_NOINLINE void *attempt_after_squeezing(struct mem_heap *heap,
                                                  struct mem_request *request)
{
    heap_await_detours(heap);
    request->is_last_try = true;
    (void)mem_heap_squeeze(heap);
    void *block = attempt(heap, request);
    if (MEM_BUILT(MEM_FREELIST) && !block && request->compacts && mem_heap_compact(heap) != 0)
        block = attempt(heap, request);
    request->is_last_try = false;
    return block;
}

static bool room_would_help(const struct mem_heap *heap, const struct mem_request *request)
{
    size_t size = (size_t)request->n_bytes + heap_trailer(heap);
    size_t alignment = max_size(request->alignment, 1);
    return size <= MEM_MAX_REQUEST && alignment <= MEM_MAX_REQUEST - size &&
           (!policy_of(heap)->admits || policy_of(heap)->admits(&heap->config, size, alignment));
}

/* A failure that more room would not mend leaves no blocker. */
static void *serve_locked(struct mem_heap *heap, struct mem_request *request)
{
    request->blocker = NULL;
    if (!heap_serves(heap) || request->alignment > MEM_MAX_REQUEST)
        return NULL;
    void *block = attempt(heap, request);
    if (!block && request_awaits_pages(request))
        return NULL;
    if (!block)
        block = attempt_after_squeezing(heap, request);
    if (block)
        heap_count_success(heap);
    else if (!room_would_help(heap, request))
        request->blocker = NULL;
    return block;
}

#if MEM_HAS_OS

/* With the heap locked. */
static void *serve_from_os(struct mem_heap *heap, struct mem_request *request)
{
    const struct mem_budget *budget = &heap->growth->budget;
    size_t own = load_relaxed(budget->own_bytes), peak = load_relaxed(budget->peak_held);
    request->defers_mapping = !MEM_ONE_THREAD && !heap_is_entered_privately(heap);
    request->supply = small_pages(NULL, 0);
    void *block = serve_locked(heap, request);
    bool awaits_pages = !block && request_awaits_pages(request);
    request->defers_mapping = false;
    if (MEM_UNLIKELY(awaits_pages)) {
        (void)mem_heap_leave(heap, request->call, EINVAL);
        request->supply = mem_pool_take(request->supply.size, request->paging);
        mem_heap_enter(heap, request->call);
        block = serve_locked(heap, request);
        if (request->supply.start)
            mem_pool_give(request->supply, request->supply.is_zero ? 0 : USUAL_KEEP);
        request->supply.start = NULL;
    }
    if (load_relaxed(budget->own_bytes) > own)
        mem_heap_shed_idle(heap, own,
                           request->has_new_pages || load_relaxed(budget->peak_held) != peak);
    return block;
}

#else
#define serve_from_os serve_locked
#endif

/* Steps 2 and 3. */
static void *serve_from_heap(struct mem_heap *heap, struct mem_request *request)
{
    mem_heap_enter(heap, request->call);
    void *block =
        heap_takes_from_os(heap) ? serve_from_os(heap, request) : serve_locked(heap, request);
    (void)mem_heap_leave(heap, request->call, EINVAL);
    return block;
}

static bool is_above(const struct mem_heap *ancestor, const struct mem_heap *heap)
{
    while (heap && parent_of(heap) != ancestor)
        heap = parent_of(heap);
    return heap != NULL;
}

/* Step 4, after 2 and 3 have failed. Room under one ancestor may only show that a higher one is
 * full too. */
static void *serve_from_tree(struct mem_heap *heap, struct mem_request *request)
{
    void *block = NULL;
    const struct mem_heap *squeezed = NULL;
    for (size_t n_left = PATIENCE; !block && request->blocker;) {
        struct mem_heap *blocker = request->blocker;
        if (MEM_HAS_OS && request->os_has_refused) {
            (void)mem_tree_squeeze(NULL, NULL);
            return serve_from_heap(heap, request);
        }
        if (!squeezed || is_above(blocker, squeezed))
            n_left = PATIENCE;
        else if (n_left == 0)
            break;
        if (!heap_has_had_children(blocker))
            break;
        size_t room = 0;
        if (!mem_tree_squeeze(blocker, &room))
            n_left = 0;
        n_left -=
            min_size(n_left, room >= (size_t)request->n_bytes ? COST_IF_OUTRUN : COST_IF_SHORT);
        squeezed = !squeezed || is_above(blocker, squeezed) ? blocker : squeezed;
        block = serve_from_heap(heap, request);
    }
    return block;
}

static void *serve_without_handlers(struct mem_heap *heap, struct mem_request *request)
{
    void *block = serve_from_heap(heap, request);
    return block ? block : serve_from_tree(heap, request);
}

static mem_full_handler *handler_of(struct mem_heap *heap, void **context)
{
    heap_lock(heap);
    mem_full_handler *handler = heap->on_full;
    *context = heap->on_full_context;
    heap_unlock(heap);
    return handler;
}

struct asking {
    struct mem_heap *heap, *asked;
    struct mem_request *request;
    void *block;
};

/* Tries again first, since another thread's handler may have made room during the wait. An
 * ancestor's handler runs only while that ancestor is in the way. */
static void run_handler(void *context)
{
    struct asking *self = context;
    struct mem_request *request = self->request;
    mem_turn_note_asker(self->heap->handle);
    while (!(self->block = serve_without_handlers(self->heap, request)) && request->blocker &&
           (self->asked == self->heap || self->asked == request->blocker)) {
        mem_full_handler *handler = handler_of(self->asked, &context);
        if (!handler || !handler(self->asked->handle, request->n_bytes, context))
            break;
    }
}

static void *ask_handler(struct mem_heap *heap, struct mem_request *request, struct mem_heap *asked)
{
    struct asking asking = {heap, asked, request, NULL};
    void *context;
    if (handler_of(asked, &context) && !mem_take_turn(asked, run_handler, &asking))
        return serve_without_handlers(heap, request);
    return asking.block;
}

/* A fixed heap's trace has its descendants' memory as blocks, so it has their failures too. */
static void note_failure(struct mem_heap *heap, const struct mem_request *request)
{
    heap_lock(heap);
    add_relaxed(heap->failed_requests, 1);
    heap_trace(heap, MEM_EVENT_FAIL, .old_block = request->old_block, .size = request->n_bytes,
               .alignment = (long)request->alignment);
    heap_unlock(heap);

    struct mem_heap *source = heap->growth ? heap->growth->source : NULL;
    if (source && source == request->blocker) {
        heap_lock(source);
        heap_trace(source, MEM_EVENT_FAIL, .size = request->n_bytes);
        heap_unlock(source);
    }
}

/* Steps 4 and 5. */
static MEM_NOINLINE void *serve_when_full(struct mem_heap *heap, struct mem_request *request)
{
    void *block = serve_from_tree(heap, request);
    for (struct mem_heap *asked = heap; !block && request->blocker;) {
        block = ask_handler(heap, request, asked);
        if (!request->blocker || !is_above(request->blocker, asked))
            break;
        asked = request->blocker;
    }
    if (!block) {
        note_failure(heap, request);
        mem_os_set_errno(ENOMEM);
    }
    return block;
}

/* Step 1. It also serves what the fast path cannot look up: an alignment, or an unusual size. */
MEM_INLINE void *take_from_depot(const struct mem_heap *heap, const struct mem_request *request)
{
#if MEM_HAS_OS
    size_t size = (size_t)request->n_bytes;
    size_t alignment = max_size(request->alignment, 1);
    if (heap->has_caching && !request->attempt && own_cache_for(heap)) {
        unsigned size_class = loose_class_for(heap, size, alignment);
        if (size_class == 0 && size <= MEM_MAX_REQUEST && alignment <= MEM_PAGE)
            size_class = classes_of(heap)->class_for(&heap->config, size, alignment);
        return size_class != 0 ? mem_cache_take(heap, size_class, size, alignment) : NULL;
    }
#endif
    return (void)heap, (void)request, NULL;
}

void *mem_request_serve(struct mem_heap *heap, struct mem_request *request)
{
    if (heap && request->n_bytes < 0)
        (void)mem_misuse(request->call, "size %ld is negative", request->n_bytes);
    if (!heap || request->n_bytes <= 0)
        return NULL;
    void *block = take_from_depot(heap, request);
    if (block)
        return block;
    background_attend();
    mem_thread_equip(heap, DEMAND_REQUEST);
    (void)poll_ageing_for(heap);
    block = serve_from_heap(heap, request);
    return MEM_LIKELY(block) ? block : serve_when_full(heap, request);
}
