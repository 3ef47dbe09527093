#include "heap/checksum.h"
#include "heap/handles.h"

void mem_heap_share(struct mem_heap *heap)
{
    if (heap_is_shared(heap))
        return;
#if MEM_HAS_OS /* memlist may be reading them, and there is no lock yet */
    __atomic_store_n(&heap->flags, heap->flags & ~(unsigned)MEM_UNSHARED, __ATOMIC_RELAXED);
#else
    heap->flags &= ~(unsigned)MEM_UNSHARED;
#endif
    mem_heap_update(heap);
}

void mem_heap_defer_message(struct mem_heap *heap, const char *what, const void *block, size_t size)
{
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

#if MEM_HAS_OS

mem_trace_handler *_Atomic mem_recorder;

void mem_heap_take_from_owner(struct mem_heap *heap)
{
    MEM_ASSERT(mem_holds(heap->lock));
    struct mem_front *owner = load_relaxed(heap->growth->owner);
    store_relaxed(heap->growth->owner, NULL);
    if (owner != mem_this_front) {
        mem_front_pause(owner);
        mem_front_wait(owner, heap->handle, BUSY_PRIVATELY);
    } else if (owner->last_heap == heap) {
        owner->last_handle = NO_HANDLE;
    }
}

/* A growing heap's calls go straight to the policy until threads cache its objects, which those of
 * malloc's heap always do. A fixed heap must also follow its slabs and its ageing pages. */
static bool needs_only_its_policy(struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    if (!growth)
        return !classes_of(heap) && !heap_ages_pages(heap);
    growth->quick.most_bytes = 0; /* until a free finds that it may still be direct */
    growth->is_as_opened = false;
    bool is_uncached = !heap->caches && heap->handle != load_relaxed(mem_home_handle);
    bool may_be_owned = is_uncached && !growth->source && !heap_is_watched(heap);
    store_relaxed(growth->may_be_owned, may_be_owned);
    if (!may_be_owned)
        heap_disown(heap);
    return is_uncached;
}

#else
#define needs_only_its_policy(heap) (!classes_of(heap) && !(heap)->growth)
#endif

void mem_heap_update(struct mem_heap *heap)
{
    MEM_ASSERT(!heap_is_entered_privately(heap));
    if (classes_of(heap)) {
        /* As many as a fixed heap of its size has, though each of its regions may have fewer. */
        struct mem_config fixed = heap->config;
        fixed.grows = false;
        heap->n_classes = (uint8_t)classes_of(heap)->count(&fixed, heap_ceiling(heap));
    }
    bool is_plain = needs_only_its_policy(heap) && heap_trailer(heap) == 0 &&
                    !heap_is_watched(heap) && !heap_is_retired(heap);
    heap->allocates_directly = is_plain && load_relaxed(heap->successes_left) < 0;
    heap->frees_directly = is_plain && !heap_may_be_host(heap);
    heap_direct_to(heap, heap->growth ? NULL : heap->first_open ? heap->first_open : heap->regions);
    if (heap_has_checksum(heap))
        heap_update_checksum(heap);
}

void mem_heap_trace(const struct mem_heap *heap, struct mem_event event)
{
    ASSERT_LOCKED(heap);
    event.handle = heap->handle;
    sanitizer_resume();
    mem_trace_handler *recorder = mem_recorder;
#if MEM_HAS_OS
    if (recorder)
        CALL_USER(recorder(&event, (void *)&mem_recorder));
#endif
    if (heap->on_trace != recorder)
        CALL_USER(heap->on_trace(&event, heap->on_trace_context));
    sanitizer_pause();
}
