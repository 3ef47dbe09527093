/* The fast paths of malloc and free, on the home cache. Only libmem-malloc has them. */
#ifndef MEM_HOME_H
#define MEM_HOME_H

#include "cache/cache.h"

#ifdef MEM_MALLOC
#pragma GCC visibility push(hidden)

/* The front of this thread's record; or one with no home, so that the fast paths need not ask. That
 * of its choice is such a one: see heap/choice.h. */
extern MEM_THREAD_LOCAL struct mem_front *mem_home_front;

/* Opens the fast paths to this thread, if it has a record; and closes them. */
void mem_home_enter(void);
void mem_home_leave(void);

MEM_INLINE bool has_home(const struct mem_front *front)
{
    return atomic_load_explicit(&front->home_limit, memory_order_acquire) != 0;
}

/* The second tier, for sampling. It leaves uncounted a request that it does not serve. */
MEM_INLINE void *pop_counted(struct mem_front *front, size_t size)
{
    void *block = NULL;
    if (MEM_LIKELY((front->countdown.n_bytes -= (long)size) >= 0))
        block = bin_pop(bin_for_size(home_behind(front), size), size);
    if (MEM_UNLIKELY(!block)) {
        atomic_signal_fence(memory_order_seq_cst); /* or gcc keeps the old count at hand */
        front->countdown.n_bytes += (long)size;
    }
    return block;
}

/* A size of 0 gets a block of the smallest class. */
MEM_INLINE void *mem_malloc_cached(size_t size)
{
    struct mem_front *front = mem_home_front;
    void *block = NULL;
    mark_busy(front, BUSY_HOME);
    if (MEM_LIKELY(atomic_exceeds(&front->home_limit, size)))
        block = bin_pop(bin_for_size(home_behind(front), size), size);
    else if (atomic_exceeds(&front->counted_limit, size))
        block = pop_counted(front, size);
    else if (has_home(front))
        block = bin_pop(bin_for_any_size(home_behind(front), size), size);
    mark_idle(front);
    return block;
}

MEM_INLINE void *mem_malloc_aligned_cached(size_t size, size_t alignment)
{
    struct mem_front *front = mem_home_front;
    mark_busy(front, BUSY_HOME);
    void *block =
        MEM_LIKELY(has_home(front)) ? pop_if_aligned(home_behind(front), size, alignment) : NULL;
    mark_idle(front);
    return block;
}

/* The second tier for that. */
MEM_INLINE void *mem_malloc_aligned_counted(size_t size, size_t alignment)
{
    struct mem_front *front = mem_home_front;
    void *block = NULL;
    mark_busy(front, BUSY_HOME);
    if (atomic_exceeds(&front->counted_limit, size) && size <= (size_t)front->countdown.n_bytes &&
        (block = pop_if_aligned(home_behind(front), size, alignment)))
        front->countdown.n_bytes -= (long)size;
    mark_idle(front);
    return block;
}

/* The size of a cached class's object that seems live; 0 for any other address. */
MEM_INLINE size_t mem_malloc_object_size(const void *block)
{
    struct mem_front *front = mem_home_front;
    page_entry page;
    if (MEM_UNLIKELY(!find_entry(block, &page)))
        return 0;
    mark_busy(front, BUSY_HOME);
    size_t size = is_home_page(front, page) ? live_object_size(home_behind(front), page, block) : 0;
    mark_idle(front);
    return size;
}

#pragma GCC visibility pop
#endif

#endif
