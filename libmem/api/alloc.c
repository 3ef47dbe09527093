/* The calls that allocate, resize and free. Each tries this thread's cache, then the policy alone,
 * and then the whole way through request/. */
#include "api/alloc.h"

#include "request/block.h"
#include "request/pieces.h"
#include "request/reclaim.h"
#include "request/region_pages.h"
#include "request/request.h"

#if MEM_HAS_OS /* bare.c has the same for firmware */

/* ---- Allocating ---- */

static MEM_NOINLINE void *alloc_by_request(struct mem_heap *heap, long n_bytes, const char *call)
{
    return mem_request_serve(heap, &(struct mem_request){.call = call, .n_bytes = n_bytes});
}

/* `locking` is a constant, so that each case has a path with nothing else on it. */
MEM_ALWAYS_INLINE void *alloc_from_policy(struct mem_heap *heap, long n_bytes, const char *call,
                                          bool locking)
{
    void *block = NULL;
    heap_lock_if(locking, heap);
    if (MEM_LIKELY(heap->allocates_directly && heap->preferred)) {
        struct mem_arena *arena = heap->preferred->arena;
        size_t used_before = arena->used_bytes;
        block = policy_of(heap)->alloc(arena, (size_t)n_bytes);
        heap_count(heap, arena, used_before);
        heap_update_plain_peak(heap);
    }
    heap_unlock_if(locking, heap);
    if (MEM_UNLIKELY(!block))
        return alloc_by_request(heap, n_bytes, call);
    sanitizer_show(block, (size_t)n_bytes);
    return block;
}

static MEM_NOINLINE void *alloc_with_lock(struct mem_heap *heap, long n_bytes, const char *call)
{
    return alloc_from_policy(heap, n_bytes, call, true);
}

/* For a size beyond the cache's table, an alignment, or a bin that the depot can refill. */
static void *take_cached(const struct mem_heap *heap, size_t size, size_t alignment)
{
    unsigned size_class = classes_of(heap)->class_for(&heap->config, size, alignment);
    return size_class != 0 ? mem_cache_take(heap, size_class, size) : NULL;
}

/* A general heap that holds little and that no thread caches needs only its policy. Now and then a
 * request goes the long way all the same, which notices a thread that is busy. */
static void *take_from_light_heap(struct mem_heap *heap, size_t size)
{
    enum { CALLS_PER_SAMPLE = 4 };
    void *block = NULL;
    heap_lock(heap);
    struct mem_region *region = heap->preferred;
    if (heap->allocates_lightly && region && !heap->caches && heap->taken_bytes < TAKEN_FOR_SLABS &&
        ++heap->n_light_calls % CALLS_PER_SAMPLE != 0) {
        size_t used_before = region->arena->used_bytes;
        block = policy_of(heap)->alloc(region->arena, size);
        heap_count(heap, region->arena, used_before);
        heap_update_plain_peak(heap);
    }
    if (block) {
        idle_note_use(region, block, size);
        sanitizer_show(block, size);
    }
    heap_unlock(heap);
    return block;
}

static MEM_NOINLINE void *alloc_with_classes(struct mem_heap *heap, long n_bytes, const char *call)
{
    struct mem_cache *cache;
    bool has_cache = mem_this_thread && find_cache(mem_this_thread, heap->handle, &cache);
    void *block = has_cache ? take_cached(heap, (size_t)n_bytes, 1)
                            : take_from_light_heap(heap, (size_t)n_bytes);
    return block ? block : alloc_by_request(heap, n_bytes, call);
}

MEM_NOINLINE void *mem_alloc_after_miss(int handle, long n_bytes, const char *call)
{
    struct mem_heap *heap = heap_of(handle);
    if (MEM_UNLIKELY(!heap || (size_t)n_bytes - 1 >= MEM_MAX_REQUEST))
        return alloc_by_request(mem_heap_for(call, handle), n_bytes, call);
    if (heap_has_caching(heap))
        return alloc_with_classes(heap, n_bytes, call);
    return heap_is_private(heap) ? alloc_from_policy(heap, n_bytes, call, false)
                                 : alloc_with_lock(heap, n_bytes, call);
}

/* ---- Freeing ---- */

/* With the heap locked, or private. */
MEM_ALWAYS_INLINE bool frees_to_policy(const struct mem_region *region, const void *block)
{
    return !MEM_TRACKS_BLOCKS && region->heap->frees_directly && !region_is_solo(region) &&
           arena_holds(region->arena, block);
}

static MEM_NOINLINE void note_freed(struct mem_region *region)
{
    index_note_room(region);
    if (region->heap->growth && region->arena->used_bytes == 0) {
        mem_region_note_room(region, region->arena->base, 0);
        mem_heap_settle(region->heap);
    }
}

MEM_ALWAYS_INLINE bool free_to_policy(struct mem_region *region, void *block)
{
    size_t used_before = region->arena->used_bytes;
    if (MEM_UNLIKELY(!policy_of(region->heap)->free(region->arena, block)))
        return false;
    const struct mem_arena *arena = region->arena;
    sanitizer_hide(block, used_before - arena->used_bytes);
    heap_count(region->heap, arena, used_before);
    if (MEM_UNLIKELY(region->node.size != arena->size || arena->used_bytes == 0))
        note_freed(region);
    return true;
}

/* `region` is NULL if the page table alone could not tell. */
static MEM_NOINLINE void free_with_care(void *block, const char *call, struct mem_region *region)
{
    /* A thread whose caches serve every call still looks at the clock now and then. */
    struct mem_thread *self = mem_this_thread;
    if (self && self->front.frees_until_poll < 0) {
        if (mem_thread_restart_count(self))
            (void)poll_ageing();
        else if (cache_push(block))
            return;
        region = NULL;
    }
    if (!region)
        region = region_at(block);
    bool is_freed = false;
    if (region && !classes_of(region->heap)) {
        struct mem_heap *heap = region->heap;
        bool locking = !heap_is_private(heap);
        heap_lock_if(locking, heap);
        is_freed = frees_to_policy(region, block) && free_to_policy(region, block);
        heap_unlock_if(locking, heap);
    }
    if (!is_freed)
        mem_request_free(block, call, true);
}

static MEM_NOINLINE void free_privately(void *block, const char *call, struct mem_region *region)
{
    sanitizer_pause();
    bool is_freed = free_to_policy(region, block);
    sanitizer_resume();
    if (MEM_UNLIKELY(!is_freed))
        mem_request_free(block, call, true);
}

MEM_NOINLINE void mem_free_after_miss(void *block, const char *call)
{
    if (!block)
        return;
    struct mem_region *region = paged_region_at(block);
    if (region && heap_is_private(region->heap) && frees_to_policy(region, block))
        free_privately(block, call, region);
    else
        free_with_care(block, call, region);
}

#else
#define take_cached(heap, size, alignment) NULL
#endif

/* ---- The calls ---- */

MEM_INLINE void *alloc_block(int handle, long n_bytes, const char *call)
{
    void *block = cache_pop(handle, (size_t)n_bytes);
    return MEM_LIKELY(block) ? block : mem_alloc_after_miss(handle, n_bytes, call);
}

void *memalloc(int handle, long n_bytes)
{
    return alloc_block(handle, n_bytes, __func__);
}

MEM_INLINE void free_block(void *block, const char *call)
{
    if (MEM_UNLIKELY(!cache_push(block)))
        mem_free_after_miss(block, call);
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
    void *block = NULL;
    if (heap && heap_has_caching(heap) && (size_t)n_bytes - 1 < MEM_MAX_REQUEST &&
        (size_t)alignment <= MEM_PAGE)
        block = take_cached(heap, (size_t)n_bytes, (size_t)alignment);
    struct mem_request request = {__func__, n_bytes, .alignment = (size_t)alignment};
    return block ? block : mem_request_serve(heap, &request);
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
        size < object_size ? cache_pop(handle, size) : alloc_block(handle, (long)size, call);
    if (moved) {
        __builtin_memcpy(moved, block, sanitizer_visible(block, min_size(size, object_size)));
        free_block(block, call);
    }
    return moved;
}

void *memrealloc(int handle, void *block, long n_bytes)
{
    /* Allocating also reports a bad handle or size. */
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
