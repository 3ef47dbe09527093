/* The calls that allocate. memalloc tries this thread's cache, then the policy, then request.c. */
#include "alloc.h"

#include "lookup.h"
#include "request.h"

#include <limits.h>

MEM_INLINE void *take_plain(struct mem_heap *heap, size_t size)
{
    void *block = NULL;
    heap_lock(heap);
    if (MEM_LIKELY(heap->plain)) {
        struct mem_arena *arena = heap->floor->arena;
        size_t used_before = arena->used_bytes;
        block = policy_of(heap)->alloc(arena, size);
        heap_count(heap, arena, used_before);
        heap_update_peak(heap);
    }
    heap_unlock(heap);
    if (block)
        watch_show(block, size);
    return block;
}

static MEM_NOINLINE void *alloc_slowly(const char *call, int handle, long n_bytes)
{
    struct mem_heap *heap = mem_heap_for(call, handle);
    void *block = heap && heap->caches ? mem_cache_pop_any(heap, (size_t)n_bytes) : NULL;
    if (block)
        return block;
    return mem_request_serve(heap, &(struct mem_request){.call = call, .n_bytes = n_bytes});
}

MEM_NOINLINE void *mem_alloc_uncached(int handle, long n_bytes, const char *call)
{
    if (!MEM_SHORTCUTS)
        return alloc_slowly(call, handle, n_bytes);
    struct mem_heap *heap = heap_of(handle);
    void *block = NULL;
    if (MEM_LIKELY(heap && !heap->caches && (size_t)n_bytes - 1 < MEM_MAX_REQUEST))
        block = take_plain(heap, (size_t)n_bytes);
    return MEM_LIKELY(block) ? block : alloc_slowly(call, handle, n_bytes);
}

void *memalloc(int handle, long n_bytes)
{
    return block_alloc(__func__, handle, n_bytes);
}

void *memcalloc(int handle, long count, long size)
{
    long n_bytes;
    if (count < 0 || size < 0)
        n_bytes = count < 0 ? count : size;
    else if (__builtin_mul_overflow(count, size, &n_bytes))
        n_bytes = LONG_MAX;

    void *block = block_alloc(__func__, handle, n_bytes);
    if (!block)
        return NULL;
    if (!MEM_HAS_OS || (size_t)n_bytes < MEM_PAGE)
        return __builtin_memset(block, 0, (size_t)n_bytes);
    watch_reveal(block, (size_t)n_bytes);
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
        return block_alloc(__func__, handle, n_bytes);
    struct mem_request request = {__func__, n_bytes, .alignment = (size_t)alignment};
    return mem_request_serve(heap, &request);
}

void *memalloc_tagged(int handle, long n_bytes, unsigned int tag)
{
    struct mem_request request = {__func__, n_bytes, .tag = tag};
    return mem_request_serve(heap_with(__func__, handle, MEM_TAGGED), &request);
}
