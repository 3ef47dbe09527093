/*
 * Thread caches: how slab and general heaps allocate and free with no lock and no atomic
 * read-modify-write.
 *
 * A thread has a table with a cache for each heap slot; slots that it has no cache for point at an
 * empty one, so that the fast path need not ask. A cache has a bin for each size class, and a bin
 * is a stack of free objects. The objects themselves are never touched.
 *
 *     mem_this_thread -> caches[slot] -> bins[class] -> [ NULL | object | object |  ...  ]
 *                                                                                top     limit
 *
 * An empty bin takes half a stack from the heap under its lock, and a full one gives half back. A
 * bin that does both by turns is too shallow for its thread, and gets a deeper stack.
 * Another thread may take a whole cache away at any time: see hand_over.c.
 */
#ifndef MEM_HOSTED_CACHE_H
#define MEM_HOSTED_CACHE_H

#include "hosted/address_map.h"
#include "policy/classes.h"

#pragma GCC visibility push(hidden)

struct cache_bin {
    _Alignas(1 << ENTRY_CLASS_SHIFT) void **top;
    void **limit;
    uint64_t multiplier; /* n * this wraps to less than this just if `size` divides n */
    uint32_t size;
    uint16_t depth;
    bool overflowed; /* since it was last refilled */
};
_Static_assert(sizeof(struct cache_bin) == 1 << ENTRY_CLASS_SHIFT, "the map holds bins' offsets");

struct mem_cache {
    size_t size_limit; /* of its table of classes; 0 in the empty cache */
    struct mem_thread *owner;
    struct mem_cache *next;
    void **reserve; /* room for deeper stacks, up to the cache's end */
    size_t n_classes;
    _Alignas(MEM_CACHE_LINE) struct cache_bin bins[];
};

/* Never unmapped, so that it can be read whenever and however its thread has ended. */
struct mem_thread {
    _Atomic(struct mem_cache *) caches[MEM_MAX_HEAPS];
    atomic_bool busy; /* while the thread is in one of its caches without the heap's lock */
    struct mem_thread *next, *next_spare;
};

/* How a heap's caches are cut; it follows from the heap's size. */
struct cache_shape {
    size_t bin_bytes;  /* of objects that a bin should hold at most, at first */
    size_t depth;      /* the most objects in a bin, at first */
    size_t size_limit; /* the largest size in a cache's table of classes */
    size_t bytes;      /* of one cache */
    unsigned n_classes;
};

/* A heap's caches. Those of a heap in a buffer follow this; others are mapped one by one. */
struct mem_caches {
    struct cache_shape shape;
    struct mem_cache *attached, *spare;
    char *unused;
    size_t n_unused;
    unsigned n_early_calls;
};

extern MEM_THREAD_LOCAL struct mem_thread *mem_this_thread;
extern struct mem_cache *const mem_empty_cache;

MEM_INLINE struct mem_cache *cache_of(struct mem_thread *thread, unsigned slot)
{
    return atomic_load_explicit(&thread->caches[slot], memory_order_relaxed);
}

static inline void set_cache_of(struct mem_thread *thread, const struct mem_heap *heap,
                                struct mem_cache *cache)
{
    atomic_store_explicit(&thread->caches[slot_number(heap->handle)], cache, memory_order_relaxed);
}

/* ---- The fast paths ---- */

MEM_INLINE struct mem_cache *cache_enter(struct mem_thread *self, unsigned slot)
{
    atomic_store_explicit(&self->busy, true, memory_order_relaxed);
    atomic_signal_fence(memory_order_seq_cst); /* mem_os_barrier does the rest */
    return cache_of(self, slot);
}

MEM_INLINE void cache_leave(struct mem_thread *self)
{
    atomic_store_explicit(&self->busy, false, memory_order_release);
}

/* The table runs backwards from the cache's start, where it is found without loading a pointer. */
MEM_INLINE uint8_t *class_entry(struct mem_cache *cache, size_t size)
{
    return (uint8_t *)cache - 1 - (size - 1) / MEM_CLASS_STEP;
}

MEM_INLINE void *bin_pop(struct cache_bin *bin, size_t size)
{
    void *block = bin->top[-1];
    if (MEM_LIKELY(block)) {
        bin->top--;
        sanitizer_show(block, size);
    }
    return block;
}

/* Refuses a block that was the last one freed, so that the slow path can report it. */
MEM_INLINE bool bin_push(struct cache_bin *bin, void *block)
{
    void **top = bin->top;
    if (MEM_UNLIKELY(top == bin->limit || top[-1] == block))
        return false;
    sanitizer_hide(block, bin->size);
    *top = block;
    bin->top = top + 1;
    return true;
}

MEM_INLINE void *cache_pop(unsigned slot, size_t size)
{
    struct mem_thread *self = mem_this_thread;
    if (MEM_UNLIKELY(!self || slot >= MEM_MAX_HEAPS))
        return NULL;
    struct mem_cache *cache = cache_enter(self, slot);
    void *block = NULL;
    if (MEM_LIKELY(size - 1 < cache->size_limit))
        block = bin_pop(&cache->bins[*class_entry(cache, size)], size);
    cache_leave(self);
    return block;
}

/* Caches a block if the address map knows its class, and an object starts there. */
MEM_INLINE bool cache_push_mapped(void *block)
{
    uintptr_t address = (uintptr_t)block;
    struct mem_thread *self = mem_this_thread;
    struct map_leaf *leaf = MEM_LIKELY(self) ? map_leaf_at(address) : NULL;
    if (MEM_UNLIKELY(!leaf))
        return false;
    map_entry entry = atomic_load_explicit(map_page_in(leaf, address), memory_order_relaxed);
    if (MEM_UNLIKELY(entry_bin_offset(entry) == 0))
        return false; /* its slot may be that of another heap, which may be closing */
    uint64_t offset = entry_offset_in_slab(entry, address);

    char *bins = (char *)cache_enter(self, entry_slot(entry))->bins;
    struct cache_bin *bin = (struct cache_bin *)(bins + entry_bin_offset(entry));
    bool pushed = MEM_LIKELY(offset * bin->multiplier < bin->multiplier) && bin_push(bin, block);
    cache_leave(self);
    return pushed;
}

/* The class of the object at an address in a region's arena, if the heap caches any; else 0. */
MEM_INLINE unsigned cache_class_at(const struct mem_region *region, const void *address)
{
    const struct mem_heap *heap = region->heap;
    return heap->caches ? heap->policy->classes->class_at(region->arena, address) : 0;
}

/* ---- cache.c: this thread's cache ---- */

/* As the fast paths, for sizes and addresses that their tables do not cover. */
void *mem_cache_pop_any(const struct mem_heap *heap, size_t size);
bool mem_cache_push(const struct mem_heap *heap, unsigned size_class, void *block);

/* Whether this block is the last of its class that this thread freed. */
bool mem_cache_just_freed(const struct mem_region *region, const void *block);

/* The size of an object that seems live, found without a lock; 0 if that cannot be told. */
size_t mem_cache_live_size(const struct mem_region *region, const void *block);

/* These and all that follow need the heap locked. */
void mem_cache_refill(struct mem_heap *heap, unsigned size_class);

/* Caches a live block, making room if need be. False if it cannot be cached. */
bool mem_cache_accept(struct mem_region *region, void *block);

/* Gives the oldest `count` objects of a bin to the heap. */
void mem_cache_flush(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                     size_t count);

static inline void **bin_bottom(const struct cache_bin *bin)
{
    return bin->limit - bin->depth;
}

/* ---- caches.c: all caches of one heap ---- */

/* What a heap's header needs for caches; 0 if it will have none. Needs no lock. */
size_t mem_caches_bytes(const struct mem_heap *draft, size_t capacity, bool from_os);
void mem_caches_init(struct mem_heap *heap, void *memory);

/* Has the region's slabs entered in the address map as they are made. */
void mem_caches_observe(struct mem_region *region);

/* This thread's cache, which it is given if it has none. NULL if it cannot have one. */
struct mem_cache *mem_caches_attach(struct mem_heap *heap);

/* Gives an empty bin a deeper stack, if it may have one and the cache has room. */
void mem_caches_deepen(const struct mem_heap *heap, struct mem_cache *cache, struct cache_bin *bin);

/* After memextend, after memreset, and for memdestroy. */
void mem_caches_rescale(struct mem_heap *heap);
void mem_caches_forget(struct mem_heap *heap);
void mem_caches_close(struct mem_heap *heap);

/* ---- hand_over.c ---- */

/* Takes away and empties every thread's cache. False if there were none. */
bool mem_caches_reclaim(struct mem_heap *heap);

/* The same for this thread's alone. */
void mem_caches_detach(struct mem_heap *heap);

/* ---- process.c ---- */

/* Sets up what fork and a thread's exit need, once. Call it with no lock held. */
void mem_process_prepare(void);

/* Gives this thread a record if it has none and can have one. Call it with no lock held. */
void mem_thread_prepare(void);

#pragma GCC visibility pop

#endif
