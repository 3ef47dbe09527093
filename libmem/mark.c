/*
 * memmark and memrewind. A mark is a position in a bump heap's arenas laid end to end.
 *
 * One number cannot say how full each region was. So taking a mark raises the heap's floor to the
 * last region in use, and what is left of those before it waits for a rewind or a reset.
 */
#include "heap.h"

/* The current position, and the region that it is in. */
static size_t position(struct mem_heap *heap, struct mem_region **current)
{
    size_t start = 0, result = 0;
    *current = &heap->first;
    for (struct mem_region *region = &heap->first; region; region = region->next) {
        if (region->arena->used_bytes != 0) {
            *current = region;
            result = start + region->arena->used_bytes;
        }
        start += region->arena->size;
    }
    return result;
}

long memmark(int handle)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_BUMP);
    if (!heap)
        return -1;
    heap_lock(heap);
    size_t mark = position(heap, &heap->floor);
    /* This frees nothing, but a block that shrinks then cannot take the position below the mark. */
    policy_of(heap)->rewind(heap->floor->arena, heap->floor->arena->used_bytes);
    heap_unlock(heap);
    return (long)mark;
}

static bool rewind_to(struct mem_heap *heap, size_t mark)
{
    struct mem_region *region = &heap->first;
    for (; region && mark > region->arena->size; region = region->next)
        mark -= region->arena->size;
    if (!region || mark > region->arena->used_bytes)
        return false;

    for (heap->floor = region; region; region = region->next, mark = 0) {
        struct mem_arena *arena = region->arena;
        size_t used_before = arena->used_bytes;
        sanitizer_hide(arena->base + mark, used_before - mark);
        policy_of(heap)->rewind(arena, mark);
        heap_count(heap, arena, used_before);
    }
    return true;
}

int memrewind(int handle, long mark)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_BUMP);
    if (!heap)
        return -1;
    heap_lock(heap);
    bool rewound = mark >= 0 && rewind_to(heap, (size_t)mark);
    heap_unlock(heap);
    return rewound
               ? 0
               : mem_misuse(__func__, "mark %ld is outside what heap %d has in use", mark, handle);
}
