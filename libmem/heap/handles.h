/*
 * Handles. Those of fixed heaps go round a short range, and those of growing heaps count up from
 * above it, so that one comes back only after two thousand million others.
 */
#ifndef MEM_HANDLES_H
#define MEM_HANDLES_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

#define FIRST_FIXED_HANDLE   100
#define FIRST_GROWING_HANDLE ((FIRST_FIXED_HANDLE + MEM_MAX_HEAPS + 1023) / 1024 * 1024)

#if MEM_HAS_OS

/* A thread finds its cache for a heap in the slot that the handle's low bits name. */
#define CACHE_SLOTS 512u

/* A fixed heap's lock and name are here, where no overrun can reach them. */
struct mem_slot {
    _Alignas(MEM_CACHE_LINE) _Atomic(struct mem_heap *) heap;
    struct mem_lock lock;
    _Atomic(char *) name;
    atomic_bool has_samples;
};

/* A field that a growing heap has in its growth, and a fixed one in its slot. */
#define heap_extra(heap, field)                                                                    \
    (*((heap)->growth ? &(heap)->growth->field                                                     \
                      : &mem_slots[(heap)->handle - FIRST_FIXED_HANDLE].field))

extern struct mem_slot mem_slots[MEM_MAX_HEAPS];
extern struct mem_lock mem_registry_lock;

/* The heap that malloc uses, or 0. No later heap gets a handle in its cache slot. */
extern atomic_int mem_home_handle;

/* The table of growing heaps. A handle's low bits are its place, and a handle whose place is taken
 * is passed over. Doubling the table keeps the places apart. */
struct handle_entry {
    atomic_int handle;               /* 0 if it is vacant */
    _Atomic(struct mem_heap *) heap; /* NULL while the handle is only reserved */
};

/* The mask is stored last and read first, so the table is never too short for it. */
struct handle_table {
    _Atomic(struct handle_entry *) entries;
    atomic_uint mask;
};

extern struct handle_table mem_handle_table;

MEM_INLINE struct handle_entry *entry_of(int handle)
{
    unsigned mask = atomic_load_explicit(&mem_handle_table.mask, memory_order_acquire);
    return &atomic_load_explicit(&mem_handle_table.entries,
                                 memory_order_acquire)[(unsigned)handle & mask];
}

MEM_INLINE struct mem_heap *heap_in_entry(struct handle_entry *entry, int handle)
{
    return atomic_load_explicit(&entry->handle, memory_order_acquire) == handle
               ? atomic_load_explicit(&entry->heap, memory_order_acquire)
               : NULL;
}

/* Looks again, in case the table has moved meanwhile. */
struct mem_heap *mem_growing_heap_of(int handle);

/* These two are for a handle that is reserved, by this thread's stock or under the registry. */

MEM_INLINE void handle_open_growing(struct mem_heap *heap)
{
    atomic_store_explicit(&entry_of(heap->handle)->heap, heap, memory_order_release);
}

MEM_INLINE void handle_close_growing(int handle)
{
    struct handle_entry *entry = entry_of(handle);
    store_relaxed(entry->heap, NULL);
    atomic_store_explicit(&entry->handle, 0, memory_order_release);
}

/* With the registry locked, and room in the table: reserves the next handles, the lowest last. */
void mem_handles_reserve(int *handles, size_t count);

/* With the registry locked. No thread's stock may be in use while the table of growing heaps is
 * made larger, which fails if the OS refuses. */
bool mem_handles_have_room(size_t n_more);
bool mem_handles_grow(void);

/* With the registry locked: tells the table that so many of its handles are out of use again. */
void mem_handles_count_closed(size_t n_closed);

/* NULL unless the handle is open. */
MEM_INLINE struct mem_heap *heap_of(int handle)
{
    unsigned slot = (unsigned)handle - FIRST_FIXED_HANDLE;
    if (slot < MEM_MAX_HEAPS)
        return atomic_load_explicit(&mem_slots[slot].heap, memory_order_acquire);
    struct mem_heap *heap = heap_in_entry(entry_of(handle), handle);
    return MEM_LIKELY(heap) ? heap : mem_growing_heap_of(handle);
}

#define heap_of_nested heap_of

/* With the registry locked and all stocks drained: visits every heap, the fixed ones last. */
void mem_heaps_each(void (*visit)(struct mem_heap *heap, void *context), void *context);

/* Whether no heap is open. Then it also unmaps the table, for a library that is being unloaded. */
bool mem_handles_unload(void);

#else

struct mem_heap *mem_heap_of(int handle);
struct mem_heap *mem_heap_of_nested(int handle);
#define mem_handles_count_closed(n_closed) ((void)0)
#define heap_of                            mem_heap_of
#define heap_of_nested                     mem_heap_of_nested

#endif

#define ASSERT_REGISTRY_LOCKED() MEM_ASSERT(mem_holds(&mem_registry_lock))

/* The next handle for a fixed heap, or -1 if all are in use. */
int mem_handle_choose_fixed(void);

/* The next for a growing one, for which the table must have room. It is reserved until it closes.
 */
int mem_handle_choose_growing(void);

/* With the registry locked. */
void mem_handle_open(struct mem_heap *heap);
void mem_handle_close(int handle);

#ifdef MEM_MALLOC
/* In malloc/process_heap.c: what MEM_PROCESS stands for. It stays as it is under another malloc. */
int mem_process_handle(void);

#define real_handle(handle)                                                                        \
    (MEM_UNLIKELY((handle) == MEM_PROCESS) ? mem_process_handle() : (handle))
#define is_process_heap(handle)                                                                    \
    ((handle) == MEM_PROCESS || ((handle) == load_relaxed(mem_home_handle) && (handle) != 0))
#else
#define real_handle(handle)     (handle)
#define is_process_heap(handle) false
#endif

/* Reports the misuse and returns -1. */
int mem_no_such_heap(const char *call, int handle);

/* As heap_of, but it takes MEM_PROCESS too, and reports the misuse. */
struct mem_heap *mem_heap_for(const char *call, int handle);

/* Reports that the heap lacks `flag`, or that there is no such heap. */
void mem_refuse_call(const char *call, int handle, unsigned flag);

/* As mem_heap_for, for a call that only heaps with `flag` offer. */
MEM_ALWAYS_INLINE struct mem_heap *heap_with(const char *call, int handle, unsigned flag)
{
    struct mem_heap *heap = MEM_BUILT(flag) ? heap_of(real_handle(handle)) : NULL;
    if (heap && heap_has(heap, flag))
        return heap;
    mem_refuse_call(call, handle, flag);
    return NULL;
}

#pragma GCC visibility pop

#endif
