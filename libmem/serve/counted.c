/* The second tier, which counts each request for the sampler. */
#include "profile/sampler.h"
#include "serve/fast.h"
#include "serve/serve.h"

#if MEM_HAS_OS

void *mem_alloc_counted(int handle, long n_bytes, const char *call, const void *caller)
{
    void *block =
        mem_uncounted_front ? NULL : alloc_fast_by(mem_this_front, handle, (size_t)n_bytes);
    if (MEM_UNLIKELY(!block))
        block = mem_alloc_slowly(handle, n_bytes, call);
    return mem_sampler_count(block, (size_t)n_bytes, caller);
}

/* As cache_object_size, had the page no sample. */
static size_t cached_room(int handle, const void *block)
{
    struct mem_thread *self = mem_this_thread;
    struct mem_cache *cache;
    page_entry page;
    if (!self || !find_entry(block, &page) || entry_handle(page) != handle)
        return 0;
    mark_busy(&self->front, handle);
    size_t room = find_cache(self, handle, &cache)
                      ? live_object_size(cache, without_diversion(page, block), block)
                      : 0;
    mark_idle(&self->front);
    return room;
}

/* A resize ends one block and makes another, which gets a chance of its own. But the fast paths let
 * an object stay unseen, so here too such a one keeps what it had, a sample or none. The sample
 * leaves first: once the old block is free, another thread may sample its address. */
void *mem_resize_counted(struct mem_region *region, void *block, long n_bytes, const char *call,
                         const void *caller)
{
    size_t size = (size_t)n_bytes, room = cached_room(region->heap->handle, block);
    struct mem_sample *sample = mem_sample_detach(block);
    void *resized = NULL;
    bool stays =
        size <= room && !is_worth_moving(room, size) && !heap_has(region->heap, MEM_HEADROOM);
    if (stays)
        sanitizer_resize(block, room, size);
    else
        resized = mem_request_resize(region, block, n_bytes, call);

    if (sample && stays)
        mem_sampler_resize(sample, size);
    if (sample && resized)
        mem_sample_discard(sample);
    else if (sample)
        mem_sample_attach(sample, block);
    (void)mem_sampler_count(resized, size, caller);
    return stays ? block : resized;
}

#endif
