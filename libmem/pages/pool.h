/*
 * The pool of pages from which growing heaps and thread caches take their memory, so that they
 * share mappings and pass warm pages on to each other.
 *
 * Free spans merge, and are found by first fit in a tree by address, warm ones first. Their pages
 * age as idle.h says, and a long span whose pages have all gone back is unmapped.
 */
#ifndef MEM_POOL_H
#define MEM_POOL_H

#include "pages/idle.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

#define NO_DEADLINE UINT64_MAX

/* Every size here is a multiple of the system's page. */

/* NULL if the OS refuses. `alignment` is only a wish. *is_zero says whether the pages are new. */
char *mem_pool_take(size_t size, size_t alignment, bool *is_zero);

/* `keep` is how many milliseconds its pages stay: 0 for none, -1 for ever. */
void mem_pool_give(char *start, size_t size, long keep);

/* Grows a span without copying it, and returns where it is then; NULL if it cannot. */
char *mem_pool_grow(char *start, size_t size, size_t new_size);

/* The bytes in free spans. */
size_t mem_pool_free_bytes(void);

/* When mem_pool_sweep next has work. */
extern _Atomic uint64_t mem_pool_deadline;
void mem_pool_sweep(uint64_t now);

/* Gives back all free pages, and returns how many bytes they span. */
size_t mem_pool_trim(void);

/* Unmaps its free spans, when addresses are short. */
void mem_pool_unmap(void);

/* Unmaps all that it has, when the library is unloaded. */
void mem_pool_unload(void);

#pragma GCC visibility pop
#endif

#endif
