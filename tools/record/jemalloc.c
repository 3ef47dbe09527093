/* Passes on and notes jemalloc's own calls, as recorder.c does the malloc family. */
#include "jemalloc_api.h"
#include "recorder.h"

#include <sys/param.h>

/* A program without jemalloc may look for these by weak names, and now finds them. */
static struct {
    __typeof__(mallocx) *mallocx;
    __typeof__(rallocx) *rallocx;
    __typeof__(xallocx) *xallocx;
    __typeof__(sallocx) *sallocx;
    __typeof__(nallocx) *nallocx;
    __typeof__(dallocx) *dallocx;
    __typeof__(sdallocx) *sdallocx;
} next;

/* Unlike a dlsym that fails, a weak name costs no malloc and leaves nothing for dlerror. */
extern int mallctl(const char *, void *, size_t *, void *, size_t) __attribute__((weak));

#define LOOK_UP_OR_PLAIN(name)                                                                     \
    if (mallctl == NULL || LOOK_UP(name) == NULL)                                                  \
    next.name = plain_##name

void look_up_jemalloc(void)
{
    look_up_plain_family();
    LOOK_UP_OR_PLAIN(mallocx);
    LOOK_UP_OR_PLAIN(rallocx);
    LOOK_UP_OR_PLAIN(xallocx);
    LOOK_UP_OR_PLAIN(sallocx);
    LOOK_UP_OR_PLAIN(nallocx);
    LOOK_UP_OR_PLAIN(dallocx);
    LOOK_UP_OR_PLAIN(sdallocx);
}

void *mallocx(size_t size, int flags)
{
    return enter() ? leave_with(next.mallocx(size, flags), size, alignment_in(flags)) : NULL;
}

void *rallocx(void *old_block, size_t size, int flags)
{
    struct resize resize;
    if (!enter_resize(&resize, old_block))
        return NULL;
    void *block = next.rallocx(old_block, size, flags);
    leave_resize(&resize, block != NULL, block, size);
    return block;
}

size_t xallocx(void *block, size_t size, size_t extra, int flags)
{
    struct resize resize;
    if (!enter_resize(&resize, block))
        return 0;
    size_t usable = next.xallocx(block, size, extra, flags);
    size_t most = size + MIN(extra, SIZE_MAX - size), granted = MIN(usable, most);
    /* A block that could not shrink is still of a larger class. */
    bool is_resized = usable >= size && usable <= next.nallocx(granted, flags);
    leave_resize(&resize, is_resized, block, granted);
    return usable;
}

size_t sallocx(const void *block, int flags)
{
    library_start();
    return next.sallocx(block, flags);
}

size_t nallocx(size_t size, int flags)
{
    library_start();
    return next.nallocx(size, flags);
}

void dallocx(void *block, int flags)
{
    if (!enter_free(block))
        return;
    next.dallocx(block, flags);
    leave();
}

void sdallocx(void *block, size_t size, int flags)
{
    if (!enter_free(block))
        return;
    next.sdallocx(block, size, flags);
    leave();
}
