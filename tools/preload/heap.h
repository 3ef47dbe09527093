#ifndef PRELOAD_HEAP_H
#define PRELOAD_HEAP_H

#include <memfit_malloc.h>

/* Filled in before the first request is served. */
__attribute__((visibility("hidden"))) extern struct mem_process_heap process_heap;

/* The spare heap's handle; 0 until a request has needed it. */
__attribute__((visibility("hidden"))) int spare_heap(void);

#endif
