/* Thread caches, which hosted/cache.h describes. Without an OS no heap has any. */
#ifndef MEM_CACHE_H
#define MEM_CACHE_H

#include "heap.h"

#ifndef MEM_FREESTANDING
#include "hosted/cache.h"
#else
#define mem_process_prepare()                   ((void)0)
#define mem_thread_prepare()                    ((void)0)
#define mem_caches_bytes(heap, size, from_os)   ((size_t)0)
#define mem_caches_init(heap, memory)           ((void)0)
#define mem_caches_observe(region)              ((void)0)
#define mem_caches_rescale(heap)                ((void)0)
#define mem_caches_reclaim(heap)                false
#define mem_caches_forget(heap)                 ((void)0)
#define mem_caches_close(heap)                  ((void)0)
#define cache_pop(slot, size)                   NULL
#define cache_push_mapped(block)                false
#define cache_class_at(region, address)         0u
#define mem_cache_pop_any(heap, size)           NULL
#define mem_cache_push(heap, size_class, block) false
#define mem_cache_just_freed(region, block)     false
#define mem_cache_live_size(region, block)      ((size_t)0)
#define mem_cache_refill(heap, size_class)      ((void)0)
#define mem_cache_accept(region, block)         false
#endif

#endif
