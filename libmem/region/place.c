/* Finding room in the regions that a heap has, oldest first. */
#include "cache/cache.h"
#include "region/block.h"
#include "region/pages.h"

static void *ask_policy(struct mem_region *region, const struct mem_request *request, size_t room)
{
    const struct mem_policy *policy = policy_in(region);
    struct mem_arena *arena = region->arena;
    if (MEM_BUILT(MEM_FREELIST) && request->ref)
        return policy->movable->alloc(arena, room, request->ref);
    if (!request->alignment)
        return policy->alloc(arena, room);
    if (request->is_last_try && policy->alloc_aligned_anywhere)
        return policy->alloc_aligned_anywhere(arena, room, request->alignment);
    return policy->alloc_aligned(arena, room, request->alignment);
}

/* Before the last try a request counts a region's control data again. On that try the little room
 * that is left is better spent on a new piece. */
MEM_INLINE bool may_place_in(struct mem_region *region, struct mem_request *request)
{
    return region_may_be_cut(region) &&
           (!region_lacks_control(region) ||
            (!request->is_last_try && mem_region_count_control(region, request)));
}

/* A refusal of an aligned request says little about the next request. A growing heap remembers it
 * all the same, since it can grow instead; a fixed one must use its oldest region that has room. */
void *mem_place_block(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    ASSERT_LOCKED(heap);
    bool remembers =
        !request->is_last_try && (heap->growth || (!request->alignment && !request->ref));
    size_t wanted = request->is_last_try ? 0
                    : heap->growth       ? max_size(room, request->alignment)
                                         : room;
    for (struct mem_region *region = NULL; (region = index_next(heap, region, wanted, 0));) {
        if (region_is_large(region) || (MEM_HAS_OS && request->is_loose && !classes_in(region)) ||
            !may_place_in(region, request))
            continue;
        if (heap_has(heap, MEM_CHECKED) && mem_region_meets_damage(region, NULL, room))
            return NULL;
        struct mem_arena *arena = region->arena;
        size_t used_before = arena->used_bytes;
        char *block = ask_policy(region, request, room);
        if (!block) {
            if (remembers)
                index_note_refusal(region, wanted);
            continue;
        }
        size_t size = arena->used_bytes - used_before + (request->ref ? sizeof request->ref : 0);
        if (!region_commit_new(region, block, used_before)) {
            request->os_has_refused = true;
            continue;
        }
        /* A bump block's `size` has its padding too. */
        if (!(MEM_COMMITS && policy_in(region)->rewind) &&
            !region_count_pages(region, request, block, size)) {
            (void)policy_in(region)->free(arena, block);
            mem_region_undo_writes(region, block, size);
            continue;
        }
        heap_count(heap, arena, used_before);
        if (heap->growth)
            heap_direct_to(heap, region);
        request->region = region;
        return block;
    }
    return NULL;
}

#if MEM_BUILT(MEM_SLAB | MEM_GENERAL)

/* A heap with little room cannot afford a slab for each thread. */
static struct mem_taker this_taker(const struct mem_heap *heap, const struct mem_request *request)
{
#if MEM_HAS_OS
    enum { MOST_PASSES = 8, LEAST_CEILING = 16 << 20 };
    if (heap->caches && !request->is_last_try && !request->takes_any_slab &&
        heap_ceiling(heap) >= LEAST_CEILING)
        return (struct mem_taker){mem_this_holder.counter, MOST_PASSES};
#endif
    return (void)heap, (void)request, (struct mem_taker){0, 0};
}

/* Gives back the objects from the first one whose pages no limit has room for. */
static size_t count_pages_of(struct mem_region *region, struct mem_request *request,
                             unsigned size_class, void **end, size_t count)
{
    size_t size = classes_in(region)->size_of(&region->heap->config, size_class), n_kept = 0;
    while (n_kept < count && region_count_object(region, request, *(end - n_kept - 1), size))
        n_kept++;
    mem_objects_untake(region, size_class, end - count, count - n_kept);
    return n_kept;
}

/* From the last that was taken, since that is the highest on its page. */
static void give_keys(const struct mem_region *region, void **end, size_t count)
{
    uintptr_t page = 0;
    for (void **at = end - count; at != end; at++) {
        set_key(*at);
        if ((uintptr_t)*at / MEM_PAGE != page) {
            page = (uintptr_t)*at / MEM_PAGE;
            mem_map_show_objects(region, *at);
        }
    }
}

static size_t take_from(struct mem_region *region, struct mem_request *request, unsigned size_class,
                        void **end, size_t count, struct mem_taker *taker)
{
    size_t used_before = region->arena->used_bytes, n_passes = taker->n_passes_left;
    size_t n_taken = classes_in(region)->take(region->arena, size_class, end, count, taker);
    heap_count(region->heap, region->arena, used_before);
    index_note_class(region, size_class, n_taken == count || taker->n_passes_left != n_passes);
    if (MEM_COMMITS || region_has_uncounted(region))
        n_taken = count_pages_of(region, request, size_class, end, n_taken);
    if (heap_has_caching(region->heap))
        give_keys(region, end, n_taken);
    if (n_taken != 0)
        request->region = region;
    return n_taken;
}

/* Adds a slab and takes objects from it. False if the region has no room for one. */
static bool take_from_new_slab(struct mem_region *region, struct mem_request *request,
                               unsigned size_class, size_t wanted, void ***end, void **last)
{
    struct mem_heap *heap = region->heap;
    const struct mem_class_ops *classes = classes_in(region);
    struct mem_slab slab = classes->add_slab(region->arena, size_class, wanted);
    if (!slab.start)
        return false;
    size_t size = classes->size_of(&heap->config, size_class);
    heap->room_bytes -= slab.size - slab.n_objects * size;
    region_note_use(region, slab.start, slab.size);
    if (heap_has_caching(heap))
        mem_map_add_slab(region, slab, size, size_class * sizeof(struct mem_bin));

    /* A hole may now start after the slab. If its page cannot count, the slab goes again. */
    if (region_count_pages(region, request, slab.start + slab.size, 0)) {
        struct mem_taker taker = this_taker(heap, request);
        *end -= take_from(region, request, size_class, *end, (size_t)(*end - last), &taker);
        return true;
    }
    void *object;
    size_t used_before = region->arena->used_bytes;
    (void)classes->take(region->arena, size_class, &object + 1, 1, NULL);
    heap_count(heap, region->arena, used_before);
    mem_objects_untake(region, size_class, &object, 1);
    mem_region_undo_writes(region, slab.start, slab.size);
    return true;
}

size_t mem_place_objects(struct mem_heap *heap, struct mem_request *request, unsigned size_class,
                         void **end, size_t count, size_t slab_bytes)
{
    ASSERT_LOCKED(heap);
    void **next = end, **last = end - count, **enough = end - (count + 1) / 2;
    struct mem_region *region = NULL;
    struct mem_taker taker = this_taker(heap, request);
    while (size_class <= MEM_SHARED_CLASSES && next != last &&
           (region = index_next(heap, region, 0, size_class)))
        if (classes_in(region) && may_place_in(region, request))
            next -= take_from(region, request, size_class, next, (size_t)(next - last), &taker);

    /* A slab takes a frame at least, so a refusal says nothing of shorter plain blocks. */
    size_t size = classes_of(heap)->size_of(&heap->config, size_class);
    size_t least = classes_of(heap)->has_plain_blocks ? max_size(size, MEM_PAGE) : size;
    region = slab_bytes != 0 && next > enough ? index_next(heap, NULL, least, 0) : NULL;
    while (region && next > enough) {
        void **before = next;
        if (may_place_in(region, request) &&
            !(classes_in(region) &&
              take_from_new_slab(region, request, size_class, slab_bytes, &next, last)))
            index_note_refusal(region, least);
        if (next == before)
            region = index_next(heap, region, least, 0);
    }
    return (size_t)(end - next);
}

#endif
