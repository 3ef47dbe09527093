#include "malloc/route.h"

#include "heap/handles.h"
#include "malloc/process_heap.h"
#include "malloc/system_code.h"
#include "malloc/use.h"
#include "profile/sampler.h"
#include "region/block.h"
#include "serve/fast.h"

#include <errno.h>
#include <libmem.h>
#include <string.h>

struct target {
    int handle;
    unsigned int flags;
};

/* A bump heap keeps no sizes, so its blocks follow one of these. */
struct bump_header {
    size_t size;
    size_t offset; /* of the block from what the heap handed out */
};
_Static_assert(sizeof(struct bump_header) <= MALLOC_ALIGNMENT, "the header precedes the block");

static inline struct target process_target(size_t size, size_t alignment)
{
    const struct mem_process_heap *process = process_heap();
    int spare = process->spare_for != NULL ? process->spare_for(size, alignment) : 0;
    if (spare != 0)
        return (struct target){spare, MEM_TLSF | (process->flags & MEM_CHECKED)};
    return (struct target){process->handle, process->flags};
}

__attribute__((cold)) static void *fail(size_t size, size_t alignment)
{
    if (process_heap()->on_failure != NULL)
        process_heap()->on_failure(size, alignment);
    errno = ENOMEM;
    return NULL;
}

static struct bump_header *header_of(const void *block)
{
    return (struct bump_header *)block - 1;
}

static void *after_header(char *start, size_t offset, size_t size)
{
    if (start == NULL)
        return NULL;
    *header_of(start + offset) = (struct bump_header){size, offset};
    return start + offset;
}

/* A heap aligns a block only as far as its size needs, so small sizes are rounded up. */
static long padded(size_t size)
{
    return (long)(size < MALLOC_ALIGNMENT ? MALLOC_ALIGNMENT : size);
}

/* Padding would hide an overrun. */
static bool must_not_pad(struct target target, size_t size)
{
    return size < MALLOC_ALIGNMENT && (target.flags & MEM_CHECKED) != 0;
}

static inline void *alloc_in(struct target target, size_t size, size_t alignment, bool zeroed)
{
    if (target.handle < 0 || alignment > LONG_MAX || size > LONG_MAX - alignment)
        return NULL;
    if (must_not_pad(target, size)) {
        void *block = memalloc_aligned(target.handle, size == 0 ? 1 : (long)size, (long)alignment);
        return block != NULL && zeroed ? memset(block, 0, size) : block;
    }
    size_t offset = target.flags & MEM_BUMP ? alignment : 0;
    long n_bytes = padded(offset + size);
    char *start = zeroed ? memcalloc(target.handle, 1, n_bytes)
                  : alignment == MALLOC_ALIGNMENT
                      ? memalloc(target.handle, n_bytes)
                      : memalloc_aligned(target.handle, n_bytes, (long)alignment);
    return offset == 0 ? start : after_header(start, offset, size);
}

struct wish {
    size_t size, alignment;
    bool zeroed;
    void *block;
};

static void grant(int handle, void *context)
{
    struct wish *wish = context;
    struct target chosen = {handle, heap_of(handle)->flags};
    wish->block = alloc_in(chosen, wish->size, wish->alignment, wish->zeroed);
}

/* False if no heap is chosen, or the choice ended before the heap could serve. */
static MEM_NOINLINE bool ask_chosen(void **block, size_t size, size_t alignment, bool zeroed)
{
    int saved_errno = errno;
    struct wish wish = {size, alignment, zeroed, NULL};
    bool is_chosen = mem_visit_choice(grant, &wish);
    *block = wish.block;
    if (is_chosen || wish.block != NULL)
        return true;
    errno = saved_errno;
    return false;
}

static inline bool is_bound_by_choice(const void *caller)
{
    return chosen_handle() != 0 && !mem_is_system_code(caller);
}

static inline void *try_route(size_t size, size_t alignment, bool zeroed, const void *caller)
{
    void *block;
    if (has_sampled())
        mem_sampler_note_malloc(caller, size);
    if (chosen_handle() == 0) {
        mem_home_enter();
    } else if (mem_is_system_code(caller)) {
        mem_home_leave(); /* see is_loader */
    } else {
        update_cached_paths();
        if (ask_chosen(&block, size, alignment, zeroed))
            return block;
    }
    return alloc_in(process_target(size, alignment), size, alignment, zeroed);
}

static inline void *route(size_t size, size_t alignment, bool zeroed, const void *caller)
{
    void *block = try_route(size, alignment, zeroed, caller);
    return block != NULL ? block : fail(size, alignment);
}

MEM_NOINLINE void *mem_route_alloc(size_t size, const void *caller)
{
    return route(size, MALLOC_ALIGNMENT, false, caller);
}

/* A heap that the thread owns needs no visit either. */
static MEM_NOINLINE void *alloc_chosen_slowly(size_t size, int handle)
{
    void *block = mem_alloc_if_owned(handle, max_size(size, MALLOC_ALIGNMENT));
    return MEM_LIKELY(block) ? block : mem_route_alloc(size, NULL);
}

/* A request that is to be sampled takes the long way, where a visit keeps its heap open. */
static MEM_NOINLINE void *alloc_chosen_counted(size_t size, int handle)
{
    struct mem_countdown *countdown = mem_sampler_follow();
    size_t n_counted = countdown && countdown->mean != 0 ? size : 0;
    void *block = NULL;
    if (countdown && n_counted <= (size_t)countdown->n_bytes &&
        !(block = alloc_fast_by(mem_this_front, handle, size)))
        block = mem_alloc_if_owned(handle, max_size(size, MALLOC_ALIGNMENT));
    if (MEM_LIKELY(block)) {
        countdown->n_bytes -= (long)n_counted;
        return block;
    }
    mem_sampler_note_malloc(__builtin_return_address(0), size);
    return mem_route_alloc(size, NULL);
}

/* The fast path serves no heap that is retired or closed, and aligns as malloc must. */
void *mem_route_chosen(size_t size, int handle)
{
    void *block = alloc_fast(handle, size);
    if (MEM_LIKELY(block))
        return block;
    return has_sampled() ? alloc_chosen_counted(size, handle) : alloc_chosen_slowly(size, handle);
}

void *mem_route_zeroed(size_t size, const void *caller)
{
    if (size < MOST_SIMPLY_ZEROED && is_bound_by_choice(caller)) {
        if (has_sampled())
            mem_outer_caller = caller;
        void *block = mem_route_chosen(size, chosen_handle());
        return block != NULL ? memset(block, 0, size) : NULL;
    }
    return route(size, MALLOC_ALIGNMENT, true, caller);
}

static MEM_NOINLINE void *route_aligned(size_t size, size_t alignment)
{
    if (has_sampled()) {
        void *block = mem_malloc_aligned_counted(size, alignment);
        if (block != NULL)
            return block;
        mem_sampler_note_malloc(__builtin_return_address(0), size);
    }
    return route(size, max_size(alignment, MALLOC_ALIGNMENT), false, NULL);
}

void *mem_route_aligned(size_t size, size_t alignment)
{
    void *block = mem_malloc_aligned_cached(size, alignment);
    return MEM_LIKELY(block) ? block : route_aligned(size, alignment);
}

/* ---- Resizing ---- */

/* A bump heap of the program's knows only where all its blocks end. 0 for a bad block. */
static size_t bytes_to_keep(struct mem_heap *heap, const void *block)
{
    if (heap_rewinds(heap)) {
        const struct mem_arena *arena = region_at(block)->arena;
        heap_lock(heap);
        size_t offset = (uintptr_t)block - (uintptr_t)arena->base, end = arena->used_bytes;
        heap_unlock(heap);
        return end - min_size(offset, end);
    }
    long size = memsize(block);
    return size < 0 ? 0 : (size_t)size;
}

/* `moved` may be NULL: making a block smaller never fails. It may lie within a bump heap's block.
 */
static void *move_to(void *moved, size_t size, void *block, size_t old_size)
{
    if (moved == NULL)
        return size <= old_size ? block : NULL;
    memmove(moved, block, min_size(size, old_size));
    memfree(block);
    return moved;
}

static void *resize_in_bump(int handle, void *block, size_t size)
{
    struct bump_header header = *header_of(block);
    if (size <= header.size)
        return block;
    if (size > LONG_MAX - header.offset)
        return NULL;
    char *start = memrealloc(handle, (char *)block - header.offset, (long)(header.offset + size));
    return after_header(start, header.offset, size);
}

/* To wherever malloc would put a new block. */
static void *move_out(struct mem_heap *heap, void *block, size_t size, const void *caller)
{
    size_t old_size = bytes_to_keep(heap, block);
    if (old_size == 0)
        return NULL;
    void *moved = try_route(size, MALLOC_ALIGNMENT, false, caller);
    if (moved == NULL && heap_rewinds(heap))
        return NULL;
    return move_to(moved, size, block, old_size);
}

static void *resize_within(struct mem_heap *heap, void *block, size_t size)
{
    struct target home = {heap->handle, heap->flags};
    if (!must_not_pad(home, size))
        return memrealloc(home.handle, block, padded(size));
    size_t old_size = bytes_to_keep(heap, block);
    return old_size != 0
               ? move_to(alloc_in(home, size, MALLOC_ALIGNMENT, false), size, block, old_size)
               : NULL;
}

/* The block keeps its heap from closing, though that may retire at any moment. */
static void *resize(void *block, size_t size, const void *caller)
{
    const struct mem_process_heap *process = process_heap();
    if (process->flags & MEM_BUMP)
        return resize_in_bump(process->handle, block, size);
    const struct mem_region *region = size <= LONG_MAX ? mem_block_region("realloc", block) : NULL;
    if (region == NULL)
        return NULL;

    struct mem_heap *heap = region->heap;
    if (is_bound_by_choice(caller) && heap->handle != chosen_handle()) {
        size_t old_size = bytes_to_keep(heap, block);
        if (old_size == 0)
            return NULL;
        if (size > old_size || heap_rewinds(heap))
            return move_out(heap, block, size, caller);
    }
    bool passes_spare =
        process->spare_for != NULL && process_target(size, MALLOC_ALIGNMENT).handle != heap->handle;
    if (!passes_spare && !heap_is_retired(heap)) {
        void *resized = resize_within(heap, block, size);
        if (resized != NULL || !heap_is_retired(heap))
            return resized;
    }
    return move_out(heap, block, size, caller);
}

void *mem_route_resize(void *block, size_t size, const void *caller)
{
    if (has_sampled())
        mem_sampler_note_malloc(caller, size);
    void *resized = resize(block, size, caller);
    return resized != NULL ? resized : fail(size, MALLOC_ALIGNMENT);
}

/* ---- Freeing ---- */

MEM_NOINLINE void mem_route_free(void *block)
{
    if (chosen_handle() == 0)
        mem_home_enter();
    mem_free_slowly(block, "memfree");
}

void mem_route_free_foreign(void *block, page_entry page)
{
    struct mem_front *self = mem_this_front;
    if (MEM_UNLIKELY(!self || !free_fast_at(self, page, block)))
        mem_route_free(block);
}

size_t mem_route_usable_size(const void *block)
{
    if (process_heap()->flags & MEM_BUMP)
        return header_of(block)->size;
    long size = memsize(block);
    return size < 0 ? 0 : (size_t)size;
}
