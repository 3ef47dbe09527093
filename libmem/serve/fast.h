/*
 * The fast paths of allocating and freeing. They take no lock and call nothing.
 *
 * A thread serves itself from what is its own: the heap that it owns and used last, or its cache
 * for a heap that it shares. When that has nothing to offer, the call goes on to slow.c.
 */
#ifndef MEM_FAST_H
#define MEM_FAST_H

#include "cache/cache.h"
#include "policy/bump.h"

#pragma GCC visibility push(hidden)

/* Beyond this size a block may be pages that are zero already, or were never touched. */
#define MOST_SIMPLY_ZEROED ((size_t)128 << 10)

/* The slow paths. */
void *mem_alloc_slowly(int handle, long n_bytes, const char *call);
void mem_free_slowly(void *block, const char *call);

/* counted.c: the first, and resizing, for a process that has turned sampling on. */
void *mem_alloc_counted(int handle, long n_bytes, const char *call, const void *caller);
void *mem_resize_counted(struct mem_region *region, void *block, long n_bytes, const char *call,
                         const void *caller);

/* For libmem-malloc: as much of mem_alloc_slowly as is safe while another thread may close the
 * heap. */
void *mem_alloc_if_owned(int handle, size_t size);

#if MEM_HAS_OS

/* ---- The shortcuts, in a growing heap that is locked ---- */

/* These two know the layout, which saves each a load. */
MEM_INLINE struct mem_growth *growth_after(struct mem_heap *heap)
{
    return (struct mem_growth *)(heap + 1);
}

MEM_INLINE struct mem_arena *arena_after(struct mem_region *region)
{
    return (struct mem_arena *)((char *)region + REGION_HEADER);
}

/* Any size may be passed. */
MEM_INLINE void *take_by_shortcut(struct mem_heap *heap, size_t size)
{
    struct mem_growth *growth = growth_after(heap);
    void *block = NULL;
    if (MEM_BUILT(MEM_BUMP) && growth->shortcut == MEM_BUMP_SHORTCUT) {
        struct mem_arena *arena = arena_after(heap->direct);
        size_t used_before = arena->used_bytes;
        if (MEM_UNLIKELY(size - MEM_ALIGN > INT32_MAX / 2) ||
            !is_committed(arena->base + used_before, size + MEM_ALIGN) ||
            !(block = bump_place(arena, align_up(used_before, MEM_ALIGN), size)))
            return NULL;
        heap_count(heap, arena, used_before);
    } else if (MEM_BUILT(MEM_GENERAL) && MEM_LIKELY(size - 1 < QUICK_MOST_BYTES) &&
               !(block = quick_pop(&growth->quick, size))) {
        if (growth->shortcut != MEM_QUICK_SHORTCUT ||
            !is_committed(quick_tail(arena_after(heap->direct)), align_up(size, GRANULE)) ||
            !(block = quick_cut_tail(arena_after(heap->direct), size)))
            return NULL;
        add_relaxed(heap->taken_bytes, align_up(size, GRANULE));
    }
    if (block)
        sanitizer_show(block, size);
    return block;
}

/* Puts a block of a piece that has them in a quick list. It leaves any doubt to the slow path. */
MEM_INLINE bool give_by_shortcut(struct mem_heap *heap, struct mem_region *piece, void *block)
{
    struct quick_lists *lists = &growth_after(heap)->quick;
    size_t length = MEM_BUILT(MEM_GENERAL) ? quick_length_of(arena_after(piece), block) : 0;
    if (MEM_UNLIKELY(length == 0 || load_relaxed(lists->n_bytes) >= lists->most_bytes ||
                     quick_may_hold(lists, block)))
        return false;
    sanitizer_hide(block, length * GRANULE);
    quick_push(lists, block, length);
    return true;
}

/* ---- The fast paths ---- */

MEM_INLINE bool is_last_heap(const struct mem_front *self, int handle)
{
    return self->last_handle == (unsigned)handle;
}

/* The thread is marked busy in that heap for this, and for the like below. */
MEM_INLINE void *alloc_in_busy_last_heap(struct mem_front *self, size_t size)
{
    return MEM_LIKELY(is_running(self)) ? take_by_shortcut(self->last_heap, size) : NULL;
}

MEM_INLINE void *alloc_fast_by(struct mem_front *self, int handle, size_t size)
{
    if (MEM_UNLIKELY(!self))
        return NULL;
    mark_busy(self, handle);
    void *block = is_last_heap(self, handle)
                      ? alloc_in_busy_last_heap(self, size)
                      : pop_from_slot((struct mem_thread *)self, handle, size);
    mark_idle(self);
    return block;
}

#define alloc_fast(handle, size) alloc_fast_by(mem_uncounted_front, handle, size)

/* A bump heap ignores frees. */
MEM_INLINE bool free_in_busy_last_heap(struct mem_front *self, page_entry page, void *block)
{
    struct mem_region *piece = entry_quick_piece(page, block);
    if (MEM_UNLIKELY(!is_running(self)))
        return false;
    struct mem_heap *heap = self->last_heap;
    return MEM_LIKELY(piece)
               ? MEM_LIKELY(--self->frees_until_poll >= 0) && give_by_shortcut(heap, piece, block)
               : heap_rewinds(heap) && heap->frees_directly;
}

MEM_INLINE bool free_fast_at(struct mem_front *self, page_entry page, void *block)
{
    mark_busy(self, entry_handle(page));
    bool is_freed = is_last_heap(self, entry_handle(page))
                        ? free_in_busy_last_heap(self, page, block)
                        : push_to_slot((struct mem_thread *)self, page, block);
    mark_idle(self);
    return is_freed;
}

MEM_INLINE bool free_fast(void *block)
{
    struct mem_front *self = mem_this_front;
    page_entry page;
    if (MEM_UNLIKELY(!self || !find_entry(block, &page)))
        return false;
    return free_fast_at(self, page, block);
}

#else
#define alloc_fast(handle, size) NULL
#define free_fast(block)         false
#endif

#pragma GCC visibility pop

#endif
