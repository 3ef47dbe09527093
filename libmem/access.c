#include "access.h"

#include "cache.h"
#include "quarantine.h"

void mem_heap_enter(struct mem_heap *heap, const char *call)
{
    if (heap->caches)
        mem_thread_prepare();
    heap_lock(heap);
    /* A late write may have hit the policy's own data, so it is reported before the policy runs. */
    while (heap_has(heap, MEM_CHECKED) && !mem_quarantine_end_watch(heap)) {
        (void)mem_heap_leave(heap, call, EINVAL);
        heap_lock(heap);
    }
}

bool mem_heap_reclaim(struct mem_heap *heap)
{
    if (heap_has(heap, MEM_CHECKED))
        return mem_quarantine_flush(heap);
    return heap->caches && mem_caches_reclaim(heap);
}

size_t mem_heap_compact(struct mem_heap *heap)
{
    size_t n_moved = 0;
    (void)mem_heap_reclaim(heap);
    for (struct mem_region *region = &heap->first; region; region = region->next)
        n_moved += policy_of(heap)->movable->compact(region->arena, NULL, NULL);
    return n_moved;
}
