/* The calls that allocate. memalloc tries this thread's cache, then the policy, then request.c. */
#include "alloc.h"

#include "lookup.h"
#include "request.h"

#include <limits.h>

static MEM_NOINLINE void *alloc_slowly(int handle, long n_bytes, const char *call)
{
    struct mem_heap *heap = mem_heap_for(call, handle);
    void *block = heap && heap->caches ? mem_cache_pop_any(heap, (size_t)n_bytes) : NULL;
    if (block)
        return block;
    return mem_request_serve(heap, &(struct mem_request){.call = call, .n_bytes = n_bytes});
}

/* `locking` is a constant, so that each case has a path with nothing else on it. */
MEM_INLINE void *alloc_plain(struct mem_heap *heap, long n_bytes, const char *call, bool locking)
{
    void *block = NULL;
    heap_lock_if(locking, heap);
    if (MEM_LIKELY(heap->plain)) {
        struct mem_arena *arena = heap->floor->arena;
        size_t used_before = arena->used_bytes;
        block = policy_of(heap)->alloc(arena, (size_t)n_bytes);
        heap_count(heap, arena, used_before);
        heap_update_peak(heap);
    }
    heap_unlock_if(locking, heap);
    if (MEM_UNLIKELY(!block))
        return alloc_slowly(heap->handle, n_bytes, call);
    sanitizer_show(block, (size_t)n_bytes);
    return block;
}

static MEM_NOINLINE void *alloc_shared(struct mem_heap *heap, long n_bytes, const char *call)
{
    return heap->caches ? alloc_slowly(heap->handle, n_bytes, call)
                        : alloc_plain(heap, n_bytes, call, true);
}

MEM_NOINLINE void *mem_alloc_uncached(int handle, long n_bytes, const char *call)
{
    struct mem_heap *heap = MEM_SHORTCUTS ? heap_of(handle) : NULL;
    if (MEM_UNLIKELY(!heap || (size_t)n_bytes - 1 >= MEM_MAX_REQUEST))
        return alloc_slowly(handle, n_bytes, call);
    return MEM_LIKELY(heap_is_private(heap)) ? alloc_plain(heap, n_bytes, call, false)
                                             : alloc_shared(heap, n_bytes, call);
}

void *memalloc(int handle, long n_bytes)
{
    return block_alloc(handle, n_bytes, __func__);
}

void *memcalloc(int handle, long count, long size)
{
    long n_bytes;
    if (count < 0 || size < 0)
        n_bytes = count < 0 ? count : size;
    else if (__builtin_mul_overflow(count, size, &n_bytes))
        n_bytes = LONG_MAX;

    void *block = block_alloc(handle, n_bytes, __func__);
    if (!block)
        return NULL;
    if (!MEM_HAS_OS || (size_t)n_bytes < MEM_PAGE)
        return __builtin_memset(block, 0, (size_t)n_bytes);
    sanitizer_reveal(block, (size_t)n_bytes);
    mem_os_zero(block, (size_t)n_bytes, region_at(block)->from_os);
    return block;
}

void *memalloc_aligned(int handle, long n_bytes, long alignment)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (heap && (alignment < 0 || !is_power_of_two((size_t)alignment))) {
        (void)mem_misuse(__func__, "alignment %ld is not a power of two", alignment);
        return NULL;
    }
    /* Every block has this much, but for a slab's object whose size is an odd multiple of 8. */
    size_t usual = heap && heap_sizes_bytes(heap) ? MEM_ALIGN / 2 : _Alignof(max_align_t);
    if (MEM_SHORTCUTS && heap && (size_t)alignment <= usual && alignment <= n_bytes)
        return block_alloc(handle, n_bytes, __func__);
    struct mem_request request = {__func__, n_bytes, .alignment = (size_t)alignment};
    return mem_request_serve(heap, &request);
}

void *memalloc_tagged(int handle, long n_bytes, unsigned int tag)
{
    struct mem_request request = {__func__, n_bytes, .tag = tag};
    return mem_request_serve(heap_with(__func__, handle, MEM_TAGGED), &request);
}
