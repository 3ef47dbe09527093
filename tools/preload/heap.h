#ifndef PRELOAD_HEAP_H
#define PRELOAD_HEAP_H

/* The spare heap's handle; 0 until a request has needed it. */
__attribute__((visibility("hidden"))) int spare_heap(void);

#endif
