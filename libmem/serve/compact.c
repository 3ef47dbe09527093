/* Compaction. The free list does the moving, and asks about each block first. */
#include "profile/samples.h"
#include "reclaim/shortage.h"
#include "region/block.h"
#include "region/pages.h"
#include "serve/serve.h"

static bool may_move_block(void *context, struct mem_span block, void *to)
{
    struct mem_region *region = context;
    struct mem_heap *heap = region->heap;
    if ((load_relaxed(heap->n_guests) != 0 && mem_owner_has_guest(block)) ||
        !region_count_pages(region, &(struct mem_request){0}, to, block.size + sizeof(void *)))
        return false;
    heap_trace(heap, MEM_EVENT_RESIZE, .block = to, .old_block = block.start,
               .size = (long)mem_trailer_read(heap, block).last_size);
    sample_move(heap, block.start, to);
    region_note_holes(region, block.start, block.size + sizeof(void *));
    return true;
}

size_t mem_heap_compact(struct mem_heap *heap)
{
    size_t n_moved = 0;
    (void)mem_heap_reclaim(heap);
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (region_is_large(region) ||
            (region_lacks_control(region) &&
             !mem_region_count_control(region, &(struct mem_request){0})))
            continue;
        n_moved += policy_of(heap)->movable->compact(region->arena, may_move_block, region);
        index_note_room(region);
    }
    return n_moved;
}
