#include "heap.h"

void mem_heap_note(struct mem_heap *heap, const char *what, const void *block, size_t size)
{
    if (!heap->finding.what)
        heap->finding = (struct mem_finding){what, block, size};
}

int mem_finding_report(struct mem_finding finding, int handle, const char *call, int error)
{
    if (finding.size == 0)
        return mem_report(error, call, "heap %d, at %p: %s", handle, finding.block, finding.what);
    return mem_report(error, call, "heap %d, block %p of %ld bytes: %s", handle, finding.block,
                      (long)finding.size, finding.what);
}

int mem_heap_leave(struct mem_heap *heap, const char *call, int error)
{
    struct mem_finding finding = heap_take_finding(heap);
    heap_unlock(heap);
    return MEM_LIKELY(!finding.what) ? 0 : mem_finding_report(finding, heap->handle, call, error);
}

void mem_heap_update_plain(struct mem_heap *heap)
{
    heap->plain = !policy_of(heap)->classes && heap_trailer(heap) == 0 && heap->successes_left < 0;
}
