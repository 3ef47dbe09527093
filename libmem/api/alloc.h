/* Where memalloc and memfree go when this thread's cache has not served them. malloc and free go
 * there too. */
#ifndef MEM_ALLOC_H
#define MEM_ALLOC_H

#include "cache/cache.h"

#pragma GCC visibility push(hidden)

/* Beyond this size a block may be pages that are zero already, or were never touched. */
#define MOST_SIMPLY_ZEROED ((size_t)128 << 10)

void *mem_alloc_after_miss(int handle, long n_bytes, const char *call);
void mem_free_after_miss(void *block, const char *call);

#pragma GCC visibility pop

#endif
