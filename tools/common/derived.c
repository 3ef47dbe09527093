/* The calls that are made of others. Both libraries define them, so that no block slips past. */
#include "interpose.h"

#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

void *reallocarray(void *block, size_t count, size_t size)
{
    return realloc(block, product(count, size));
}

void *valloc(size_t size)
{
    return memalign((size_t)getpagesize(), size);
}

void *pvalloc(size_t size)
{
    size_t page = (size_t)getpagesize();
    return memalign(page, product(size / page + (size % page != 0), page));
}

void free_sized(void *block, size_t size)
{
    (void)size;
    free(block);
}

void free_aligned_sized(void *block, size_t alignment, size_t size)
{
    (void)alignment;
    (void)size;
    free(block);
}

void cfree(void *block)
{
    free(block);
}
