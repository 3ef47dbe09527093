/* Finding room in the regions that a heap has, oldest first. */
#include "cache/cache.h"
#include "heap/index.h"
#include "request/region_pages.h"
#include "request/request.h"

static void *ask_policy(struct mem_region *region, const struct mem_request *request, size_t room)
{
    const struct mem_policy *policy = policy_of(region->heap);
    struct mem_arena *arena = region->arena;
    if (MEM_BUILT(MEM_FREELIST) && request->ref)
        return policy->movable->alloc(arena, room, request->ref);
    if (!request->alignment)
        return policy->alloc(arena, room);
    if (request->is_last_try && policy->alloc_aligned_anywhere)
        return policy->alloc_aligned_anywhere(arena, room, request->alignment);
    return policy->alloc_aligned(arena, room, request->alignment);
}

/* A refusal of an aligned request says little about the next request. A growing heap remembers it
 * all the same, since it can grow instead; a fixed one must use its oldest region that has room. */
void *mem_place_block(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    ASSERT_LOCKED(heap);
    bool is_ordinary = request->alignment <= MEM_ALIGN && !request->ref;
    bool remembers =
        !request->is_last_try && (heap->growth || (is_ordinary && !request->alignment));
    size_t wanted = request->is_last_try ? 0
                    : heap->growth       ? max_size(room, request->alignment)
                                         : room;
    for (struct mem_region *region = NULL; (region = index_next(heap, region, wanted, 0));) {
        if (region_is_solo(region))
            continue;
        size_t used_before = region->arena->used_bytes;
        void *block = ask_policy(region, request, room);
        if (block) {
            heap_count(heap, region->arena, used_before);
            if (heap->growth)
                heap->preferred = region;
            request->region = region;
            return block;
        }
        if (remembers)
            index_note_refusal(region, wanted);
    }
    return NULL;
}

#if MEM_BUILT(MEM_SLAB | MEM_GENERAL)

static size_t take_from(struct mem_region *region, unsigned size_class, void **end, size_t count)
{
    size_t used_before = region->arena->used_bytes;
    size_t n_taken = classes_of(region->heap)->take(region->arena, size_class, end, count);
    heap_count(region->heap, region->arena, used_before);
    index_note_class(region, size_class, n_taken == count);
    return n_taken;
}

static bool add_slab(struct mem_region *region, unsigned size_class, size_t size, size_t wanted)
{
    struct mem_slab slab = classes_of(region->heap)->add_slab(region->arena, size_class, wanted);
    if (!slab.start)
        return false;
    region->heap->room_bytes -= slab.size - slab.n_objects * size;
    idle_note_use(region, slab.start, slab.size);
    if (heap_has_caching(region->heap))
        mem_map_add_slab(region, slab, size, size_class * sizeof(struct mem_bin));
    return true;
}

size_t mem_place_objects(struct mem_heap *heap, unsigned size_class, void **end, size_t count,
                         size_t slab_bytes, struct mem_region **last)
{
    ASSERT_LOCKED(heap);
    size_t n_taken = 0;
    struct mem_region *region = NULL;
    while (size_class <= MEM_SHARED_CLASSES && n_taken < count &&
           (region = index_next(heap, region, 0, size_class))) {
        size_t n = take_from(region, size_class, end - n_taken, count - n_taken);
        n_taken += n;
        *last = n != 0 ? region : *last;
    }
    if (slab_bytes == 0 || n_taken * 2 >= count)
        return n_taken;

    /* The slab policy's refusal holds for every size, and general's for a frame or more. */
    size_t size = classes_of(heap)->size_of(&heap->config, size_class);
    size_t least = classes_of(heap)->has_plain_blocks ? max_size(size, MEM_PAGE) : 1;
    for (region = index_next(heap, NULL, least, 0); region && n_taken * 2 < count;) {
        if (add_slab(region, size_class, size, slab_bytes)) {
            n_taken += take_from(region, size_class, end - n_taken, count - n_taken);
            *last = region;
        } else {
            index_note_refusal(region, least);
            region = index_next(heap, region, least, 0);
        }
    }
    return n_taken;
}

#endif
