/* mimalloc and tcmalloc have too many calls of their own to stand in for. */
#ifndef PRELOAD_OTHER_ALLOCATORS_H
#define PRELOAD_OTHER_ALLOCATORS_H

#include <stdbool.h>

/* Whether a file that is loaded now allocates or frees by those, and so bypasses malloc. */
__attribute__((visibility("hidden"))) bool calls_other_allocator(void);

/* Whether the program's own file defines malloc, which no preloaded library can then replace. */
__attribute__((visibility("hidden"))) bool defines_own_malloc(void);

#endif
