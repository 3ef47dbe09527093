#include "malloc/route.h"

#include "cache/home.h"
#include "heap/handles.h"
#include "malloc/inspect.h"
#include "malloc/process_heap.h"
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

static MEM_THREAD_LOCAL int chosen_handle; /* 0 for the process's heap */

/* The cached paths in entry.c know only the process's heap. */
static inline void update_cached_paths(void)
{
    if (chosen_handle == 0)
        mem_home_enter();
    else
        mem_home_leave();
}

int memuse(int handle)
{
    if (handle != 0) {
        struct mem_heap *heap = mem_heap_for(__func__, handle);
        if (heap == NULL)
            return -1;
        if (heap_is_retired(heap))
            return mem_misuse(__func__, "heap %d is retired", handle);
        if (!heap_has(heap, MEM_GENERAL | MEM_TLSF | MEM_FREELIST))
            return mem_misuse(__func__, "heap %d is not general, TLSF or free-list", handle);
        note_chosen(heap);
    }
    int previous = chosen_handle;
    chosen_handle = handle;
    update_cached_paths();
    return previous;
}

/* 0 if the heap is retired or closed. */
static unsigned int serving_flags(int handle)
{
    const struct mem_heap *heap = heap_of(handle);
    return heap != NULL && !heap_is_retired(heap) ? heap->flags : 0;
}

static inline struct target target_for(size_t size, size_t alignment)
{
    const struct mem_process_heap *process = process_heap();
    if (chosen_handle != 0) {
        unsigned int flags = serving_flags(chosen_handle);
        if (flags != 0)
            return (struct target){chosen_handle, flags};
        chosen_handle = 0;
    }
    mem_home_enter();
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

static inline void *route(size_t size, size_t alignment, bool zeroed)
{
    void *block = alloc_in(target_for(size, alignment), size, alignment, zeroed);
    return block != NULL ? block : fail(size, alignment);
}

static MEM_NOINLINE void *route_plain(size_t size)
{
    return route(size, MALLOC_ALIGNMENT, false);
}

/* The fast path serves no heap that is retired or closed, and aligns as malloc must. */
void *mem_route_alloc(size_t size)
{
    void *block = chosen_handle != 0 ? alloc_fast(chosen_handle, size) : NULL;
    return MEM_LIKELY(block) ? block : route_plain(size);
}

void *mem_route_zeroed(size_t size)
{
    return route(size, MALLOC_ALIGNMENT, true);
}

static MEM_NOINLINE void *route_aligned(size_t size, size_t alignment)
{
    return route(size, max_size(alignment, MALLOC_ALIGNMENT), false);
}

void *mem_route_aligned(size_t size, size_t alignment)
{
    void *block = mem_malloc_aligned_cached(size, alignment);
    return MEM_LIKELY(block) ? block : route_aligned(size, alignment);
}

/* Making a block smaller never fails. */
static void *move_to(struct target target, void *block, size_t size)
{
    long old_size = memsize(block);
    if (old_size < 0)
        return NULL;
    void *moved = alloc_in(target, size, MALLOC_ALIGNMENT, false);
    if (moved == NULL)
        return size <= (size_t)old_size ? block : NULL;
    memcpy(moved, block, size < (size_t)old_size ? size : (size_t)old_size);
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

static void *resize(void *block, size_t size)
{
    const struct mem_process_heap *process = process_heap();
    if (process->flags & MEM_BUMP)
        return resize_in_bump(process->handle, block, size);
    if (size > LONG_MAX)
        return NULL;

    struct target home = {memowner(block), process->flags};
    if (home.handle != process->handle)
        home.flags = serving_flags(home.handle);
    /* A block leaves its heap only if that is retired, or to pass to or from the spare. */
    if (home.flags == 0 || process->spare_for != NULL) {
        struct target target = target_for(size, MALLOC_ALIGNMENT);
        if (target.handle != home.handle)
            return move_to(target, block, size);
    }
    return must_not_pad(home, size) ? move_to(home, block, size)
                                    : memrealloc(home.handle, block, padded(size));
}

void *mem_route_resize(void *block, size_t size)
{
    void *resized = resize(block, size);
    return resized != NULL ? resized : fail(size, MALLOC_ALIGNMENT);
}

void mem_route_free(void *block)
{
    update_cached_paths();
    memfree(block);
}

size_t mem_route_usable_size(const void *block)
{
    if (process_heap()->flags & MEM_BUMP)
        return header_of(block)->size;
    long size = memsize(block);
    return size < 0 ? 0 : (size_t)size;
}
