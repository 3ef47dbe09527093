#include "jemalloc_api.h"

#include <dlfcn.h>
#include <memfit_malloc.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* The ones that the program calls, which may be its own. */
static struct {
    void *(*malloc)(size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void *(*memalign)(size_t, size_t);
    void (*free)(void *);
    size_t (*malloc_usable_size)(void *);
} family = {malloc, calloc, realloc, memalign, free, malloc_usable_size};

#define LOOK_UP(name) (family.name = (__typeof__(family.name))dlsym(RTLD_DEFAULT, #name))

void look_up_plain_family(void)
{
    LOOK_UP(malloc);
    LOOK_UP(calloc);
    LOOK_UP(realloc);
    LOOK_UP(memalign);
    LOOK_UP(free);
    LOOK_UP(malloc_usable_size);
}

static bool is_over_aligned(int flags)
{
    return alignment_in(flags) > _Alignof(max_align_t);
}

/* To the end of the usable size, which a later resize keeps. */
static void *zeroed_from(void *block, size_t start, int flags)
{
    size_t end = block != NULL && (flags & FLAG_ZERO) ? family.malloc_usable_size(block) : 0;
    if (end > start)
        memset((char *)block + start, 0, end - start);
    return block;
}

void *plain_mallocx(size_t size, int flags)
{
    if (is_over_aligned(flags))
        return zeroed_from(family.memalign(alignment_in(flags), size), 0, flags);
    return flags & FLAG_ZERO ? zeroed_from(family.calloc(1, size), size, flags)
                             : family.malloc(size);
}

void *plain_rallocx(void *block, size_t size, int flags)
{
    size_t old_size = family.malloc_usable_size(block);
    if (!is_over_aligned(flags))
        return zeroed_from(family.realloc(block, MAX(size, 1)), old_size, flags);
    void *moved = plain_mallocx(size, flags);
    if (moved != NULL) {
        memcpy(moved, block, MIN(size, old_size));
        family.free(block);
    }
    return moved;
}

/* It may always leave the block as it is, and say so by the size. */
size_t plain_xallocx(void *block, size_t size, size_t extra, int flags)
{
    (void)size, (void)extra;
    return plain_sallocx(block, flags);
}

size_t plain_sallocx(const void *block, int flags)
{
    (void)flags;
    return family.malloc_usable_size((void *)block);
}

/* Every heap gives at least this much. */
size_t plain_nallocx(size_t size, int flags)
{
    (void)flags;
    return size <= PTRDIFF_MAX ? size : 0;
}

void plain_dallocx(void *block, int flags)
{
    (void)flags;
    family.free(block);
}

void plain_sdallocx(void *block, size_t size, int flags)
{
    (void)size;
    plain_dallocx(block, flags);
}
