/* Left to jemalloc, these would be given our blocks, and their own would escape the budget. */
#include "jemalloc_api.h"

void *mallocx(size_t size, int flags)
{
    return plain_mallocx(size, flags);
}

void *rallocx(void *block, size_t size, int flags)
{
    return plain_rallocx(block, size, flags);
}

size_t xallocx(void *block, size_t size, size_t extra, int flags)
{
    return plain_xallocx(block, size, extra, flags);
}

size_t sallocx(const void *block, int flags)
{
    return plain_sallocx(block, flags);
}

size_t nallocx(size_t size, int flags)
{
    return plain_nallocx(size, flags);
}

void dallocx(void *block, int flags)
{
    plain_dallocx(block, flags);
}

void sdallocx(void *block, size_t size, int flags)
{
    plain_sdallocx(block, size, flags);
}
