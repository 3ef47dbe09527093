/* The calls that allocate, resize and free. */
#include "region/block.h"
#include "serve/fast.h"
#include "serve/serve.h"

MEM_INLINE void *alloc_block(int handle, long n_bytes, const char *call)
{
    void *block = alloc_fast(handle, (size_t)n_bytes);
    return MEM_LIKELY(block) ? block : mem_alloc_slowly(handle, n_bytes, call);
}

void *memalloc(int handle, long n_bytes)
{
    return alloc_block(handle, n_bytes, __func__);
}

MEM_INLINE void free_block(void *block, const char *call)
{
    if (MEM_UNLIKELY(!free_fast(block)))
        mem_free_slowly(block, call);
}

void memfree(void *region)
{
    free_block(region, __func__);
}

/* ---- Allocating with more to say ---- */

void *memcalloc(int handle, long count, long size)
{
    long n_bytes;
    if (count < 0 || size < 0)
        n_bytes = count < 0 ? count : size;
    else if (__builtin_mul_overflow(count, size, &n_bytes))
        n_bytes = LONG_MAX;

    if (!MEM_HAS_OS || (size_t)n_bytes < MOST_SIMPLY_ZEROED) {
        void *block = alloc_block(handle, n_bytes, __func__);
        return block ? __builtin_memset(block, 0, (size_t)n_bytes) : NULL;
    }
    struct mem_request request = {.call = __func__, .n_bytes = n_bytes};
    void *block = mem_request_serve(mem_heap_for(__func__, handle), &request);
    if (block)
        sanitizer_reveal(block, (size_t)n_bytes);
    if (block && !request.is_zero)
        mem_os_zero(block, (size_t)n_bytes, region_is_from_os(region_at(block)));
    return block;
}

void *memalloc_aligned(int handle, long n_bytes, long alignment)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (heap && (alignment < 0 || !is_power_of_two((size_t)alignment))) {
        (void)mem_misuse(__func__, "alignment %ld is not a power of two", alignment);
        return NULL;
    }
    struct mem_request request = {__func__, n_bytes, .alignment = (size_t)alignment};
    return mem_request_serve(heap, &request);
}

void *memalloc_tagged(int handle, long n_bytes, unsigned int tag)
{
    struct mem_request request = {__func__, n_bytes, .tag = tag};
    return mem_request_serve(heap_with(__func__, handle, MEM_TAGGED), &request);
}

/* ---- Resizing ---- */

/* An object stays if the new size is not far below its own, and else moves through the cache. */
static void *resize_object(int handle, void *block, size_t object_size, size_t size,
                           const char *call)
{
    if (size <= object_size && !is_worth_moving(object_size, size)) {
        sanitizer_resize(block, object_size, size);
        return block;
    }
    /* Shrinking must not fail or call a handler. */
    void *moved =
        size < object_size ? alloc_fast(handle, size) : alloc_block(handle, (long)size, call);
    if (moved) {
        size_t n_kept = bytes_to_move(min_size(size, object_size));
        __builtin_memcpy(moved, block, sanitizer_visible(block, n_kept));
        free_block(block, call);
    }
    return moved;
}

void *memrealloc(int handle, void *block, long n_bytes)
{
    /* Allocating also reports a bad handle or size. */
    handle = real_handle(handle);
    struct mem_heap *heap = heap_of(handle);
    if (!block || !heap || n_bytes < 0)
        return alloc_block(handle, n_bytes, __func__);

    int owner = 0;
    size_t object_size = cache_object_size(block, &owner);
    if (object_size != 0 && owner == handle && n_bytes != 0 && !heap_has(heap, MEM_HEADROOM)) {
        void *resized = resize_object(handle, block, object_size, (size_t)n_bytes, __func__);
        if (resized || (size_t)n_bytes > object_size)
            return resized;
    }
    struct mem_region *region = mem_block_region(__func__, block);
    if (!region)
        return NULL;
    if (region->heap != heap)
        (void)mem_misuse(__func__, "block %p belongs to heap %d, not to heap %d", block,
                         region->heap->handle, handle);
    else if (n_bytes != 0)
        return mem_request_resize(region, block, n_bytes, __func__);
    else
        free_block(block, __func__);
    return NULL;
}
