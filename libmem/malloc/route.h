/* Sends each request to its heap: the thread's choice, the process's heap, or that one's spare. */
#ifndef MEM_MALLOC_ROUTE_H
#define MEM_MALLOC_ROUTE_H

#include "cache/home.h"

#pragma GCC visibility push(hidden)

/* Each takes any size, and fails with ENOMEM. `caller` is malloc's return address, or NULL for the
 * program's own code: see system_code.h. */
void *mem_route_alloc(size_t size, const void *caller);
void *mem_route_chosen(size_t size, int handle); /* which this thread had chosen a moment ago */
void *mem_route_zeroed(size_t size, const void *caller);
void *mem_route_aligned(size_t size, size_t alignment); /* a power of two */
void *mem_route_resize(void *block, size_t size, const void *caller);

void mem_route_free(void *block);
void mem_route_free_foreign(void *block, page_entry page); /* not in the home cache's heap */
size_t mem_route_usable_size(const void *block);

MEM_ALWAYS_INLINE void release_block(void *block)
{
    struct mem_front *front = mem_home_front;
    page_entry page;
    if (MEM_LIKELY(find_entry(block, &page))) {
        mark_busy(front, BUSY_HOME);
        if (!is_home_page(front, page)) {
            mark_idle(front);
            mem_route_free_foreign(block, page);
            return;
        }
        bool is_pushed = push_object(front, home_behind(front), page, block);
        mark_idle(front);
        if (MEM_LIKELY(is_pushed))
            return;
    }
    if (block != NULL)
        mem_route_free(block);
}

#pragma GCC visibility pop

#endif
