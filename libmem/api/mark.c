/*
 * memmark and memrewind. A mark is a position in a bump heap's arenas laid end to end.
 *
 * One number cannot say how full each region was. So taking a mark closes the regions before the
 * last one in use, and what is left of them waits for a rewind or a reset.
 */
#include "heap/handles.h"
#include "lifetime/lifetime.h"
#include "profile/samples.h"
#include "reclaim/keep.h"
#include "region/block.h"

static void open_from(struct mem_heap *heap, struct mem_region *region)
{
    heap->first_open = region;
    heap_direct_to(heap, region);
}

long memmark(int handle)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_BUMP);
    if (!MEM_BUILT(MEM_BUMP) || !heap)
        return -1;
    heap_lock_or_enter(heap);
    size_t start = 0, mark = 0;
    struct mem_region *current = heap->regions;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (region->arena->used_bytes != 0) {
            current = region;
            mark = start + region->arena->used_bytes;
        }
        start += region->arena->size;
    }
    open_from(heap, current);
    /* This frees nothing, but a block that shrinks then cannot take the position below the mark. */
    if (current)
        policy_of(heap)->rewind(current->arena, current->arena->used_bytes);
    heap_unlock(heap);
    return (long)mark;
}

/* What a rewind to `mark` in this region frees. */
static struct mem_span span_after(const struct mem_region *region, size_t mark)
{
    return (struct mem_span){region->arena->base + mark, region->arena->used_bytes - mark};
}

static bool would_lose_guest(struct mem_region *region, size_t mark)
{
    for (; region && heap_may_be_host(region->heap); region = region->next, mark = 0)
        if (span_after(region, mark).size != 0 &&
            mem_block_is_host(region, span_after(region, mark)))
            return true;
    return false;
}

static void rewind_from(struct mem_region *region, size_t mark)
{
    struct mem_heap *heap = region->heap;
    struct mem_region *first_empty = mark == 0 ? region : region->next;
    open_from(heap, region);
    for (; region; region = region->next, mark = 0) {
        struct mem_span freed = span_after(region, mark);
        sanitizer_hide(freed.start, freed.size);
        policy_of(heap)->rewind(region->arena, mark);
        add_relaxed(heap->taken_bytes, 0 - freed.size);
        if (freed.size != 0) {
            samples_end_range(heap, freed.start, freed.size);
            mem_region_note_room(region, freed.start, freed.size);
            heap_trace(heap, MEM_EVENT_REWIND, .block = freed.start, .size = (long)freed.size);
        }
    }
    if (heap->growth)
        heap->growth->emptied = first_empty;
}

int memrewind(int handle, long mark)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_BUMP);
    if (!MEM_BUILT(MEM_BUMP) || !heap)
        return -1;
    heap_lock_or_enter(heap);
    size_t offset = (size_t)mark;
    struct mem_region *region = heap->regions;
    for (; region && offset > region->arena->size; region = region->next)
        offset -= region->arena->size;
    bool is_valid = region ? offset <= region->arena->used_bytes : mark == 0;
    if (is_valid && would_lose_guest(region, offset))
        return mem_heap_leave(heap, __func__, EINVAL);
    if (is_valid && region)
        rewind_from(region, offset);
    mem_heap_leave_or_close(heap, __func__);
    return is_valid
               ? 0
               : mem_misuse(__func__, "mark %ld is outside what heap %d has in use", mark, handle);
}
