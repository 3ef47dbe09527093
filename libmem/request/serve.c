/*
 * The whole way of a request. It stops at the first step that gives a block:
 *
 *     1. this thread's bin, refilled; or the heap's regions, and a new piece
 *     2. the same after reclaiming in the heap, and for a movable block after compacting it
 *     3. the same after reclaiming in the whole tree under the heap that stands in the way,
 *        and in every tree if the OS has refused
 *     4. the heap's memonfull handler, and then that of the one in the way
 */
#include "cache/cache.h"
#include "request/batches.h"
#include "request/handler.h"
#include "request/pieces.h"
#include "request/reclaim.h"
#include "request/request.h"

static void *take_new_block(struct mem_heap *heap, struct mem_request *request)
{
    size_t size = (size_t)request->n_bytes;
    void *block = NULL;
    if (heap_has_caching(heap) && heap->regions && !request->is_last_try &&
        size <= MEM_MAX_REQUEST) {
        unsigned size_class =
            classes_of(heap)->class_for(&heap->config, size, max_size(request->alignment, 1));
        block = size_class != 0 ? mem_batch_refill(heap, size_class, size) : NULL;
    }
    if (!block)
        block = mem_take_block(heap, request, size);
    if (block && request->ref)
        *request->ref = block;
    return block;
}

static void *attempt(struct mem_heap *heap, struct mem_request *request)
{
    request->blocker = heap;
    return request->attempt ? request->attempt(heap, request) : take_new_block(heap, request);
}

static void *attempt_after_reclaiming(struct mem_heap *heap, struct mem_request *request)
{
    request->is_last_try = true;
    (void)mem_heap_reclaim(heap);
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

/* Steps 1 and 2. A failure that more room would not mend leaves no blocker. */
static void *serve_from_heap(struct mem_heap *heap, struct mem_request *request)
{
    void *block = NULL;
    request->blocker = NULL;
    mem_heap_enter(heap, request->call);
    if (heap->successes_left != 0 && !heap_is_retired(heap) &&
        request->alignment <= MEM_MAX_REQUEST) {
        block = attempt(heap, request);
        if (!block)
            block = attempt_after_reclaiming(heap, request);
        if (block)
            heap->successes_left -= heap->successes_left > 0;
        else if (!room_would_help(heap, request))
            request->blocker = NULL;
    }
    (void)mem_heap_leave(heap, request->call, EINVAL);
    return block;
}

static bool has_children(struct mem_heap *heap)
{
    heap_lock(heap);
    bool has_any = heap->first_child != NULL;
    heap_unlock(heap);
    return has_any;
}

static bool is_above(const struct mem_heap *ancestor, const struct mem_heap *heap)
{
    while (heap && parent_of(heap) != ancestor)
        heap = parent_of(heap);
    return heap != NULL;
}

/* Steps 1 to 3. Room under one ancestor may only show that a higher one is full too. */
static void *serve_from_tree(struct mem_heap *heap, struct mem_request *request)
{
    void *block = serve_from_heap(heap, request);
    for (struct mem_heap *reclaimed = NULL;
         !block && request->blocker && has_children(request->blocker) &&
         (!reclaimed || is_above(request->blocker, reclaimed));) {
        mem_tree_reclaim(reclaimed = request->blocker);
        block = serve_from_heap(heap, request);
    }
#if MEM_HAS_OS
    if (!block && request->blocker && request->os_has_refused) {
        mem_roots_reclaim();
        block = serve_from_heap(heap, request);
    }
#endif
    return block;
}

static mem_full_handler *handler_of(struct mem_heap *heap, void **context)
{
    heap_lock(heap);
    mem_full_handler *handler = heap->on_full;
    *context = heap->on_full_context;
    heap_unlock(heap);
    return handler;
}

/* Tries again first, since another thread's handler may have made room during the wait. An
 * ancestor's handler runs only while that ancestor is in the way. */
static void *ask_handler(struct mem_heap *heap, struct mem_request *request, struct mem_heap *asked)
{
    void *block = NULL, *context;
    if (!handler_of(asked, &context) || !mem_handler_enter(asked))
        return NULL;
    while (!(block = serve_from_tree(heap, request)) && request->blocker &&
           (asked == heap || asked == request->blocker)) {
        mem_full_handler *handler = handler_of(asked, &context);
        if (!handler || !handler(asked->handle, request->n_bytes, context))
            break;
    }
    mem_handler_leave(asked);
    return block;
}

static MEM_NOINLINE void *serve_with_handlers(struct mem_heap *heap, struct mem_request *request)
{
    void *block = NULL;
    for (struct mem_heap *asked = heap; !block && request->blocker;) {
        block = ask_handler(heap, request, asked);
        if (!request->blocker || !is_above(request->blocker, asked))
            break;
        asked = request->blocker;
    }
    if (!block) {
        heap_lock(heap);
        heap->failed_requests++;
        heap_unlock(heap);
        mem_os_set_errno(ENOMEM);
    }
    return block;
}

void *mem_request_serve(struct mem_heap *heap, struct mem_request *request)
{
    if (heap && request->n_bytes < 0)
        (void)mem_misuse(request->call, "size %ld is negative", request->n_bytes);
    if (!heap || request->n_bytes <= 0)
        return NULL;
    if (heap_has_caching(heap))
        mem_thread_prepare();
    if (heap_ages_pages(heap))
        (void)poll_ageing();
    void *block = serve_from_tree(heap, request);
    return block ? block : serve_with_handlers(heap, request);
}
