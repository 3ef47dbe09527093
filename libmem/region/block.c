#include "region/block.h"

#include "cache/cache.h"
#include "checked/quarantine.h"
#include "heap/slack.h"
#include "region/pages.h"

struct mem_region *mem_block_region(const char *call, const void *block)
{
    struct mem_region *region = region_at(block);
    if (!region)
        (void)mem_misuse(call, "address %p is in no heap", block);
    /* No block starts where its region does, so such an address can only be the host's. */
    return region && region->host && region->start == block && !region->heap->growth ? region->host
                                                                                     : region;
}

#if MEM_HAS_OS
unsigned mem_cached_class_at(const struct mem_region *region, const void *address)
{
    if (!region->heap->has_caching || !arena_holds(region->arena, address))
        return 0;
    unsigned size_class = object_class_at(region, address);
    return size_class != 0
               ? size_class
               : (unsigned)(mem_map_loose_bin(region, address) / sizeof(struct mem_bin));
}

void mem_block_fasten(const struct mem_region *region, const void *block)
{
    if (region->heap->has_caching && mem_map_loose_bin(region, block) != 0 &&
        object_class_at(region, block) == 0)
        mem_map_clear_objects(region, block, 1);
}

bool mem_block_is_waiting(const struct mem_region *region, const void *block)
{
    const struct mem_growth *growth = region->heap->growth;
    size_t length = region->shortcut == MEM_QUICK_SHORTCUT && growth->quick.in_use != 0
                        ? quick_length_of(region->arena, block)
                        : 0;
    if (length == 0 || !(growth->quick.in_use >> (length - 1) & 1) ||
        !quick_may_hold(&growth->quick, block))
        return false;
    const struct quick_block *waiting = growth->quick.heads[length - 1];
    while (waiting && waiting != block)
        waiting = quick_read(waiting).next;
    return waiting != NULL;
}
#endif

bool mem_block_find(struct mem_region *region, const void *address, struct mem_live_block *block)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    block->region = region;
    block->span.start = NULL;
    if (arena_holds(region->arena, address) && !mem_block_is_waiting(region, address))
        block->span = policy_in(region)->find(region->arena, address);
    if (!block->span.start) {
        mem_heap_defer(heap, "not a live block: already freed, or never allocated", address, 0);
        return false;
    }

    block->trailer = mem_trailer_read(heap, block->span);
    if (block->span.start != address)
        mem_heap_defer(heap, "the address is inside this block, not its start", block->span.start,
                       block->trailer.last_size);
    else if (block->trailer.state == MEM_BLOCK_FREED)
        mem_heap_defer(heap, "already freed", address, block->trailer.last_size);
    else if (block->trailer.state == MEM_BLOCK_DAMAGED)
        mem_trailer_verify(heap, block->span);
    else
        return true;
    return false;
}

static MEM_UNSANITIZED int handle_if_header(const void *block)
{
    typedef int __attribute__((may_alias)) any_int;
    return *(const any_int *)((const char *)block + offsetof(struct mem_heap, handle));
}

/* A free of a descendant's header gets here, and one of a piece that starts after some padding. */
static bool holds_descendant(const struct mem_region *region, struct mem_span span)
{
    if (span.size >= sizeof(struct mem_heap) + sizeof(struct mem_growth) &&
        (const char *)heap_of_nested(handle_if_header(span.start)) == span.start)
        return true;
#if MEM_HAS_OS
    size_t padding = padding_before(span.start, MEM_PAGE);
    const struct mem_region *piece = padding < span.size ? region_at(span.start + padding) : NULL;
    return piece && piece->host == region && piece->heap->growth;
#else
    return (void)region, false;
#endif
}

bool mem_block_is_host(const struct mem_region *region, struct mem_span span)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    bool is_host = (load_relaxed(heap->n_guests) != 0 && mem_owner_has_guest(span)) ||
                   (!heap->growth && heap_has_had_children(heap) && holds_descendant(region, span));
    if (is_host)
        mem_heap_defer(heap, "it holds a heap, which is still open", span.start, span.size);
    return is_host;
}

void mem_block_hand_out(struct mem_region *region, void *block, size_t size, unsigned tag)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    if (heap_trailer(heap)) {
        struct mem_span span = policy_in(region)->find(region->arena, block);
        add_relaxed(heap->withheld_bytes, span.size - mem_trailer_write(heap, span, size, tag));
    }
    region_note_use(region, block, size);
    heap_update_peak(heap);
}

void mem_block_deliver(const struct mem_request *request, void *block, size_t size)
{
    sanitizer_show(block, size);
    mem_block_hand_out(request->region, block, size, request->tag);
    heap_trace(request->region->heap, request->old_block ? MEM_EVENT_RESIZE : MEM_EVENT_ALLOC,
               .block = block, .old_block = request->old_block, .size = (long)size,
               .alignment = (long)request->alignment);
}

void mem_block_release(const struct mem_live_block *block)
{
    struct mem_heap *heap = block->region->heap;
    sanitizer_freed(block->span.start);
    if (heap_has(heap, MEM_CHECKED) && !heap_is_retired(heap)) {
        mem_quarantine_add(block->region, block->span, block->trailer.size, mem_block_give_back);
        slack_note(heap);
    } else {
        add_relaxed(heap->withheld_bytes, block->trailer.size - block->span.size);
        (void)mem_block_give_back(block->region, block->span.start);
    }
}

void mem_region_note_room(struct mem_region *region, char *start, size_t size)
{
    struct mem_growth *growth = region->heap->growth;
    index_note_room(region);
    heap_note_level(region->heap, heap_taken(region->heap) + size);
    region_note_hole(region, start, size);
    if (growth && region->arena->used_bytes == 0 && growth->emptied != region) {
        growth->has_more_emptied |= growth->emptied != NULL;
        growth->emptied = region;
    }
}

void mem_region_note_released(struct mem_region *region, unsigned size_class, struct mem_slab slab,
                              bool was_used)
{
    struct mem_heap *heap = region->heap;
    heap->room_bytes +=
        slab.size - slab.n_objects * classes_in(region)->size_of(&heap->config, size_class);
    mem_map_clear_objects(region, slab.start, slab.size);
    if (was_used && region_has_uncounted(region))
        mem_region_count_hole(region, slab.start, slab.size);
    mem_region_note_room(region, slab.start, slab.size);
}

/* Gives objects back for as long as they are live ones of this region, and returns how many. */
static size_t give_run(struct mem_region *region, unsigned size_class, void **objects, size_t count,
                       bool was_used)
{
    struct mem_heap *heap = region->heap;
    const struct mem_class_ops *classes = classes_in(region);
    struct mem_slab slab;
    size_t used_before = region->arena->used_bytes;
    size_t n_given = classes->give(region->arena, size_class, objects, count, &slab);
    heap_count(heap, region->arena, used_before);
    if (n_given > (slab.n_objects != 0))
        index_note_class(region, size_class, true);
    if (slab.n_objects != 0)
        mem_region_note_released(region, size_class, slab, was_used);
    else if (slab.start)
        region_note_holes(region, slab.start, slab.size);
    return n_given;
}

void mem_objects_untake(struct mem_region *region, unsigned size_class, void **objects,
                        size_t count)
{
    for (size_t done = 0; done < count;)
        done += give_run(region, size_class, objects + done, count - done, false);
}

bool mem_region_meets_damage(const struct mem_region *region, const void *block, size_t size)
{
    const struct mem_policy *policy = policy_in(region);
    const void *hole =
        policy->damage_ahead ? policy->damage_ahead(region->arena, block, size) : NULL;
    if (hole)
        mem_heap_defer(region->heap, "a hole is damaged, by an overrun or a write after free", hole,
                       0);
    return hole != NULL;
}

bool mem_block_give_back(struct mem_region *region, void *block)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    if (heap_has(heap, MEM_CHECKED) && mem_region_meets_damage(region, block, 0))
        return false;
    size_t used_before = region->arena->used_bytes;
    unsigned size_class = object_class_at(region, block);
    if (size_class != 0 && heap_has_caching(heap) && !is_absent(block))
        set_key(block);
    else
        mem_block_fasten(region, block);
    if (size_class != 0 ? give_run(region, size_class, &block, 1, true) == 0
                        : !policy_in(region)->free(region->arena, block))
        return false;
    size_t size = used_before - region->arena->used_bytes;
    sanitizer_hide(block, size);
    if (size_class == 0) {
        heap_count(heap, region->arena, used_before);
        mem_region_note_room(region, block, size);
    }
    return true;
}

#if MEM_HAS_OS
void mem_objects_give_back(struct mem_heap *heap, unsigned size_class, void **objects, size_t count)
{
    ASSERT_LOCKED(heap);
    for (size_t done = 0; done < count;) {
        struct mem_region *region = region_at(objects[done]);
        bool is_here = region && region->heap == heap;
        size_t n_given = is_here && classes_in(region)
                             ? give_run(region, size_class, objects + done, count - done, true)
                             : 0;
        if (n_given == 0 && is_here && mem_cached_class_at(region, objects[done]) == size_class)
            n_given = mem_block_give_back(region, objects[done]);
        if (n_given == 0)
            mem_heap_defer(heap, "it was freed twice, some time ago", objects[done],
                           classes_of(heap)->size_of(&heap->config, size_class));
        done += max_size(n_given, 1);
    }
}
#endif
