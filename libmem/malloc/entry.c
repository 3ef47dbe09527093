/* The calls that programs make most. */
#include "cache/home.h"
#include "malloc/family.h"
#include "malloc/operators.h"
#include "malloc/process_heap.h"
#include "malloc/route.h"

#include <stdlib.h>

/* A smaller class would not be aligned as malloc's blocks must be. */
static inline void *alloc_cached(size_t size)
{
    return mem_malloc_cached(size < MALLOC_ALIGNMENT ? MALLOC_ALIGNMENT : size);
}

static inline void release(void *block)
{
    if (MEM_UNLIKELY(!mem_free_cached(block)))
        mem_route_free(block);
}

MEM_EXPORTED void *malloc(size_t size)
{
    void *block = alloc_cached(size);
    return MEM_LIKELY(block) ? block : mem_route_alloc(size);
}

MEM_EXPORTED void free(void *block)
{
    release(block);
}

MEM_EXPORTED void *calloc(size_t count, size_t size)
{
    size_t n_bytes = product(count, size);
    void *block = alloc_cached(n_bytes);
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
    return mem_route_resize(block, size);
}

MEM_REPLACEABLE void *operator_new(size_t size)
{
    void *block = alloc_cached(size);
    return MEM_LIKELY(block) ? block : mem_new_or_throw(size, 0);
}
MEM_OWN_NAME(mem_own_new, NEW);

MEM_REPLACEABLE void operator_delete(void *block)
{
    release(block);
}
