/* memalloc and memfree without an OS. There is one lock, so a call finds its heap and uses the
 * policy in a single critical section. */
#include "serve/bare.h"

#include "heap/index.h"
#include "serve/fast.h"
#include "serve/serve.h"

#if !MEM_HAS_OS

struct request_calls {
    void *(*alloc)(struct mem_heap *heap, long n_bytes, const char *call);
    void (*free)(void *block, const char *call, bool is_traced);
};

static void *request_block(struct mem_heap *heap, long n_bytes, const char *call)
{
    return mem_request_serve(heap, &(struct mem_request){.call = call, .n_bytes = n_bytes});
}

static const struct request_calls request_calls = {request_block, mem_request_free};
static const struct request_calls *volatile linked_calls;

void mem_link_requests(void)
{
    linked_calls = &request_calls;
}

/* NULL if every heap can do without them. Size classes and trailers always need them. */
MEM_ALWAYS_INLINE const struct request_calls *requests_if_linked(void)
{
    return MEM_BUILT(MEM_SLAB | MEM_GENERAL | MEM_CHECKED | MEM_TAGGED) ? &request_calls
                                                                        : linked_calls;
}

/* ---- Allocating ---- */

MEM_ALWAYS_INLINE void *alloc_in_any_region(struct mem_heap *heap, size_t size)
{
    heap_note_entry(heap);
    for (struct mem_region *region = index_after(heap, NULL); region; region = region->next) {
        struct mem_arena *arena = region->arena;
        size_t used_before = arena->used_bytes;
        void *block = policy_of(heap)->alloc(arena, size);
        if (block) {
            heap_count(heap, arena, used_before);
            heap_update_plain_peak(heap);
            sanitizer_show(block, size);
            return block;
        }
    }
    return NULL;
}

static MEM_NOINLINE void *alloc_otherwise(struct mem_heap *heap, long n_bytes, const char *call,
                                          int handle)
{
    const struct request_calls *requests = requests_if_linked();
    if (!heap)
        (void)mem_no_such_heap(call, handle);
    else if (requests)
        return requests->alloc(heap, n_bytes, call);
    else if (n_bytes < 0)
        (void)mem_misuse(call, "size %ld is negative", n_bytes);
    return NULL;
}

void *mem_alloc_slowly(int handle, long n_bytes, const char *call)
{
    void *block = NULL;
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = heap_of_nested(handle);
    if (MEM_LIKELY(heap && n_bytes > 0)) {
        if (MEM_LIKELY(heap->allocates_directly && (size_t)n_bytes <= MEM_MAX_REQUEST))
            block = alloc_in_any_region(heap, (size_t)n_bytes);
        if (!block && !requests_if_linked())
            heap->failed_requests++;
    }
    mem_unlock(&mem_registry_lock);
    return MEM_LIKELY(block) ? block : alloc_otherwise(heap, n_bytes, call, handle);
}

/* ---- Freeing ---- */

/* Out of line, so that the usual free needs less stack. */
static MEM_NOINLINE bool holds_a_guest(const struct mem_region *region, const void *block)
{
    return mem_owner_has_guest(policy_of(region->heap)->find(region->arena, block));
}

MEM_ALWAYS_INLINE bool free_in_region(const struct mem_region *region, void *block)
{
    struct mem_heap *heap = region->heap;
    struct mem_arena *arena = region->arena;
    if (!arena_holds(arena, block))
        return false;
    /* Without whole requests, only guests can be why a heap does not free directly. */
    if (!heap->frees_directly && (requests_if_linked() || holds_a_guest(region, block)))
        return false;
    heap_note_entry(heap);
    size_t used_before = arena->used_bytes;
    if (!policy_of(heap)->free(arena, block))
        return false;
    sanitizer_hide(block, used_before - arena->used_bytes);
    heap_count(heap, arena, used_before);
    return true;
}

static MEM_NOINLINE void free_otherwise(void *block, const char *call,
                                        const struct mem_region *region)
{
    const struct request_calls *requests = requests_if_linked();
    if (requests)
        requests->free(block, call, true);
    else if (!region)
        (void)mem_misuse(call, "address %p is in no heap", block);
    else if (!heap_rewinds(region->heap))
        (void)mem_misuse(call, "%p is not a live block, or holds an open heap", block);
}

void mem_free_slowly(void *block, const char *call)
{
    if (!block)
        return;
    mem_lock(&mem_registry_lock);
    const struct mem_region *region = region_at_nested(block);
    bool is_freed = region && free_in_region(region, block);
    mem_unlock(&mem_registry_lock);
    if (MEM_UNLIKELY(!is_freed))
        free_otherwise(block, call, region);
}

#endif
