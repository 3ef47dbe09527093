/*
 * Cells: memory for what is smaller than a page, such as the header of a heap that grows from the
 * OS. A page of the pool is cut into cells of one size, and goes back when the last is free.
 *
 *     [ struct cell_page ][ cell ][ cell ] ...
 */
#ifndef MEM_CELLS_H
#define MEM_CELLS_H

#include "pages/pool.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* A cell's size is a multiple of this, so that no two share a cache line. */
#define CELL_STEP ((size_t)MEM_CACHE_LINE)

static inline size_t largest_cell(void)
{
    enum { LARGEST_PAGE = 64 << 10 };
    return min_size(mem_os_page_size(), LARGEST_PAGE) - CELL_STEP;
}

/* NULL if the OS refuses. */
char *mem_cell_take(size_t size);
void mem_cell_give(void *cell);

#pragma GCC visibility pop
#endif

#endif
