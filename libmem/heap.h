/*
 * Heaps and their regions: the layer between the public calls and the policies.
 *
 * A region is one range of memory, from the OS or from the caller. It holds its own header, the
 * policy's control data and the arena; a heap's first region holds the heap's data too:
 *
 *     [ struct mem_heap, with `first` | sizes | quarantine | caches ][ control ][ arena ]
 *     [ struct mem_region ][ control ][ arena ]
 *
 * A region that lies in a block of another is a guest, and the other is its host.
 *
 * Locks are taken in this order:
 *
 *     1. a heap's gate       while its memonfull handler runs
 *     2. the registry        opening, extending and closing heaps; a thread's exit; fork
 *     3. a heap's lock       everything in the heap
 *     4. the thread list's lock, or the report lock
 *
 * The user's code runs under the first, and under the third as memwalk's visitor or memdump's
 * stream. That is why a visitor may not open or close heaps. Only fork, and a visitor that uses
 * another heap, hold more than one heap's lock.
 */
#ifndef MEM_HEAP_H
#define MEM_HEAP_H

#include "base/bits.h"
#include "base/options.h"
#include "base/sanitizer.h"
#include "os/os.h"
#include "policy/policy.h"
#include "report.h"

#include <stdatomic.h>

#pragma GCC visibility push(hidden)

#ifndef MEM_MAX_HEAPS
#define MEM_MAX_HEAPS 412
#endif
#define MEM_FIRST_HANDLE 100

/* OS regions start at a multiple of this. */
#define MEM_CHUNK ((size_t)1 << 20)

struct mem_region {
    struct mem_heap *heap;
    struct mem_arena *arena;
    struct mem_region *next; /* in the order they were added */
    struct mem_region *host;
    char *start;
    size_t length;
    size_t capacity;           /* what the user asked for */
    unsigned from_os;          /* a whole word, so that the seal covers no padding */
    uint32_t seal, arena_seal; /* see seal.h */
};

/* A fault of the user's that was found under the lock, to be reported after it. */
struct mem_finding {
    const char *what;
    const void *block;
    size_t size;
};

struct mem_heap {
    /* Fixed while the heap is open. */
    const struct mem_policy *policy;
    struct mem_config config;
    struct mem_lock *lock;             /* NULL if it needs none */
    struct mem_quarantine *quarantine; /* NULL without MEM_CHECKED */
    struct mem_caches *caches;         /* NULL if threads cache none of its blocks */
    unsigned flags;
    int handle;
    uint32_t seal, sizes_seal;

    /* Guarded by the lock. */
    bool plain;               /* a call needs nothing but the policy */
    struct mem_region *floor; /* the first region to try; memmark raises it */
    size_t taken_bytes;       /* the sum of the arenas' used_bytes */
    size_t hidden_bytes;      /* the part of those that is trailers or in quarantine */
    size_t peak_bytes;
    size_t idle_bytes; /* of large freed blocks whose pages were kept */
    long failed_requests;
    long successes_left; /* memfailafter's count, or -1 */
    int (*on_full)(int handle, long n_bytes, void *context);
    void *on_full_context;
    struct mem_finding finding;

    atomic_int n_guests; /* changed only with the registry locked */
    struct mem_region first;
};

/* A heap's place in the handle table. Its locks are here, where no overrun can reach them. */
struct mem_slot {
    _Alignas(MEM_CACHE_LINE) _Atomic(struct mem_heap *) heap;
    struct mem_lock lock;
    struct mem_gate gate;
};

/* ---- What a heap is, in forms that the compiler can settle in a build that offers little ---- */

/* Direct calls also let the linker drop the operations that a program never reaches. */
MEM_INLINE const struct mem_policy *policy_of(const struct mem_heap *heap)
{
    return MEM_ONLY_POLICY ? mem_policy_for(MEM_ONLY_POLICY) : heap->policy;
}

MEM_INLINE bool heap_has(const struct mem_heap *heap, unsigned flag)
{
    return heap->flags & MEM_BUILT(flag);
}

/* False for a bump heap, which cannot tell its blocks apart. */
MEM_INLINE bool heap_knows_blocks(const struct mem_heap *heap)
{
    return !policy_of(heap)->rewind;
}

/* The bytes that options add to each block. */
MEM_INLINE size_t heap_trailer(const struct mem_heap *heap)
{
    return MEM_BUILT(MEM_CHECKED | MEM_TAGGED) ? heap->config.trailer : 0;
}

/* The bytes that its list of slab sizes takes. */
MEM_INLINE size_t heap_sizes_bytes(const struct mem_heap *heap)
{
    return MEM_BUILT(MEM_SLAB) ? heap->config.n_sizes * sizeof(uint32_t) : 0;
}

/* ---- registry.c ---- */

extern struct mem_slot mem_slots[MEM_MAX_HEAPS];
extern struct mem_lock mem_registry_lock;

static inline unsigned slot_number(int handle)
{
    return (unsigned)handle - MEM_FIRST_HANDLE;
}

static inline struct mem_heap *heap_in_slot(unsigned slot)
{
    return atomic_load_explicit(&mem_slots[slot].heap, memory_order_acquire);
}

/* NULL unless the handle is open. */
static inline struct mem_heap *heap_of(int handle)
{
    return slot_number(handle) < MEM_MAX_HEAPS ? heap_in_slot(slot_number(handle)) : NULL;
}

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

/* ---- heap.c ---- */

MEM_INLINE void heap_lock_if(bool locking, const struct mem_heap *heap)
{
    if (locking)
        mem_lock(heap->lock);
    sanitizer_pause();
}

MEM_INLINE void heap_unlock_if(bool locking, const struct mem_heap *heap)
{
    sanitizer_resume();
    if (locking)
        mem_unlock(heap->lock);
}

MEM_INLINE void heap_lock(const struct mem_heap *heap)
{
    heap_lock_if(heap->lock, heap);
}

MEM_INLINE void heap_unlock(const struct mem_heap *heap)
{
    heap_unlock_if(heap->lock, heap);
}

/* For a caller that holds the registry. */
MEM_INLINE void heap_lock_nested(const struct mem_heap *heap)
{
    if (heap->lock)
        mem_lock_nested(heap->lock);
    sanitizer_pause();
}

MEM_INLINE void heap_unlock_nested(const struct mem_heap *heap)
{
    sanitizer_resume();
    if (heap->lock)
        mem_unlock_nested(heap->lock);
}

/* Whether no other thread can enter the heap during a call that runs none of the user's code. */
MEM_INLINE bool heap_is_private(const struct mem_heap *heap)
{
    return MEM_ONE_THREAD || !heap->lock;
}

/* Keeps the first finding. Whoever holds the lock takes it before unlocking. */
void mem_heap_note(struct mem_heap *heap, const char *what, const void *block, size_t size);

MEM_INLINE struct mem_finding heap_take_finding(struct mem_heap *heap)
{
    struct mem_finding finding = heap->finding;
    heap->finding.what = NULL;
    return finding;
}

/* With no lock held. Returns -1. */
int mem_finding_report(struct mem_finding finding, int handle, const char *call, int error);

/* Unlocks a heap, and reports any finding as `error`; returns -1 if there was one. */
int mem_heap_leave(struct mem_heap *heap, const char *call, int error);

/* Sets `plain`, after a change to what it depends on. */
void mem_heap_update_plain(struct mem_heap *heap);

/* The heap's totals follow its arenas': call this after a policy has changed one. */
MEM_INLINE void heap_count(struct mem_heap *heap, const struct mem_arena *arena, size_t used_before)
{
    heap->taken_bytes += arena->used_bytes - used_before;
}

MEM_INLINE void heap_update_peak(struct mem_heap *heap)
{
    heap->peak_bytes = max_size(heap->peak_bytes, heap->taken_bytes - heap->hidden_bytes);
}

#pragma GCC visibility pop

#endif
