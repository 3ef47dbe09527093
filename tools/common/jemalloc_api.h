/* jemalloc's own calls. Programs mix them with malloc and free, so they must reach the same heap.
 */
#ifndef PRELOAD_JEMALLOC_API_H
#define PRELOAD_JEMALLOC_API_H

#include <stddef.h>

void *mallocx(size_t size, int flags);
void *rallocx(void *block, size_t size, int flags);
size_t xallocx(void *block, size_t size, size_t extra, int flags);
size_t sallocx(const void *block, int flags);
size_t nallocx(size_t size, int flags);
void dallocx(void *block, int flags);
void sdallocx(void *block, size_t size, int flags);

/* The other bits choose among jemalloc's arenas and caches. */
enum { FLAGS_ALIGNMENT_SHIFT = 0x3f, FLAG_ZERO = 0x40 };

static inline size_t alignment_in(int flags)
{
    return (size_t)(1ULL << (flags & FLAGS_ALIGNMENT_SHIFT));
}

#pragma GCC visibility push(hidden)

/* The same calls, made of the malloc family that the first of these finds at the start. */
void look_up_plain_family(void);
void *plain_mallocx(size_t size, int flags);
void *plain_rallocx(void *block, size_t size, int flags);
size_t plain_xallocx(void *block, size_t size, size_t extra, int flags);
size_t plain_sallocx(const void *block, int flags);
size_t plain_nallocx(size_t size, int flags);
void plain_dallocx(void *block, int flags);
void plain_sdallocx(void *block, size_t size, int flags);

#pragma GCC visibility pop

#endif
