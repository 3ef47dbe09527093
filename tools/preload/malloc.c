/* libmem-preload.so: the malloc family as glibc defines it, on a libmem heap. */
#include "heap.h"
#include "interpose.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

/* Older versions treat aligned_alloc as memalign, and their programs may count on it. */
#if defined(__GLIBC__) && __GLIBC__ == 2 && __GLIBC_MINOR__ < 38
enum { ALIGNED_ALLOC_ROUNDS = true };
#else
enum { ALIGNED_ALLOC_ROUNDS = false };
#endif

static bool is_power_of_two(size_t number)
{
    return number != 0 && (number & (number - 1)) == 0;
}

static void *fail(int error)
{
    errno = error;
    return NULL;
}

void *malloc(size_t size)
{
    if (__builtin_expect(size < shortcut.limit, true))
        return memalloc(shortcut.handle, padded(size));
    return heap_alloc(size, BLOCK_ALIGNMENT);
}

void free(void *block)
{
    shortcut.free(block);
}

void *calloc(size_t count, size_t size)
{
    size_t n_bytes = product(count, size);
    if (__builtin_expect(n_bytes < shortcut.limit, true))
        return memcalloc(shortcut.handle, 1, padded(n_bytes));
    return heap_alloc_zeroed(n_bytes);
}

void *realloc(void *block, size_t size)
{
    if (block == NULL)
        return malloc(size);
    if (size == 0) {
        shortcut.free(block);
        return NULL;
    }
    return heap_resize(block, size);
}

void *memalign(size_t alignment, size_t size)
{
    if (alignment > LARGEST_ALIGNMENT)
        return fail(EINVAL);
    return heap_alloc(size, rounded_alignment(alignment));
}

void *aligned_alloc(size_t alignment, size_t size)
{
    if (!ALIGNED_ALLOC_ROUNDS && !is_power_of_two(alignment))
        return fail(EINVAL);
    return memalign(alignment, size);
}

int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *block = heap_alloc(size, alignment);
    if (block == NULL)
        return ENOMEM;
    *result = block;
    return 0;
}

size_t malloc_usable_size(void *block)
{
    return block == NULL ? 0 : heap_usable_size(block);
}

int malloc_trim(size_t padding)
{
    (void)padding;
    return heap_trim();
}
