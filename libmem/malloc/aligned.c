/* The three aligned calls, which differ in the alignments that they refuse. */
#include "malloc/family.h"
#include "malloc/route.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

/* Older versions treat aligned_alloc as memalign, and their programs may count on it. */
#if defined(__GLIBC__) && __GLIBC__ == 2 && __GLIBC_MINOR__ < 38
enum { ALIGNED_ALLOC_ROUNDS = true };
#else
enum { ALIGNED_ALLOC_ROUNDS = false };
#endif

static bool has_one_bit(size_t number)
{
    return number != 0 && (number & (number - 1)) == 0;
}

static void *refuse(void)
{
    errno = EINVAL;
    return NULL;
}

MEM_EXPORTED void *memalign(size_t alignment, size_t size)
{
    if (alignment > LARGEST_ALIGNMENT)
        return refuse();
    return mem_route_aligned(size, rounded_alignment(alignment));
}

MEM_EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
    if (has_one_bit(alignment))
        return mem_route_aligned(size, alignment);
    return ALIGNED_ALLOC_ROUNDS ? memalign(alignment, size) : refuse();
}

MEM_EXPORTED int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!has_one_bit(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *block = mem_route_aligned(size, alignment);
    if (block == NULL)
        return ENOMEM;
    *result = block;
    return 0;
}

LIBC_NAME(memalign);
