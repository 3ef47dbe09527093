/*
 * Heaps and their regions.
 *
 * A region is one range of memory. It holds its own header, the policy's control data and the
 * arena. A fixed heap lies at the start of its first region, and a growing one in a block of its
 * own, since all of its regions, called pieces, come and go:
 *
 *     [ struct mem_heap | sizes | quarantine ][ struct mem_region ][ control ][ arena ]
 *     [ struct mem_heap | sizes | quarantine | struct mem_growth ]
 *     [ struct mem_region ][ control ][ arena ]
 *
 * A region that lies in a block of another has that one as its host. It is a guest if the program
 * put it there, and else a piece that a child took from its parent.
 *
 * Locks are taken in this order:
 *
 *     1. the registry      opening, extending and closing heaps; walking a tree of them
 *     2. a heap's lock     everything in the heap; a child's comes before its parent's
 *     3. any other         each guards one file's data, and calls nothing above that file
 *
 * The user's code runs under the second as memwalk's visitor, memdump's stream or a handler of
 * memontrace. That is why those may not open or close heaps.
 */
#ifndef MEM_HEAP_H
#define MEM_HEAP_H

#include "base/assert.h"
#include "base/atomic.h"
#include "base/sanitizer.h"
#include "base/tree.h"
#include "heap/report.h"
#include "os/lock.h"
#include "policy/classes.h"

#pragma GCC visibility push(hidden)

struct mem_region {
    struct mem_heap *heap;
    struct mem_arena *arena;
    struct mem_region *next; /* in the order they were added */
    struct mem_region *host;
    char *start;
    size_t length;
    size_t capacity; /* what the user asked for, or what a piece counts against the limit */
#if MEM_HAS_OS
    uint16_t is_from_os; /* its pages are the library's, to give back */
    bool is_paged;       /* it is whole pages, and the page table shows it */
    bool is_solo;        /* its policy is mem_solo_policy */
    uint32_t offset;     /* of `start` in the block that the source gave */
#endif
    uint32_t checksum, arena_checksum;

#if !MEM_HAS_OS
    struct mem_region *next_known; /* see owner/bare.c */
#else
    struct mem_node node; /* see index.h */
    char *high_water;     /* in a heap whose pages age, no block has reached beyond this */
    char *advised;        /* below this, it has been decided whether pages are huge */
    char *marked_end;     /* no page beyond this has a time to live */
    bool has_huge_pages;
    bool has_idle_pages; /* with a time to live, or perhaps so */
#endif
};

/* Misuse or damage that was found under the lock, to be reported after it. */
struct mem_error {
    const char *what;
    const void *block;
    size_t size;
};

typedef int mem_full_handler(int handle, long n_bytes, void *context);
typedef void mem_trace_handler(const struct mem_event *event, void *context);

/* What only a growing heap has. */
struct mem_growth {
    struct mem_heap *parent; /* NULL if its source is the OS */
    struct mem_region *host; /* the parent's region that holds the heap itself */
    size_t own_bytes;        /* of the block that holds the heap itself */

    /* Guarded by the registry. */
    struct mem_heap *next_sibling, **link; /* *link points at this heap */

    /* Guarded by the heap's lock. */
    size_t limit, held, peak_held;
    struct mem_region *spare;      /* a piece that was kept when it became empty */
    struct mem_region *spare_solo; /* the same for large blocks */
    struct mem_region *emptied;    /* a piece that has become empty during this call */
    bool has_more_emptied;
    atomic_bool takes_pages; /* its new pieces are whole pages; children read it too */
#if MEM_HAS_OS
    size_t solo_bytes; /* the part of `held` that is pieces with one large block each */
    struct mem_lock lock;

    /* Guarded by the parent's lock. */
    struct mem_heap *next_slack, **slack_link; /* the link is NULL unless it is listed */
#endif
};

struct mem_heap {
    /* The checksum covers these. Those that change do so with the heap locked. */
    const struct mem_policy *policy;
    struct mem_config config;
    struct mem_quarantine *quarantine; /* NULL without MEM_CHECKED */
    struct mem_growth *growth;         /* NULL in a fixed heap */
    struct mem_region *regions;
    struct mem_region *first_open; /* a mark closes a bump heap's regions before this one */
    struct mem_heap *first_child;  /* changes with the registry locked too */
    mem_full_handler *on_full;
    void *on_full_context;
    mem_trace_handler *on_trace;
    void *on_trace_context;
#if MEM_HAS_OS
    struct mem_lock *lock;
    struct mem_cache *caches;  /* those of all threads */
    struct mem_depots *depots; /* or NULL */
    _Atomic long keep;         /* memkeep's milliseconds */
    bool has_caching;          /* threads may cache its objects */
    bool allocates_lightly;    /* see api/alloc.c */
#endif
    unsigned flags; /* the user's; MEM_UNSHARED is dropped if the heap needs its lock after all */
    int handle;
    uint16_t quarantine_length;
    uint8_t n_classes; /* that it may make slabs of */
    atomic_bool is_retired;
    bool is_closing;
    bool allocates_directly, frees_directly; /* the call needs nothing but the policy */
    uint32_t checksum, sizes_checksum;

    /* Guarded by the lock. */
#if !MEM_HAS_OS
    struct mem_heap *next_open;
    unsigned n_visits; /* counts the times it was locked, for memwalk */
#endif
    struct mem_region *preferred; /* where a direct request goes; may be NULL */
    size_t taken_bytes;           /* the sum of the arenas' used_bytes */
    size_t withheld_bytes;        /* the part of those that is trailers or in quarantine */
    size_t room_bytes;            /* what taken_bytes would be if no byte were free */
    size_t peak_bytes, least_free;
    long failed_requests;
    long successes_left; /* memfailafter's count, or -1 */
    struct mem_error error;

    uintptr_t handler_thread;    /* that runs on_full, or 0; guarded by request/handler.c */
    atomic_int n_guests;         /* changes with the registry and the heap both locked */
    atomic_bool has_slack_below; /* see slack.h */
    bool is_visited;             /* in a search of nested heaps, under the registry */

#if MEM_HAS_OS
    bool is_scheduled; /* changes with the schedule and the heap both locked */
    uint8_t n_light_calls;
    atomic_uint epoch;            /* counts the periods of its sweeps */
    struct mem_node *index;       /* see index.h */
    struct mem_heap *first_slack; /* see slack.h */
    uint64_t n_regions_added;
    size_t idle_bytes;        /* freed since the last sweep */
    struct mem_node deadline; /* see schedule.h */
#endif
};

/* ---- What a heap is, in forms that the compiler can settle in a build that has little ---- */

/* Direct calls also let the linker drop the operations that a program never reaches. */
MEM_INLINE const struct mem_policy *policy_of(const struct mem_heap *heap)
{
    return MEM_ONLY_POLICY ? mem_policy_for(MEM_ONLY_POLICY) : heap->policy;
}

#if MEM_HAS_OS
#define region_is_solo(region)    ((region)->is_solo)
#define region_is_from_os(region) ((region)->is_from_os != 0)
#define policy_in(region)         ((region)->is_solo ? &mem_solo_policy : policy_of((region)->heap))
#define heap_solo_bytes(heap)     ((heap)->growth->solo_bytes)
#define heap_keep(heap)           atomic_load_explicit(&(heap)->keep, memory_order_relaxed)
#define heap_ages_pages(heap)     (heap_keep(heap) >= 0)
#define heap_has_caching(heap)    ((heap)->has_caching)
#define heap_has_caches(heap)     ((heap)->caches != NULL)
#else
#define region_is_solo(region)    false
#define region_is_from_os(region) false
#define policy_in(region)         policy_of((region)->heap)
#define heap_solo_bytes(heap)     0
#define heap_ages_pages(heap)     false
#define heap_has_caching(heap)    false
#define heap_has_caches(heap)     false
#endif

/* These are macros, so that code for what is not built goes even without optimization. */
#define heap_has(heap, flag) (MEM_BUILT(flag) != 0 && ((heap)->flags & MEM_BUILT(flag)) != 0)

/* False for a bump heap, which cannot tell its blocks apart. */
#define heap_knows_blocks(heap) (!heap_has(heap, MEM_BUMP))

/* NULL unless the policy has size classes. */
#define classes_of(heap) (MEM_BUILT(MEM_SLAB | MEM_GENERAL) ? policy_of(heap)->classes : NULL)

/* Whether each allocation and free must be seen, by a handler of memontrace or by Valgrind. */
MEM_INLINE bool heap_is_watched(const struct mem_heap *heap)
{
    return MEM_TRACKS_BLOCKS || heap->on_trace;
}

/* The bytes that options add to each block. */
#define heap_trailer(heap)                                                                         \
    (MEM_BUILT(MEM_CHECKED | MEM_TAGGED) ? (size_t)(heap)->config.trailer : 0)

/* The bytes that its list of slab sizes takes. */
MEM_INLINE size_t heap_sizes_bytes(const struct mem_heap *heap)
{
    return MEM_BUILT(MEM_SLAB) ? heap->config.n_sizes * sizeof(uint32_t) : 0;
}

MEM_INLINE struct mem_heap *parent_of(const struct mem_heap *heap)
{
    return heap->growth ? heap->growth->parent : NULL;
}

MEM_ALWAYS_INLINE bool heap_is_retired(const struct mem_heap *heap)
{
    return atomic_load_explicit(&heap->is_retired, memory_order_relaxed);
}

MEM_ALWAYS_INLINE bool heap_has_guests(const struct mem_heap *heap)
{
    return atomic_load_explicit(&heap->n_guests, memory_order_relaxed) != 0;
}

/* The most that it can hold: its limit, or what its regions have room for. */
MEM_INLINE size_t heap_ceiling(const struct mem_heap *heap)
{
    return heap->growth ? heap->growth->limit : heap->room_bytes;
}

/* ---- Its lock ---- */

MEM_INLINE bool heap_is_shared(const struct mem_heap *heap)
{
    return !(heap->flags & MEM_UNSHARED);
}

/* Whether no other thread can enter the heap during a call that runs none of the user's code. */
MEM_INLINE bool heap_is_private(const struct mem_heap *heap)
{
    return MEM_ONE_THREAD || !heap_is_shared(heap);
}

#define ASSERT_LOCKED(heap) MEM_ASSERT(heap_is_private(heap) || mem_is_locked((heap)->lock))

MEM_ALWAYS_INLINE void heap_note_visit(struct mem_heap *heap)
{
#if MEM_HAS_OS
    (void)heap;
#else
    heap->n_visits++;
#endif
}

MEM_INLINE void heap_lock_if(bool locking, struct mem_heap *heap)
{
    if (locking)
        mem_lock(heap->lock);
    heap_note_visit(heap);
    sanitizer_pause();
}

MEM_INLINE void heap_unlock_if(bool locking, const struct mem_heap *heap)
{
    (void)heap;
    sanitizer_resume();
    if (locking)
        mem_unlock(heap->lock);
}

MEM_INLINE void heap_lock(struct mem_heap *heap)
{
    heap_lock_if(heap_is_shared(heap), heap);
}

MEM_INLINE void heap_unlock(const struct mem_heap *heap)
{
    heap_unlock_if(heap_is_shared(heap), heap);
}

/* For a caller that holds the registry, or the lock of a child. */
MEM_INLINE void heap_lock_nested(struct mem_heap *heap)
{
    heap_lock_if(MEM_HAS_OS && heap_is_shared(heap), heap);
}

MEM_INLINE void heap_unlock_nested(const struct mem_heap *heap)
{
    heap_unlock_if(MEM_HAS_OS && heap_is_shared(heap), heap);
}

/* Makes an unshared heap use its lock, since other threads' calls are about to reach it. Call it
 * with the heap unlocked. */
void mem_heap_share(struct mem_heap *heap);

/* ---- Deferred errors ---- */

/* Keeps the first error. Whoever unlocks the heap next takes it. */
void mem_heap_defer_message(struct mem_heap *heap, const char *what, const void *block,
                            size_t size);
#define mem_heap_defer(heap, what, block, size)                                                    \
    mem_heap_defer_message(heap, MEM_MESSAGE(what), block, size)

MEM_INLINE struct mem_error heap_take_error(struct mem_heap *heap)
{
    struct mem_error error = heap->error;
    heap->error.what = NULL;
    return error;
}

/* With no lock held. Returns -1. */
int mem_error_report(struct mem_error error, int handle, const char *call, int number);

/* ---- Its figures ---- */

/* Call it after a change to a setting. Decides anew what follows from them, and their checksum. */
void mem_heap_update(struct mem_heap *heap);

/* The heap's totals follow its arenas': call this after a policy has changed one. */
MEM_INLINE void heap_count(struct mem_heap *heap, const struct mem_arena *arena, size_t used_before)
{
    heap->taken_bytes += arena->used_bytes - used_before;
}

MEM_INLINE void heap_update_peak(struct mem_heap *heap)
{
    size_t withheld = MEM_BUILT(MEM_CHECKED | MEM_TAGGED) ? heap->withheld_bytes : 0;
    size_t used = heap->taken_bytes - withheld, unused = heap->room_bytes - heap->taken_bytes;
    if (used > heap->peak_bytes)
        heap->peak_bytes = used;
    if (unused < heap->least_free)
        heap->least_free = unused;
}

/* The same for a heap with no slabs and no trailers. Its room never shrinks unless it is a growing
 * one, which keeps no least_free, so only a new peak can be a new low. */
MEM_ALWAYS_INLINE void heap_update_plain_peak(struct mem_heap *heap)
{
    if (MEM_UNLIKELY(heap->taken_bytes > heap->peak_bytes))
        heap_update_peak(heap);
}

#if MEM_HAS_OS
/* Set while memfit records. It hears of every heap beside the program's own handler, and its own
 * address is its context. */
extern mem_trace_handler *_Atomic mem_recorder;
#else
#define mem_recorder ((mem_trace_handler *)NULL)
#endif

/* Tells the handler of memontrace, which must be set. */
void mem_heap_trace(const struct mem_heap *heap, struct mem_event event);

#define heap_trace(heap, ...)                                                                      \
    (MEM_UNLIKELY((heap)->on_trace) ? mem_heap_trace(heap, (struct mem_event){__VA_ARGS__})        \
                                    : (void)0)

#pragma GCC visibility pop

#endif
