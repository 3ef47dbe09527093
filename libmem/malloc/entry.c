/* The calls that programs make most. */
#include "api/process.h"
#include "heap/choice.h"
#include "malloc/family.h"
#include "malloc/process_heap.h"
#include "malloc/route.h"
#include "malloc/system_code.h"
#include "profile/sampler.h"
#include "serve/fast.h"
#include "serve/serve.h"

#include <stdlib.h>

/* As mem_malloc_cached, and then the slower ways. Only a record's own front needs to be idle again,
 * and a choice's is none. */
MEM_ALWAYS_INLINE void *allocate(size_t size)
{
    struct mem_front *front = mem_home_front;
    void *block = NULL;
    mark_busy(front, BUSY_HOME);
    if (MEM_LIKELY(atomic_exceeds(&front->home_limit, size))) {
        block = bin_pop(bin_for_size(home_behind(front), size), size);
    } else if (atomic_exceeds(&front->counted_limit, size)) {
        block = pop_counted(front, size);
    } else {
        int chosen = chosen_in(front);
        if (MEM_LIKELY(chosen > 0 && !is_loader(CALLER())))
            return mem_route_chosen(size, chosen);
        if (has_home(front))
            block = bin_pop(bin_for_any_size(home_behind(front), size), size);
    }
    mark_idle(front);
    return MEM_LIKELY(block) ? block : mem_route_alloc(size, CALLER());
}

MEM_EXPORTED void *malloc(size_t size)
{
    return allocate(size);
}

MEM_EXPORTED void free(void *block)
{
    release_block(block);
}

MEM_EXPORTED void *calloc(size_t count, size_t size)
{
    size_t n_bytes = product(count, size);
    void *block = n_bytes < MOST_SIMPLY_ZEROED ? mem_malloc_cached(n_bytes) : NULL;
    return MEM_LIKELY(block) ? __builtin_memset(block, 0, n_bytes)
                             : mem_route_zeroed(n_bytes, CALLER());
}

MEM_EXPORTED void *realloc(void *block, size_t size)
{
    if (block == NULL)
        return allocate(size);
    if (size == 0) {
        free(block);
        return NULL;
    }
    size_t old_size = mem_malloc_object_size(block);
    if (size <= old_size && !is_worth_moving(old_size, size))
        return block;
    void *moved = old_size != 0 ? mem_malloc_cached(size) : NULL;
    if (moved == NULL)
        return mem_route_resize(block, size, CALLER());
    __builtin_memcpy(moved, block, min_size(size, old_size));
    release_block(block);
    return moved;
}

LIBC_NAME(malloc);
LIBC_NAME(free);
LIBC_NAME(calloc);
LIBC_NAME(realloc);

MEM_ALWAYS_INLINE void *alloc_quickly(size_t size)
{
    void *block = mem_malloc_cached(size);
    if (MEM_UNLIKELY(!block) && has_sampled())
        mem_outer_caller = CALLER();
    return block;
}

#include "malloc/common_forms.h"
