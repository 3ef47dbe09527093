/*
 * Handles. Those of fixed heaps go round a short range, and those of growing heaps count up from
 * above it, so that one comes back only after two thousand million others.
 */
#ifndef MEM_HANDLES_H
#define MEM_HANDLES_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

#define FIRST_FIXED_HANDLE   100
#define FIRST_GROWING_HANDLE ((FIRST_FIXED_HANDLE + MEM_MAX_HEAPS + 1023) / 1024 * 1024)

#if MEM_HAS_OS

/* A thread finds its cache for a heap in the slot that the handle's low bits name. */
#define CACHE_SLOTS 512u

/* A fixed heap's lock is here, where no overrun can reach it. */
struct mem_slot {
    _Alignas(MEM_CACHE_LINE) _Atomic(struct mem_heap *) heap;
    struct mem_lock lock;
};

extern struct mem_slot mem_slots[MEM_MAX_HEAPS];
extern struct mem_lock mem_registry_lock;

/* The heap that malloc uses, or 0. No later heap gets a handle in its cache slot. */
extern atomic_int mem_home_handle;

struct mem_heap *mem_growing_heap_of(int handle);

/* NULL unless the handle is open. */
MEM_INLINE struct mem_heap *heap_of(int handle)
{
    unsigned slot = (unsigned)handle - FIRST_FIXED_HANDLE;
    return slot < MEM_MAX_HEAPS ? atomic_load_explicit(&mem_slots[slot].heap, memory_order_acquire)
                                : mem_growing_heap_of(handle);
}

#define heap_of_nested heap_of

/* Whether no heap is open. Then it also unmaps the table, for a library that is being unloaded. */
bool mem_handles_unload(void);

#else

struct mem_heap *mem_heap_of(int handle);
struct mem_heap *mem_heap_of_nested(int handle);
#define heap_of        mem_heap_of
#define heap_of_nested mem_heap_of_nested

#endif

#define ASSERT_REGISTRY_LOCKED() MEM_ASSERT(mem_is_locked(&mem_registry_lock))

/* The next handle of either kind, or -1 if there is none. mem_handle_open may follow. */
int mem_handle_choose_fixed(void);
int mem_handle_choose_growing(void);

void mem_handle_open(struct mem_heap *heap);
void mem_handle_close(const struct mem_heap *heap);

/* Reports the misuse and returns -1. */
int mem_no_such_heap(const char *call, int handle);

/* As heap_of, and reports the misuse. */
struct mem_heap *mem_heap_for(const char *call, int handle);

/* Reports that the heap lacks `flag`, or that there is no such heap. */
void mem_refuse_call(const char *call, int handle, unsigned flag);

/* As mem_heap_for, for a call that only heaps with `flag` offer. */
MEM_ALWAYS_INLINE struct mem_heap *heap_with(const char *call, int handle, unsigned flag)
{
    struct mem_heap *heap = MEM_BUILT(flag) ? heap_of(handle) : NULL;
    if (heap && heap_has(heap, flag))
        return heap;
    mem_refuse_call(call, handle, flag);
    return NULL;
}

#pragma GCC visibility pop

#endif
