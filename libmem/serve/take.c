/* Taking a block from a locked heap: an object of a slab or a plain block, in the regions that the
 * heap has or in a new piece. */
#include "reclaim/batches.h"
#include "reclaim/keep.h"
#include "region/block.h"
#include "serve/serve.h"

enum {
    /* A heap that no thread caches makes slabs of a class once it holds this many times the size.
     */
    TAKEN_PER_OBJECT = 1024,
    TAKEN_PER_SLAB = 128,
    CEILING_PER_SLAB = 512,
    CEILING_PER_LOOSE_OBJECT = 16,
};

static void *take_plain(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    void *block = mem_place_block(heap, request, room);
    const struct mem_policy *policy = policy_of(heap);
    if (block || !heap->growth ||
        (policy->admits && !policy->admits(&heap->config, room, max_size(request->alignment, 1))))
        return block;
#if MEM_HAS_OS
    if (merges_before_growing(heap)) {
        mem_quick_lists_merge(heap);
        if ((block = mem_place_block(heap, request, room)))
            return block;
    }
#endif
    return mem_grow_for_block(heap, request, room);
}

#if MEM_BUILT(MEM_SLAB | MEM_GENERAL)

/* Slabs grow with what the heap holds, and hold a batch if the heap is large enough. */
static size_t slab_bytes_for(const struct mem_heap *heap, size_t batch_bytes)
{
    size_t bytes = max_size(heap_taken(heap) / TAKEN_PER_SLAB, batch_bytes);
    return max_size(min_size(bytes, heap_ceiling(heap) / CEILING_PER_SLAB), 1);
}

static size_t take_objects(struct mem_heap *heap, struct mem_request *request, unsigned size_class,
                           void **end, size_t count, size_t slab_bytes)
{
    size_t n_taken = mem_place_objects(heap, request, size_class, end, count, slab_bytes);
    if (n_taken == 0 && slab_bytes != 0 && heap->growth &&
        mem_grow(heap, request, classes_of(heap)->arena_for(&heap->config, size_class), size_class))
        n_taken = mem_place_objects(heap, request, size_class, end, count, slab_bytes);
    if (n_taken != 0 || slab_bytes == 0 || !heap_has_caches(heap) || request_awaits_pages(request))
        return n_taken;
    request->takes_any_slab = true;
    n_taken = mem_place_objects(heap, request, size_class, end, count, 0);
    request->takes_any_slab = false;
    return n_taken;
}

#if MEM_HAS_OS
/* A loose object is worth its rounding only where the page table can show it, and where the program
 * lets free pages stay. */
static void *take_loose(struct mem_heap *heap, struct mem_request *request, unsigned size_class)
{
    size_t room = classes_of(heap)->size_of(&heap->config, size_class), asked = request->alignment;
    struct mem_cache *cache = mem_cache_visit(heap);
    if (!cache || heap_keep(heap) == 0 || room > heap_ceiling(heap) / CEILING_PER_LOOSE_OBJECT ||
        !(heap->growth ? heap_takes_from_os(heap) : heap->regions->is_paged))
        return NULL;
    size_t size = (size_t)request->n_bytes;
    void *object = mem_cache_pop_suitable(cache, size_class, size, max_size(asked, 1));
    if (object)
        return object;
    (void)mem_bin_adapt(heap, cache, size_class, false, mem_objects_give_back);
    mem_depots_note_refill(heap, size_class, 1);
    request->alignment = max_size(asked, MEM_PAGE);
    request->is_loose = true;
    object = take_plain(heap, request, room);
    request->is_loose = false;
    request->alignment = asked;
    if (!object)
        return NULL;
    mem_map_add_loose(request->region, object, size_class * sizeof(struct mem_bin));
    if (!request->is_zero)
        clear_key(object);
    mem_block_deliver(request, object, size);
    return object;
}

/* Until threads pass objects on, a block that no bin wants wastes less as a plain one. */
static void *take_for_no_bin(struct mem_heap *heap, struct mem_request *request,
                             unsigned size_class)
{
    void *object;
    mem_depots_note_refill(heap, size_class, 1);
    if (!heap->depots || take_objects(heap, request, size_class, &object + 1, 1, 1) == 0)
        return NULL;
    clear_key(object);
    mem_block_deliver(request, object, (size_t)request->n_bytes);
    return object;
}

/* For a bin or a depot, which fill upwards. */
static size_t close_gap(void **objects, size_t n_wanted, size_t n_taken)
{
    if (n_taken != n_wanted)
        __builtin_memmove((void *)objects, (void *)(objects + n_wanted - n_taken),
                          n_taken * sizeof(void *));
    return n_taken;
}

/* The heap does not grow for these. */
static size_t take_for_depot(struct mem_heap *heap, unsigned size_class, void **objects,
                             size_t count)
{
    size_t slab_bytes =
        slab_bytes_for(heap, count * classes_of(heap)->size_of(&heap->config, size_class));
    size_t n_taken = mem_place_objects(heap, &(struct mem_request){.call = NULL}, size_class,
                                       objects + count, count, slab_bytes);
    return close_gap(objects, count, n_taken);
}

void *mem_take_cached(struct mem_heap *heap, struct mem_request *request, size_t size)
{
    const struct mem_class_ops *classes = classes_of(heap);
    unsigned size_class = loose_class_for(heap, size, request->alignment);
    request->is_zero = false;
    if (size_class != 0)
        return take_loose(heap, request, size_class);
    size_class = classes->class_for(&heap->config, size, max_size(request->alignment, 1));
    struct mem_cache *cache = size_class - 1 < heap->n_classes ? mem_cache_visit(heap) : NULL;
    if (!cache)
        return NULL;
    struct mem_bin *bin = &cache->bins[size_class];
    if (bin_count(bin) != 0)
        return bin_pop(bin, size);

    /* A large class takes one object at a time, and may pass it on with no bin. */
    bool is_large = size_class > MEM_SHARED_CLASSES;
    if (!mem_bin_adapt(heap, cache, size_class, false, mem_objects_give_back))
        return is_large ? take_for_no_bin(heap, request, size_class) : NULL;
    size_t n_wanted = is_large ? 1 : bin_refill(bin);
    mem_depots_note_refill(heap, size_class, n_wanted);
    size_t n_taken = take_objects(heap, request, size_class, bin->top + n_wanted, n_wanted,
                                  slab_bytes_for(heap, n_wanted * bin->size));
    bin->top += close_gap(bin->top, n_wanted, n_taken);
    if (n_taken != 0 && !is_large)
        mem_depots_restock(heap, cache, size_class, take_for_depot);
    heap_update_peak(heap);
    return bin_pop(bin, size);
}
#endif

static void *without_key(const struct mem_heap *heap, void *object)
{
    if (heap_has_caching(heap))
        clear_key(object);
    return (void)heap, object;
}

/* Where plain blocks can serve, a heap makes slabs only if it holds enough to fill them, and one
 * that has quick lists instead makes none. */
static void *take_object(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    const struct mem_class_ops *classes = classes_of(heap);
    if (classes->has_plain_blocks && (!heap->regions || heap->allocates_directly))
        return NULL;
    unsigned size_class = classes->class_for(&heap->config, room, max_size(request->alignment, 1));
    if (size_class == 0 || size_class > heap->n_classes)
        return NULL;
    bool makes_slabs = !classes->has_plain_blocks || (heap_taken(heap) >= TAKEN_FOR_SLABS &&
                                                      heap_taken(heap) / TAKEN_PER_OBJECT >= room &&
                                                      size_class <= MEM_SHARED_CLASSES);
    size_t slab_bytes = makes_slabs ? slab_bytes_for(heap, 0) : 0;
    void *object;
    return take_objects(heap, request, size_class, &object + 1, 1, slab_bytes)
               ? without_key(heap, object)
               : NULL;
}

/* Takes any free object that will do, so that all sizes up to largest_free succeed. */
static void *borrow_object(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    const struct mem_class_ops *classes = classes_of(heap);
    size_t alignment = max_size(request->alignment, 1);
    unsigned size_class = classes->class_for(&heap->config, room, alignment);
    for (void *object; size_class != 0 && size_class <= MEM_SHARED_CLASSES; size_class++)
        if (classes->size_of(&heap->config, size_class) % alignment == 0 &&
            mem_place_objects(heap, request, size_class, &object + 1, 1, 0) != 0)
            return without_key(heap, object);
    return NULL;
}

#else
#define take_object(heap, request, room)   NULL
#define borrow_object(heap, request, room) NULL
#endif

static void *take_room(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    const struct mem_class_ops *classes = classes_of(heap);
    void *block = classes ? take_object(heap, request, room) : NULL;
    if (block || (classes && !classes->has_plain_blocks))
        return block;
    block = take_plain(heap, request, room);
    if (!block && classes && request->is_last_try)
        block = borrow_object(heap, request, room);
    return block;
}

void *mem_take_block(struct mem_heap *heap, struct mem_request *request, size_t size)
{
    ASSERT_LOCKED(heap);
    size_t room = size + request->headroom + heap_trailer(heap);
    request->is_zero = false;
    void *block =
        size <= MEM_MAX_REQUEST && room <= MEM_MAX_REQUEST ? take_room(heap, request, room) : NULL;
    if (!block)
        return NULL;
    if (MEM_TRACKS_BLOCKS && !heap_rewinds(heap))
        sanitizer_allocated(block, size);
    mem_block_deliver(request, block, size);
    return block;
}
