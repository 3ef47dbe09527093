/*
 * The slow paths of allocating and freeing. Each finds the heap and locks it. A call is direct if
 * it then needs nothing but the policy, and otherwise it becomes a whole request.
 *
 * bare.c has the same for a build without an OS.
 */
#include "profile/sampler.h"
#include "reclaim/ageing.h"
#include "reclaim/batches.h"
#include "reclaim/keep.h"
#include "region/block.h"
#include "region/commit.h"
#include "serve/fast.h"
#include "serve/serve.h"
#include "source/source.h"

#if MEM_HAS_OS

/* A free that reaches the policy costs as much as this many fast ones. */
enum { FREES_PER_DIRECT_FREE = 8 };

/* A heap that this thread has not used for long, as one tenant of thousands, has left the
 * processor's caches. Its lines would be missed one after another, so this asks for them all at
 * once. */
static MEM_NOINLINE void prefetch_heap(const struct mem_heap *heap)
{
    for (size_t at = 0; at < STOCKED_CELL; at += MEM_CACHE_LINE)
        __builtin_prefetch((const void *)((uintptr_t)heap + at)); /* it may be NULL */
}

static MEM_NOINLINE void prefetch_waiting(const struct mem_heap *heap)
{
    const struct quick_lists *lists = &heap->growth->quick;
    for (uint64_t left = lists->in_use; left != 0; left &= left - 1)
        __builtin_prefetch(lists->heads[lowest_bit64(left)]);
}

enum entry { BY_OWNER, BY_LOCK, ALONE };

/* A direct call runs none of the user's code, so no other thread can start during it. */
MEM_INLINE enum entry enter_for_direct_call(struct mem_heap *heap)
{
    if (!heap->growth && (MEM_ONE_THREAD || !heap_is_shared(heap))) {
        sanitizer_pause();
        return ALONE;
    }
    bool is_new = mem_this_front && !is_last_heap(mem_this_front, heap->handle);
    if (heap_enter_privately(heap)) {
        if (is_new)
            prefetch_waiting(heap);
        return BY_OWNER;
    }
    if (heap->growth)
        mem_thread_equip(heap, DEMAND_DIRECT);
    heap_lock_for_request(true, heap);
    heap_note_caller(heap);
    return BY_LOCK;
}

MEM_INLINE void leave_direct_call(struct mem_heap *heap, enum entry entry)
{
    if (entry == BY_OWNER)
        heap_leave_privately(heap);
    else
        heap_unlock_if(entry == BY_LOCK, heap);
}

/* ---- Allocating ---- */

MEM_INLINE void *ask_direct_region(struct mem_heap *heap, size_t size)
{
    struct mem_arena *arena = arena_after(heap->direct);
    size_t used_before = arena->used_bytes;
    void *block = region_may_be_cut(heap->direct) ? heap->direct->policy->alloc(arena, size) : NULL;
    if (block && !region_commit_new(heap->direct, block, used_before))
        block = NULL;
    if (block)
        sanitizer_show(block, size);
    heap_count(heap, arena, used_before);
    heap_update_plain_peak(heap);
    return block;
}

/* Where its direct piece has no room, a growing heap goes on to its others, and then to one from
 * the stock, if that is not NULL. */
MEM_INLINE void *alloc_in_pieces(struct mem_heap *heap, size_t size, struct mem_stock *stock)
{
    for (void *block; heap->allocates_directly;) {
        if (heap->direct) {
            if ((block = ask_direct_region(heap, size)))
                return block;
            index_note_refusal(heap->direct, size);
        }
        struct mem_region *next = index_next(heap, NULL, size, 0);
        if (next)
            heap_direct_to(heap, next);
        if (next ? !heap->direct : !stock || !mem_grow_from_stock(stock, heap, size))
            break;
        if ((block = take_by_shortcut(heap, size)))
            return block;
    }
    return NULL;
}

MEM_INLINE void *alloc_directly(struct mem_heap *heap, size_t size)
{
    enum entry entry = enter_for_direct_call(heap);
    void *block = NULL;
    if (!heap->growth)
        block = heap->direct ? ask_direct_region(heap, size) : NULL;
    else if (!(block = take_by_shortcut(heap, size)))
        block = alloc_in_pieces(heap, size, entry == BY_OWNER ? stock_of(mem_this_front) : NULL);
    leave_direct_call(heap, entry);
    return block;
}

static MEM_NOINLINE void *alloc_by_request(struct mem_heap *heap, long n_bytes, const char *call)
{
    return mem_request_serve(heap, &(struct mem_request){.call = call, .n_bytes = n_bytes});
}

/* Slabs, and a cache's bins, are only ever filled by a request. */
MEM_INLINE bool may_be_direct(const struct mem_heap *heap)
{
    return !heap->has_caching || (heap->growth && heap->policy->shortcut && !own_cache_for(heap));
}

static MEM_NOINLINE void *alloc_in_any_heap(int handle, long n_bytes, const char *call)
{
    struct mem_heap *heap = heap_of(handle);
    if (MEM_UNLIKELY(!heap || (size_t)n_bytes - 1 >= MEM_MAX_REQUEST))
        return alloc_by_request(mem_heap_for(call, handle), n_bytes, call);
    void *block = may_be_direct(heap) ? alloc_directly(heap, (size_t)n_bytes) : NULL;
    return MEM_LIKELY(block) ? block : alloc_by_request(heap, n_bytes, call);
}

/* Ends the private section that the caller has begun. */
MEM_INLINE void *alloc_privately(struct mem_front *self, struct mem_heap *heap, size_t size)
{
    growth_after(heap)->is_entered_privately = true;
    void *block = alloc_in_pieces(heap, size, stock_of(self));
    growth_after(heap)->is_entered_privately = false;
    private_end(self);
    return block;
}

#ifdef MEM_MALLOC
void *mem_alloc_if_owned(int handle, size_t size)
{
    struct mem_front *self = mem_this_front;
    bool may_enter = self && is_last_heap(self, handle) && size - 1 < MEM_MAX_REQUEST;
    return may_enter && private_begin() ? alloc_privately(self, self->last_heap, size) : NULL;
}
#endif

/* The thread has found this heap before, and the fast path has tried its shortcut. */
static MEM_NOINLINE void *alloc_in_last_heap(int handle, long n_bytes, const char *call)
{
    struct mem_front *self = (size_t)n_bytes - 1 < MEM_MAX_REQUEST ? private_begin() : NULL;
    if (MEM_UNLIKELY(!self))
        return alloc_in_any_heap(handle, n_bytes, call);
    struct mem_heap *heap = self->last_heap;
    void *block = alloc_privately(self, heap, (size_t)n_bytes);
    return MEM_LIKELY(block) ? block : alloc_by_request(heap, n_bytes, call);
}

void *mem_alloc_slowly(int handle, long n_bytes, const char *call)
{
    const struct mem_front *self = mem_this_front;
    return self && is_last_heap(self, handle) ? alloc_in_last_heap(handle, n_bytes, call)
                                              : alloc_in_any_heap(handle, n_bytes, call);
}

/* ---- Freeing ---- */

static MEM_NOINLINE void note_direct_free(struct mem_region *region, char *block, size_t size)
{
    mem_region_note_room(region, block, size);
    if (region->heap->growth)
        mem_heap_settle(region->heap);
}

MEM_INLINE bool free_to_policy(struct mem_region *region, void *block)
{
    struct mem_heap *heap = region->heap;
    struct mem_arena *arena = arena_after(region);
    size_t used_before = arena->used_bytes;
    if (MEM_UNLIKELY(!region->policy->free(arena, block)))
        return false;
    sanitizer_hide(block, used_before - arena->used_bytes);
    heap_count(heap, arena, used_before);
    if (heap->growth || region->node.size != arena->size)
        note_direct_free(region, block, used_before - arena->used_bytes);
    return true;
}

/* A heap gets its quick lists when it first has a block to put in them. */
static bool free_in_quick_region(struct mem_region *region, void *block)
{
    struct mem_heap *heap = region->heap;
    if (!heap->growth->quick.heads && heap->allocates_directly && heap_takes_from_os(heap) &&
        heap_keep(heap) != 0)
        mem_quick_lists_open(heap);
    bound_quick_lists(heap);
    if (give_by_shortcut(heap, region, block))
        return true;
    if (mem_this_front)
        mem_this_front->frees_until_poll -= FREES_PER_DIRECT_FREE;
    return !mem_block_is_waiting(region, block) && free_to_policy(region, block);
}

MEM_INLINE bool free_directly(struct mem_region *region, void *block)
{
    struct mem_heap *heap = region->heap;
    enum entry entry = enter_for_direct_call(heap);
    bool is_freed = heap->frees_directly && arena_holds(arena_after(region), block) &&
                    (region->shortcut == MEM_QUICK_SHORTCUT ? free_in_quick_region(region, block)
                                                            : free_to_policy(region, block));
    leave_direct_call(heap, entry);
    return is_freed;
}

/* Ends the block's sample, if it has one. True if its page's diversion was all that kept it from
 * this thread's cache, where it then is. */
static MEM_NOINLINE bool free_beside_samples(void *block)
{
    mem_sample_note_free(block);
    page_entry page;
    return mem_this_thread && find_entry(block, &page) && entry_bin_offset(page) != 0 &&
           without_diversion(page, block) != page &&
           free_fast_at(mem_this_front, without_diversion(page, block), block);
}

/* A thread whose fast paths serve every call still looks at the clock now and then. A sweep may
 * release the region of a block that is not live. */
static MEM_NOINLINE struct mem_region *poll_before_free(struct mem_region *region, void *block)
{
    if (has_sampled())
        (void)mem_sampler_follow();
    if (region)
        mem_thread_equip(region->heap, DEMAND_POLL);
    return mem_thread_restart_count(mem_this_thread) && poll_ageing() ? region_at(block) : region;
}

MEM_NOINLINE void mem_free_slowly(void *block, const char *call)
{
    if (!block)
        return;
    if (has_sampled() && free_beside_samples(block))
        return;
    struct mem_front *self = mem_this_front;
    page_entry page;
    if (self && find_entry(block, &page) && !is_last_heap(self, entry_handle(page))) {
        __builtin_prefetch(block);
        prefetch_heap(load_relaxed(entry_of(entry_handle(page))->heap));
    }
    struct mem_region *region = region_at(block);
    if (self && (self->frees_until_poll -= region && heap_ages_pages(region->heap)) < 0)
        region = poll_before_free(region, block);
    if (!region || classes_in(region) || region_is_large(region) || !free_directly(region, block))
        (void)mem_request_free(block, call, true);
}

#endif
