/* The calls that are made of others. The C library's own would not come back to us. */
#include "malloc/family.h"

#include <stdlib.h>
#include <unistd.h>

MEM_EXPORTED void *reallocarray(void *block, size_t count, size_t size)
{
    return realloc(block, product(count, size));
}

MEM_EXPORTED void *valloc(size_t size)
{
    return memalign((size_t)getpagesize(), size);
}

MEM_EXPORTED void *pvalloc(size_t size)
{
    size_t page = (size_t)getpagesize();
    return memalign(page, product(size / page + (size % page != 0), page));
}

MEM_EXPORTED void free_sized(void *block, size_t size)
{
    (void)size;
    free(block);
}

MEM_EXPORTED void free_aligned_sized(void *block, size_t alignment, size_t size)
{
    (void)alignment;
    (void)size;
    free(block);
}

MEM_EXPORTED void cfree(void *block)
{
    free(block);
}

LIBC_NAME(reallocarray);
LIBC_NAME(valloc);
LIBC_NAME(pvalloc);
