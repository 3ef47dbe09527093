/* What every call does on its way into a heap and out of it. */
#include "heap.h"

#include "cache.h"
#include "quarantine.h"
#include "region.h"

void mem_heap_enter(struct mem_heap *heap)
{
    if (heap->caches)
        mem_thread_prepare();
    heap_lock(heap);
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_end_watch(heap);
}

int mem_heap_leave(struct mem_heap *heap, const char *call, int error)
{
    struct mem_finding finding = heap->finding;
    heap->finding.what = NULL;
    heap_unlock(heap);
    if (MEM_LIKELY(!finding.what))
        return 0;
    if (finding.size == 0)
        return mem_report(error, call, "heap %d, at %p: %s", heap->handle, finding.block,
                          finding.what);
    return mem_report(error, call, "heap %d, block %p of %ld bytes: %s", heap->handle,
                      finding.block, (long)finding.size, finding.what);
}

void mem_heap_note(struct mem_heap *heap, const char *what, const void *block, size_t size)
{
    if (!heap->finding.what)
        heap->finding = (struct mem_finding){what, block, size};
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
        n_moved += policy_of(heap)->movable->compact(region->arena);
    return n_moved;
}

void mem_heap_update_plain(struct mem_heap *heap)
{
    heap->plain = !policy_of(heap)->classes && heap_trailer(heap) == 0 && heap->successes_left < 0;
}

uint32_t mem_heap_seal(const struct mem_heap *heap)
{
    return mem_digest(heap, offsetof(struct mem_heap, seal));
}

uint32_t mem_heap_sizes_seal(const struct mem_heap *heap)
{
    return heap_sizes_bytes(heap) ? mem_digest(heap->config.sizes, heap_sizes_bytes(heap)) : 0;
}
