/*
 * Four policies cannot stand in for malloc by themselves. Slabs have a largest size, and slab,
 * buddy and Fibonacci a largest alignment: a spare TLSF heap takes what lies beyond. Under a budget
 * one of the two heaps lives in the other's blocks. Bump keeps no sizes, so its blocks get a
 * header.
 */
#include "heap.h"

#include "interpose.h"
#include "large.h"
#include "pool.h"
#include "settings.h"
#include "stats.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

enum { BUDDY_ALIGNMENT = 4096, FIRST_SLAB_PART = 16 /* of a budget */ };

struct bump_header {
    size_t size;
    size_t offset; /* of the block from what the heap handed out */
};
_Static_assert(sizeof(struct bump_header) <= BLOCK_ALIGNMENT, "the header precedes the block");

struct shortcut shortcut = {.free = memfree};

static struct pool chosen, spare;
static size_t largest_size = LONG_MAX, largest_alignment = LONG_MAX; /* that `chosen` serves */
static bool notes_large_blocks;

static void open_pools(unsigned int flags, int parm1, long budget)
{
    if (flags == MEM_BUDDY)
        largest_alignment = BUDDY_ALIGNMENT;
    else if (flags == MEM_SLAB || flags == MEM_FIBONACCI)
        largest_alignment = BLOCK_ALIGNMENT;
    bool needs_spare = largest_alignment != LONG_MAX;

    if (budget == 0) {
        pool_open_growing(&chosen, flags, parm1);
        if (needs_spare)
            pool_open_growing(&spare, MEM_TLSF, 0);
    } else if (flags == MEM_SLAB) {
        pool_open_fixed(&spare, MEM_TLSF, 0, budget);
        pool_open_inside(&chosen, flags, &spare, budget / FIRST_SLAB_PART);
    } else {
        pool_open_fixed(&chosen, flags, parm1, budget);
        if (needs_spare)
            pool_open_inside(&spare, MEM_TLSF, &chosen, 0);
    }

    struct mem_stats empty;
    if (flags == MEM_SLAB && memstats(chosen.handle, &empty) == 0)
        largest_size = (size_t)empty.largest_free;
}

void library_start(void)
{
    if (chosen.handle != 0)
        return;
    struct settings settings = read_settings();
    open_pools(settings.policy->flags, settings.parm1, settings.budget);
    /* General returns pages by itself, and bump frees nothing. */
    notes_large_blocks = chosen.flags != MEM_GENERAL && chosen.flags != MEM_BUMP;
    if (notes_large_blocks)
        shortcut = (struct shortcut){largest_size < LARGE_BLOCK ? largest_size + 1 : LARGE_BLOCK,
                                     chosen.handle, large_free};
    else if (chosen.flags == MEM_GENERAL)
        shortcut = (struct shortcut){largest_size + 1, chosen.handle, memfree};
    if (settings.wants_stats)
        print_stats_at_exit(settings, &chosen, &spare);
}

/* NULL, with errno set, if no heap could hold such a block. */
static const struct pool *pool_for(size_t size, size_t alignment)
{
    library_start();
    if (alignment > LONG_MAX || size > LONG_MAX - alignment) {
        errno = ENOMEM;
        return NULL;
    }
    return size <= largest_size && alignment <= largest_alignment ? &chosen : &spare;
}

static struct bump_header *header_of(const void *block)
{
    return (struct bump_header *)block - 1;
}

static void *with_header(char *start, size_t offset, size_t size)
{
    if (start == NULL)
        return NULL;
    *header_of(start + offset) = (struct bump_header){size, offset};
    return start + offset;
}

static void *noted(void *block, size_t size)
{
    return notes_large_blocks ? large_note(block, size) : block;
}

void *heap_alloc(size_t size, size_t alignment)
{
    if (alignment < BLOCK_ALIGNMENT)
        alignment = BLOCK_ALIGNMENT;
    const struct pool *pool = pool_for(size, alignment);
    if (pool == NULL)
        return NULL;

    size_t offset = pool->flags == MEM_BUMP ? alignment : 0;
    long n_bytes = padded(offset + size);
    char *start = alignment == BLOCK_ALIGNMENT ? memalloc(pool->handle, n_bytes)
                                               : pool_alloc_aligned(pool, n_bytes, (long)alignment);
    return offset == 0 ? noted(start, size) : with_header(start, offset, size);
}

void *heap_alloc_zeroed(size_t size)
{
    const struct pool *pool = pool_for(size, BLOCK_ALIGNMENT);
    if (pool == NULL)
        return NULL;
    size_t offset = pool->flags == MEM_BUMP ? BLOCK_ALIGNMENT : 0;
    char *start = memcalloc(pool->handle, 1, padded(offset + size));
    return offset == 0 ? noted(start, size) : with_header(start, offset, size);
}

static void *move_to(const struct pool *pool, void *block, size_t size)
{
    size_t old_size = heap_usable_size(block);
    void *moved = memalloc(pool->handle, padded(size));
    if (moved == NULL)
        return size <= old_size ? block : NULL;
    memcpy(moved, block, size < old_size ? size : old_size);
    memfree(block);
    return moved;
}

static void *resize(void *block, size_t size)
{
    size_t offset = chosen.flags == MEM_BUMP ? header_of(block)->offset : 0;
    const struct pool *pool = pool_for(size, offset);
    if (pool == NULL)
        return NULL;

    if (offset != 0) {
        if (size <= header_of(block)->size)
            return block;
        char *start = memrealloc(pool->handle, (char *)block - offset, (long)(offset + size));
        return with_header(start, offset, size);
    }
    if (spare.handle != 0 && memowner(block) != pool->handle)
        return move_to(pool, block, size);
    return memrealloc(pool->handle, block, padded(size));
}

void *heap_resize(void *block, size_t size)
{
    if (!notes_large_blocks)
        return resize(block, size);
    size_t old_size = large_forget(block);
    void *resized = resize(block, size);
    if (resized == NULL) {
        large_note(block, old_size);
        return NULL;
    }
    large_note(resized, size);
    if (old_size == 0)
        return resized;

    /* What the block has left is the heap's again, so only the heap can return it. */
    size_t kept = resized == block ? heap_usable_size(resized) : 0;
    if (old_size >= kept + LARGE_BLOCK && large_must_return(old_size - kept))
        heap_trim();
    return resized;
}

size_t heap_usable_size(const void *block)
{
    return chosen.flags == MEM_BUMP ? header_of(block)->size : (size_t)memsize(block);
}

bool heap_trim(void)
{
    library_start();
    bool has_trimmed_spare = spare.handle != 0 && memtrim(spare.handle) > 0;
    return memtrim(chosen.handle) > 0 || has_trimmed_spare;
}
