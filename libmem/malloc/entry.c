/* The calls that programs make most. */
#include "cache/home.h"
#include "malloc/family.h"
#include "malloc/process_heap.h"
#include "malloc/route.h"
#include "serve/fast.h"
#include "serve/serve.h"

#include <stdlib.h>

MEM_EXPORTED void *malloc(size_t size)
{
    void *block = mem_malloc_cached(size);
    return MEM_LIKELY(block) ? block : mem_route_alloc(size);
}

MEM_EXPORTED void free(void *block)
{
    release_block(block);
}

MEM_EXPORTED void *calloc(size_t count, size_t size)
{
    size_t n_bytes = product(count, size);
    void *block = n_bytes < MOST_SIMPLY_ZEROED ? mem_malloc_cached(n_bytes) : NULL;
    return MEM_LIKELY(block) ? __builtin_memset(block, 0, n_bytes) : mem_route_zeroed(n_bytes);
}

MEM_EXPORTED void *realloc(void *block, size_t size)
{
    if (block == NULL)
        return malloc(size);
    if (size == 0) {
        free(block);
        return NULL;
    }
    size_t old_size = mem_malloc_object_size(block);
    if (size <= old_size && !is_worth_moving(old_size, size))
        return block;
    void *moved = old_size != 0 ? mem_malloc_cached(size) : NULL;
    if (moved == NULL)
        return mem_route_resize(block, size);
    __builtin_memcpy(moved, block, min_size(size, old_size));
    release_block(block);
    return moved;
}

LIBC_NAME(malloc);
LIBC_NAME(free);
LIBC_NAME(calloc);
LIBC_NAME(realloc);

#define alloc_quickly mem_malloc_cached
#include "malloc/common_forms.h"
