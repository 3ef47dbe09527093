#ifndef PRELOAD_HEAP_H
#define PRELOAD_HEAP_H

#include <stdbool.h>

/* Whether any request has gone to the spare heap. */
__attribute__((visibility("hidden"))) bool has_needed_spare(void);

#endif
