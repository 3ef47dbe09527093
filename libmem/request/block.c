#include "request/block.h"

#include "cache/cache.h"
#include "checked/quarantine.h"
#include "heap/slack.h"
#include "request/region_pages.h"

struct mem_region *mem_block_region(const char *call, const void *block)
{
    struct mem_region *region = region_at(block);
    if (!region)
        (void)mem_misuse(call, "address %p is in no heap", block);
    /* No block starts where its region does, so such an address can only be the host's. */
    return region && region->host && region->start == block && !region->heap->growth ? region->host
                                                                                     : region;
}

bool mem_block_find(struct mem_region *region, const void *address, struct mem_live_block *block)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    block->region = region;
    block->span.start = NULL;
    if (arena_holds(region->arena, address) && !mem_cache_just_freed(region, address))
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

bool mem_block_is_host(struct mem_heap *heap, struct mem_span span)
{
    ASSERT_LOCKED(heap);
    bool is_host = heap_has_guests(heap) && mem_owner_guest_in(span) >= 0;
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
        heap->withheld_bytes += span.size - mem_trailer_write(heap, span, size, tag);
    }
    idle_note_use(region, block, size);
    heap_update_peak(heap);
}

void mem_block_release(const struct mem_live_block *block)
{
    struct mem_heap *heap = block->region->heap;
    sanitizer_freed(block->span.start);
    if (heap_has(heap, MEM_CHECKED) && !heap_is_retired(heap)) {
        mem_quarantine_add(block->region, block->span, block->trailer.size, mem_block_give_back);
        mem_slack_note(heap);
    } else {
        heap->withheld_bytes -= block->span.size - block->trailer.size;
        (void)mem_block_give_back(block->region, block->span.start);
    }
}

void mem_region_note_room(struct mem_region *region, char *start, size_t size)
{
    struct mem_growth *growth = region->heap->growth;
    index_note_room(region);
    idle_note_free(region, start, size);
    if (growth && region->arena->used_bytes == 0 && growth->emptied != region) {
        growth->has_more_emptied |= growth->emptied != NULL;
        growth->emptied = region;
    }
}

/* Gives objects back for as long as they are live ones of this region, and returns how many. */
static size_t give_run(struct mem_region *region, unsigned size_class, void **objects, size_t count)
{
    struct mem_heap *heap = region->heap;
    struct mem_slab slab;
    size_t used_before = region->arena->used_bytes;
    size_t n_given = classes_of(heap)->give(region->arena, size_class, objects, count, &slab);
    heap_count(heap, region->arena, used_before);
    if (n_given > (slab.start != NULL)) {
        index_note_class(region, size_class, true);
        idle_note_objects(region, used_before - region->arena->used_bytes);
    }
    if (slab.start) {
        heap->room_bytes +=
            slab.size - slab.n_objects * classes_of(heap)->size_of(&heap->config, size_class);
        mem_map_clear_objects(region, slab.start, slab.size);
        mem_region_note_room(region, slab.start, slab.size);
    }
    return n_given;
}

bool mem_block_give_back(struct mem_region *region, void *block)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    size_t taken_before = heap->taken_bytes, used_before = region->arena->used_bytes;
    unsigned size_class = object_class_at(region, block);
    if (size_class != 0 ? give_run(region, size_class, &block, 1) == 0
                        : !policy_in(region)->free(region->arena, block))
        return false;
    if (size_class == 0) {
        heap_count(heap, region->arena, used_before);
        mem_region_note_room(region, block, taken_before - heap->taken_bytes);
    }
    sanitizer_hide(block, taken_before - heap->taken_bytes);
    return true;
}

#if MEM_HAS_OS
void mem_objects_give_back(struct mem_heap *heap, unsigned size_class, void **objects, size_t count)
{
    ASSERT_LOCKED(heap);
    for (size_t done = 0; done < count;) {
        struct mem_region *region = region_at(objects[done]);
        size_t n_given = region && region->heap == heap && !region->is_solo
                             ? give_run(region, size_class, objects + done, count - done)
                             : 0;
        if (n_given == 0)
            mem_heap_defer(heap, "it was freed twice, some time ago", objects[done],
                           classes_of(heap)->size_of(&heap->config, size_class));
        done += max_size(n_given, 1);
    }
}
#endif
