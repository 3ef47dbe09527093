#include "heap/heap.h"

#include "heap/checksum.h"

void mem_heap_share(struct mem_heap *heap)
{
    if (heap_is_shared(heap))
        return;
    heap->flags &= ~(unsigned)MEM_UNSHARED;
    heap_update_checksum(heap);
}

void mem_heap_defer_message(struct mem_heap *heap, const char *what, const void *block, size_t size)
{
    ASSERT_LOCKED(heap);
    if (!heap->error.what)
        heap->error = (struct mem_error){what, block, size};
}

int mem_error_report(struct mem_error error, int handle, const char *call, int number)
{
    if (error.size == 0)
        return mem_report_chosen(number, call, error.what, "heap %d, at %p: %s", handle,
                                 error.block, error.what);
    return mem_report_chosen(number, call, error.what, "heap %d, block %p of %ld bytes: %s", handle,
                             error.block, (long)error.size, error.what);
}

void mem_heap_update(struct mem_heap *heap)
{
    if (classes_of(heap)) {
        /* As a fixed heap of its size has, though each of its regions may have fewer. */
        struct mem_config fixed = heap->config;
        fixed.grows = false;
        heap->n_classes = (uint8_t)classes_of(heap)->count(&fixed, heap_ceiling(heap));
    }
    bool is_plain = !classes_of(heap) && heap_trailer(heap) == 0 && !heap_is_watched(heap) &&
                    !heap_is_retired(heap) && !heap_ages_pages(heap);
    heap->allocates_directly = is_plain && heap->successes_left < 0;
#if MEM_HAS_OS
    heap->allocates_lightly = heap_has(heap, MEM_GENERAL) && !heap_is_watched(heap) &&
                              !heap_is_retired(heap) && heap->successes_left < 0;
#endif
    heap->frees_directly = is_plain && !heap_has_guests(heap) && (MEM_HAS_OS || !heap->growth);
    heap_update_checksum(heap);
}

#if MEM_HAS_OS
mem_trace_handler *_Atomic mem_recorder;
#endif

void mem_heap_trace(const struct mem_heap *heap, struct mem_event event)
{
    ASSERT_LOCKED(heap);
    event.handle = heap->handle;
    sanitizer_resume();
    mem_trace_handler *recorder = mem_recorder;
#if MEM_HAS_OS
    if (recorder)
        recorder(&event, (void *)&mem_recorder);
#endif
    if (heap->on_trace != recorder)
        heap->on_trace(&event, heap->on_trace_context);
    sanitizer_pause();
}
