/* Serving a request, and the two calls that say what happens when that fails. */
#include "request.h"

#include "access.h"
#include "block.h"
#include "cache.h"
#include "policy/classes.h"

/* What the policy is asked for. */
static size_t room_for(const struct mem_heap *heap, const struct mem_request *request, size_t size)
{
    return size + request->spare + heap_trailer(heap);
}

static void *take_new(const struct mem_policy *policy, struct mem_arena *arena,
                      const struct mem_request *request, size_t size)
{
    if (policy->movable && request->ref)
        return policy->movable->alloc(arena, size, request->ref);
    if (request->alignment)
        return policy->alloc_aligned(arena, size, request->alignment);
    return policy->alloc(arena, size);
}

/* Tries each region in turn: for an object of a part-used slab if a class is given. */
static void *search(struct mem_heap *heap, const struct mem_request *request, size_t size,
                    unsigned size_class)
{
    for (struct mem_region *region = heap->floor; region; region = region->next) {
        struct mem_arena *arena = region->arena;
        size_t used_before = arena->used_bytes;
        void *block = NULL;
        if (size_class != 0)
            (void)policy_of(heap)->classes->take(arena, size_class, &block + 1, 1);
        else
            block = take_new(policy_of(heap), arena, request, room_for(heap, request, size));
        if (block) {
            heap_count(heap, arena, used_before);
            sanitizer_show(block, size);
            mem_block_hand_out(region, block, size, request->tag);
            return block;
        }
    }
    return NULL;
}

void *mem_request_take(struct mem_heap *heap, const struct mem_request *request, size_t size)
{
    const struct mem_class_ops *classes = policy_of(heap)->classes;
    size_t room = room_for(heap, request, size);
    if (size > MEM_MAX_REQUEST || room > MEM_MAX_REQUEST)
        return NULL;
    unsigned size_class =
        classes && !request->alignment ? classes->class_for(&heap->config, room) : 0;
    void *block = size_class != 0 ? search(heap, request, size, size_class) : NULL;
    if (!block)
        block = search(heap, request, size, 0);
    if (block && size_class != 0 && heap->caches)
        mem_cache_refill(heap, size_class);
    return block;
}

static void *attempt(struct mem_heap *heap, struct mem_request *request)
{
    if (request->attempt)
        return request->attempt(heap, request);
    void *block = mem_request_take(heap, request, (size_t)request->n_bytes);
    if (block && request->ref)
        *request->ref = block;
    return block;
}

/* Takes any free object that will do, so that all sizes up to largest_free succeed. */
static void *borrow(struct mem_heap *heap, const struct mem_request *request)
{
    const struct mem_class_ops *classes = policy_of(heap)->classes;
    size_t size = (size_t)request->n_bytes, alignment = max_size(request->alignment, 1);
    if (!classes || alignment > classes->most_lent_alignment)
        return NULL;
    unsigned size_class = classes->class_for(&heap->config, room_for(heap, request, size));
    unsigned n_classes = classes->count(&heap->config, MEM_MAX_ARENA);
    void *block = NULL;
    for (; !block && size_class != 0 && size_class <= n_classes; size_class++)
        if (classes->size_of(&heap->config, size_class) % alignment == 0)
            block = search(heap, request, size, size_class);
    return block;
}

static void *try_hard(struct mem_heap *heap, struct mem_request *request)
{
    void *block = attempt(heap, request);
    if (!block && mem_heap_reclaim(heap))
        block = attempt(heap, request);
    if (!block && policy_of(heap)->movable && request->compacts && mem_heap_compact(heap) != 0)
        block = attempt(heap, request);
    return block ? block : borrow(heap, request);
}

static bool room_would_help(const struct mem_heap *heap, const struct mem_request *request)
{
    size_t size = (size_t)request->n_bytes + heap_trailer(heap);
    size_t alignment = max_size(request->alignment, 1);
    return size <= MEM_MAX_REQUEST && alignment <= MEM_MAX_REQUEST - size &&
           (!policy_of(heap)->admits || policy_of(heap)->admits(&heap->config, size, alignment));
}

struct outcome {
    void *block;
    int (*handler)(int handle, long n_bytes, void *context); /* NULL if none should run */
    void *context;
};

static struct outcome try_once(struct mem_heap *heap, struct mem_request *request)
{
    struct outcome outcome = {NULL, NULL, NULL};
    mem_heap_enter(heap, request->call);
    if (heap->successes_left != 0 && request->alignment <= MEM_MAX_REQUEST) {
        outcome.block = try_hard(heap, request);
        if (outcome.block)
            heap->successes_left -= heap->successes_left > 0;
        else if (room_would_help(heap, request))
            outcome = (struct outcome){NULL, heap->on_full, heap->on_full_context};
    }
    (void)mem_heap_leave(heap, request->call, EINVAL);
    return outcome;
}

/* Tries again first, since another thread's handler may have made room during the wait. A request
 * from inside the handler just fails. */
static void *ask_handler(struct mem_heap *heap, struct mem_request *request)
{
    struct mem_gate *gate = &mem_slots[slot_number(heap->handle)].gate;
    if (!mem_gate_enter(gate))
        return NULL;
    struct outcome outcome;
    do
        outcome = try_once(heap, request);
    while (outcome.handler && outcome.handler(heap->handle, request->n_bytes, outcome.context));
    mem_gate_leave(gate);
    return outcome.block;
}

void *mem_request_serve(struct mem_heap *heap, struct mem_request *request)
{
    if (heap && request->n_bytes < 0)
        (void)mem_misuse(request->call, "size %ld is negative", request->n_bytes);
    if (!heap || request->n_bytes <= 0)
        return NULL;

    struct outcome outcome = try_once(heap, request);
    void *block = outcome.handler ? ask_handler(heap, request) : outcome.block;
    if (!block) {
        heap_lock(heap);
        heap->failed_requests++;
        heap_unlock(heap);
        mem_os_set_errno(ENOMEM);
    }
    return block;
}

int memonfull(int handle, int (*handler)(int handle, long n_bytes, void *context), void *context)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    heap_lock(heap);
    heap->on_full = handler;
    heap->on_full_context = context;
    heap_unlock(heap);
    return 0;
}

int memfailafter(int handle, long n_successes)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (n_successes < -1)
        return mem_misuse(__func__, "count %ld is below -1", n_successes);
    heap_lock(heap);
    heap->successes_left = n_successes;
    mem_heap_update_plain(heap);
    /* A cache would serve requests uncounted. None is handed out while the count runs. */
    if (heap->caches)
        (void)mem_caches_reclaim(heap);
    return mem_heap_leave(heap, __func__, EINVAL);
}
