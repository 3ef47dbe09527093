/* Allocating and freeing without an OS. There is one lock, so a call finds its heap and uses the
 * policy in a single critical section. */
#include "serve/bare.h"

#include "heap/index.h"
#include "serve/fast.h"
#include "serve/serve.h"

#if !MEM_HAS_OS

struct request_calls {
    void *(*alloc)(struct mem_heap *heap, long n_bytes, const char *call);
    int (*free)(void *block, const char *call, bool is_traced);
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

/* With the lock held. A failure is counted here unless a whole request is still to come. */
MEM_ALWAYS_INLINE void *alloc_directly(struct mem_heap *heap, size_t size)
{
    void *block = NULL;
    if (MEM_LIKELY(heap->allocates_directly && size <= MEM_MAX_REQUEST))
        block = alloc_in_any_region(heap, size);
    if (!block && !requests_if_linked())
        add_relaxed(heap->failed_requests, 1);
    return block;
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
    if (MEM_LIKELY(heap && n_bytes > 0))
        block = alloc_directly(heap, (size_t)n_bytes);
    mem_unlock(&mem_registry_lock);
    return MEM_LIKELY(block) ? block : alloc_otherwise(heap, n_bytes, call, handle);
}

void *memrtos_try_alloc(const struct mem_rtos *rtos, size_t n_bytes)
{
    return MEM_LIKELY(rtos->heap && n_bytes != 0) ? alloc_directly(rtos->heap, n_bytes) : NULL;
}

void *memrtos_finish_alloc(const struct mem_rtos *rtos, size_t n_bytes)
{
    const struct request_calls *requests = requests_if_linked();
    long size = (long)min_size(n_bytes, LONG_MAX);
    return requests ? requests->alloc(rtos->heap, size, "memalloc") : NULL;
}

/* ---- Freeing ---- */

/* Out of line, so that the usual free needs less stack. */
static MEM_NOINLINE bool holds_a_guest(const struct mem_region *region, const void *block)
{
    return mem_owner_has_guest(policy_of(region->heap)->find(region->arena, block));
}

/* With the lock held. An address in a guest's own data finds the host, which then refuses it. */
MEM_ALWAYS_INLINE bool free_directly(void *block)
{
    const struct mem_region *region = mem_known_regions;
    while (region && !arena_holds(region->arena, block))
        region = region->next_known;
    if (!region)
        return false;
    struct mem_heap *heap = region->heap;
    struct mem_arena *arena = region->arena;
    /* Without whole requests, only guests can be why a heap does not free directly. */
    if (!heap->frees_directly && (requests_if_linked() || holds_a_guest(region, block)))
        return false;
    size_t used_before = arena->used_bytes;
    if (!policy_of(heap)->free(arena, block))
        return false;
    sanitizer_hide(block, used_before - arena->used_bytes);
    heap_count(heap, arena, used_before);
    return true;
}

static MEM_NOINLINE int free_otherwise(void *block, const char *call)
{
    const struct request_calls *requests = requests_if_linked();
    if (requests)
        return requests->free(block, call, true);
    const struct mem_region *region = MEM_BUILT(MEM_BUMP) ? region_at(block) : NULL;
    if (region && heap_rewinds(region->heap))
        return 0;
    return mem_misuse(call, "%p is in no heap, is not a live block, or holds an open heap", block);
}

void mem_free_slowly(void *block, const char *call)
{
    if (!block)
        return;
    mem_lock(&mem_registry_lock);
    bool is_freed = free_directly(block);
    mem_unlock(&mem_registry_lock);
    if (MEM_UNLIKELY(!is_freed))
        (void)free_otherwise(block, call);
}

int memrtos_try_free(void *block)
{
    return free_directly(block);
}

int memrtos_finish_free(void *block)
{
    return free_otherwise(block, "memfree");
}

#endif
