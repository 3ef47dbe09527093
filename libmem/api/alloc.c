/* The calls that allocate, resize and free. */
#include "profile/sampler.h"
#include "region/block.h"
#include "serve/fast.h"
#include "serve/serve.h"

MEM_ALWAYS_INLINE void *alloc_past_fast_paths(int handle, long n_bytes, const char *call)
{
#if MEM_HAS_OS
    if (has_sampled())
        return mem_alloc_counted(handle, n_bytes, call, __builtin_return_address(0));
#endif
    return mem_alloc_slowly(handle, n_bytes, call);
}

MEM_INLINE void *alloc_block(int handle, long n_bytes, const char *call)
{
    void *block = alloc_fast(handle, (size_t)n_bytes);
    return MEM_LIKELY(block) ? block : alloc_past_fast_paths(handle, n_bytes, call);
}

#if MEM_HAS_OS

/* The two calls are alloc_fast and free_fast with the home cache tried first. They keep the
 * shortcuts in functions apart, or the caches' paths would pay for the registers that those need.
 */
static MEM_NOINLINE void *alloc_by_shortcut(int handle, long n_bytes, struct mem_front *self)
{
    void *block = alloc_in_busy_last_heap(self, (size_t)n_bytes);
    mark_idle(self);
    return MEM_LIKELY(block) ? block : alloc_past_fast_paths(handle, n_bytes, "memalloc");
}

void *memalloc(int handle, long n_bytes)
{
    struct mem_front *self = mem_uncounted_front;
    if (MEM_LIKELY(self)) {
        size_t size = (size_t)n_bytes;
        void *block;
        mark_busy(self, handle);
        if (MEM_LIKELY(is_for_home(self, handle, size)))
            block = bin_pop(bin_for_nonzero_size(home_behind(self), size), size);
        else if (is_last_heap(self, handle))
            return alloc_by_shortcut(handle, n_bytes, self);
        else
            block = pop_from_slot((struct mem_thread *)self, handle, size);
        mark_idle(self);
        if (MEM_LIKELY(block))
            return block;
    }
    return alloc_past_fast_paths(handle, n_bytes, __func__);
}

static MEM_NOINLINE void free_by_shortcut(void *block, struct mem_front *self, page_entry page)
{
    bool is_freed = free_in_busy_last_heap(self, page, block);
    mark_idle(self);
    if (MEM_UNLIKELY(!is_freed))
        mem_free_slowly(block, "memfree");
}

void memfree(void *region)
{
    struct mem_front *self = mem_this_front;
    page_entry page;
    if (MEM_LIKELY(self && find_entry(region, &page))) {
        bool is_pushed;
        mark_busy(self, entry_handle(page));
        if (MEM_LIKELY(is_home_page(self, page))) {
            is_pushed = push_object(self, home_behind(self), page, region);
        } else if (is_last_heap(self, entry_handle(page))) {
            free_by_shortcut(region, self, page);
            return;
        } else {
            is_pushed = push_to_slot((struct mem_thread *)self, page, region);
        }
        mark_idle(self);
        if (MEM_LIKELY(is_pushed))
            return;
    }
    mem_free_slowly(region, __func__);
}

#else

void *memalloc(int handle, long n_bytes)
{
    return mem_alloc_slowly(handle, n_bytes, __func__);
}

void memfree(void *region)
{
    mem_free_slowly(region, __func__);
}

#endif

MEM_INLINE void free_block(void *block, const char *call)
{
    if (MEM_UNLIKELY(!free_fast(block)))
        mem_free_slowly(block, call);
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
    return counted_block(block, n_bytes);
}

void *memalloc_aligned(int handle, long n_bytes, long alignment)
{
    if (MEM_HAS_OS && alignment > 0 && is_power_of_two((size_t)alignment)) {
        void *block = cache_pop_aligned(handle, (size_t)n_bytes, (size_t)alignment);
        if (MEM_LIKELY(block))
            return block;
    }
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (heap && (alignment < 0 || !is_power_of_two((size_t)alignment))) {
        (void)mem_misuse(__func__, "alignment %ld is not a power of two", alignment);
        return NULL;
    }
    struct mem_request request = {__func__, n_bytes, .alignment = (size_t)alignment};
    return counted_block(mem_request_serve(heap, &request), n_bytes);
}

void *memalloc_tagged(int handle, long n_bytes, unsigned int tag)
{
    struct mem_request request = {__func__, n_bytes, .tag = tag};
    return counted_block(mem_request_serve(heap_with(__func__, handle, MEM_TAGGED), &request),
                         n_bytes);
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

MEM_INLINE void *resize_block(struct mem_region *region, void *block, long n_bytes,
                              const char *call)
{
#if MEM_HAS_OS
    if (has_sampled())
        return mem_resize_counted(region, block, n_bytes, call, __builtin_return_address(0));
#endif
    return mem_request_resize(region, block, n_bytes, call);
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
        return resize_block(region, block, n_bytes, __func__);
    else
        free_block(block, __func__);
    return NULL;
}
