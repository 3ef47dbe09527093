/*
 * A heap: its settings, its regions and its totals.
 *
 * A fixed heap lies at the start of its first region. A growing one has a header apart, since all
 * its regions come and go:
 *
 *     fixed      [ struct mem_heap | slab sizes | quarantine ][ first region ]
 *     growing    [ struct mem_heap | struct mem_growth | slab sizes | quarantine ]
 *
 * os/lock.h gives the order of locks. The user's code runs under a heap's lock as memwalk's
 * visitor, memdump's stream or a handler of memontrace, which therefore may not open or close
 * heaps.
 */
#ifndef MEM_HEAP_H
#define MEM_HEAP_H

#include "base/sanitizer.h"
#include "heap/region.h"
#include "heap/report.h"
#include "pages/allowance.h"
#include "policy/fit/quick.h"
#include "thread/front.h"

#pragma GCC visibility push(hidden)

/* Misuse or damage that was found under the lock, to be reported after it. */
struct mem_error {
    const char *what;
    const void *block;
    size_t size;
};

typedef int mem_full_handler(int handle, long n_bytes, void *context);
typedef void mem_trace_handler(const struct mem_event *event, void *context);

/* Who runs a heap's memonfull handler: see serve/handler.c. */
struct mem_turn {
#if MEM_HAS_OS
    uint32_t thread; /* 0 for none */
    uint32_t since : 31, has_stalled : 1;
#else
    uintptr_t thread;
#endif
};

/* The children of one heap, or the roots. Guarded by the registry. It lacks the young ones, which
 * the thread that opened them still lists in its stock. */
struct mem_family {
    struct mem_heap *first_child;
#if MEM_HAS_OS
    struct mem_heap *first_slack; /* see slack.h */
#endif
    unsigned n_children;
};

/*
 *     own_bytes = header_bytes + the counted bytes of its pieces
 *     held      = own_bytes + what its children hold + threads' credit with it
 *
 * `held` passes `limit` only when that is lowered. See budget/budget.h.
 */
struct mem_budget {
    mem_figure limit, held, peak_held, own_bytes;
};

/* What only a growing heap has. */
struct mem_growth {
#if MEM_HAS_OS
    /* Guarded by the heap's lock. The fast paths read these. */
    struct quick_lists quick;
    uint8_t shortcut;          /* that of the direct region, or none */
    bool is_as_opened;         /* its flags are all that tells its settings from another's */
    atomic_bool may_be_owned;  /* see lock.h for these five */
    bool is_entered_privately; /* the thread that is in the heap holds no lock */
    uint8_t n_calls_in_a_row;  /* by the last caller */
    uint8_t n_detours;         /* see detour.h for these two */
    bool bars_detours;
    struct mem_lock lock; /* the heap's */
    _Atomic(struct mem_front *) owner;
    _Atomic(struct mem_front *) last_caller;
#endif

    /* These never change. */
    struct mem_heap *parent; /* NULL for a root */
    struct mem_heap *source; /* the fixed ancestor whose blocks it takes; NULL if it takes pages */

    struct mem_budget budget;

    /* Guarded by the heap's lock. */
    struct mem_region *kept;    /* a piece that stayed when it became empty */
    struct mem_region *emptied; /* a piece that has become empty during this call */
    uint32_t header_bytes;      /* this one never changes */
    bool has_more_emptied;
#if MEM_HAS_OS
    atomic_bool wants_sweep; /* it would be on the schedule, were it not young */
    atomic_bool has_extras;  /* closing must see to MEM_CHECKED, a name or samples */
    atomic_bool has_samples; /* or has had some since it was last emptied */
#endif
    size_t ordinary_bytes; /* the capacity of its pieces, but for those of large blocks */

    /* Guarded by the registry, or while the heap is young by its stock. */
    struct mem_heap *next_sibling, **link; /* *link points at this heap */
#if MEM_HAS_OS
    _Atomic(struct mem_stock *) stock; /* NULL unless it is young */

    /* Guarded by slack.c. */
    struct mem_heap *next_slack, **slack_link; /* the link is NULL unless it is listed */

    _Atomic(char *) name; /* see names.h */
#endif
};

/*
 *     taken_bytes = the sum of the arenas' used_bytes
 *     the user's  = taken_bytes - withheld_bytes - what waits in caches and quick lists
 */
struct mem_heap {
    /* Settings. They change under the lock, and then mem_heap_update renews their checksum. */
    const struct mem_policy *policy;
    struct mem_growth *growth; /* NULL in a fixed heap */
    struct mem_config config;
    struct mem_quarantine *quarantine; /* NULL without MEM_CHECKED */
    mem_full_handler *on_full;
    void *on_full_context;
    mem_trace_handler *on_trace;
    void *on_trace_context;
#if MEM_HAS_OS
    struct mem_lock *lock;
    struct mem_cache *caches;  /* those of all threads */
    struct mem_depots *depots; /* or NULL */
    atomic_long keep;          /* memkeep's milliseconds */
#endif
    unsigned flags; /* the user's; MEM_UNSHARED is dropped if the heap needs its lock after all */
    int handle;
    uint16_t quarantine_length;
    uint8_t n_classes; /* that it may make slabs of */
    bool has_caching;  /* threads may cache its objects */
    atomic_bool is_retired;
    atomic_bool has_had_children;
    bool allocates_directly, frees_directly; /* the call needs nothing but the policy */
    uint32_t checksum;
#if MEM_BUILT(MEM_SLAB)
    uint32_t sizes_checksum;
#endif

    /* Guarded by the lock. */
    mem_figure taken_bytes;
    mem_figure withheld_bytes; /* trailers, and blocks in quarantine */
    size_t room_bytes;         /* what taken_bytes would be if no byte were free */
    size_t peak_bytes, least_free;
    mem_figure failed_requests;
    struct mem_region *regions;
    struct mem_region *first_open; /* a mark closes a bump heap's regions before this one */
    struct mem_error error;
#if MEM_HAS_OS
    struct mem_region *direct; /* the region that serves direct requests, or NULL */
    struct mem_region *newest;
    struct mem_node *index; /* see index.h */
    size_t high_bytes;      /* taken_bytes, and what may lie idle in memory above that */
    struct mem_allowance allowance;
    atomic_uint epoch; /* counts the periods of its sweeps */
#else
    struct mem_heap *next_open;
    unsigned n_visits; /* counts the times it was locked, for memwalk */
#endif
    unsigned n_regions;

    /* Guarded by the registry. */
    struct mem_family family;
    atomic_int n_guests; /* changes with the heap locked too */
    bool is_closing;     /* likewise */
    bool is_visited;     /* in a search of nested heaps */

    /* Each of these has its own rules. */
    atomic_bool has_slack_below; /* see slack.h */
#if MEM_HAS_OS
    atomic_bool is_scheduled; /* see schedule.h */
    struct mem_node deadline;
#endif
    atomic_long successes_left; /* memfailafter's count, or -1; descendants draw on it too */
    struct mem_turn turn;       /* guarded by the lock */
#ifdef MEM_MALLOC
    _Atomic(struct mem_choice *) chooser; /* see choice.h for these two */
    atomic_bool is_past_choosing;
#endif
};

/* ---- What a heap is, in forms that the compiler can settle in a build that has little ---- */

/* Direct calls also let the linker drop the operations that a program never reaches. */
MEM_INLINE const struct mem_policy *policy_of(const struct mem_heap *heap)
{
    return MEM_ONLY_POLICY ? mem_policy_for(MEM_ONLY_POLICY) : heap->policy;
}

#if MEM_HAS_OS
#define policy_in(region)             ((region)->policy)
#define region_is_large(region)       ((region)->policy == &mem_large_policy)
#define region_is_from_os(region)     ((region)->is_from_os)
#define region_is_being_swept(region) ((region)->is_being_swept)
#define heap_keep(heap)               load_relaxed((heap)->keep)
#define heap_has_caching(heap)        ((heap)->has_caching)
#define heap_has_caches(heap)         ((heap)->caches != NULL)
#define heap_waiting(heap)            load_relaxed((heap)->growth->quick.n_bytes)
#define heap_is_young(heap)           ((heap)->growth && load_relaxed((heap)->growth->stock))
#else
#define policy_in(region)             policy_of((region)->heap)
#define region_is_large(region)       false
#define region_is_from_os(region)     false
#define region_is_being_swept(region) false
#define heap_keep(heap)               ((void)(heap), -1L)
#define heap_has_caching(heap)        false
#define heap_has_caches(heap)         false
#define heap_waiting(heap)            0
#endif

#define heap_ages_pages(heap) (heap_keep(heap) >= 0)
#define heap_taken(heap)      load_relaxed((heap)->taken_bytes)

/* These are macros, so that code for what is not built goes even without optimization. */
#define heap_has(heap, flag) (MEM_BUILT(flag) != 0 && ((heap)->flags & MEM_BUILT(flag)) != 0)

/* Whether its policy records no blocks, and so frees only by rewinding. */
#define heap_rewinds(heap) (MEM_BUILT(MEM_BUMP) != 0 && policy_of(heap)->rewind != NULL)

/* NULL unless the policy has size classes. */
#define classes_of(heap)   (MEM_BUILT(MEM_SLAB | MEM_GENERAL) ? policy_of(heap)->classes : NULL)
#define classes_in(region) (MEM_BUILT(MEM_SLAB | MEM_GENERAL) ? policy_in(region)->classes : NULL)

/* The bytes that options add to each block. */
#define heap_trailer(heap)                                                                         \
    (MEM_BUILT(MEM_CHECKED | MEM_TAGGED) ? (size_t)(heap)->config.trailer : 0)

/* Whether each allocation and free must be seen, by a handler of memontrace or by Valgrind. */
MEM_INLINE bool heap_is_watched(const struct mem_heap *heap)
{
    return MEM_TRACKS_BLOCKS || heap->on_trace;
}

/* The bytes that its list of slab sizes takes. */
MEM_INLINE size_t heap_sizes_bytes(const struct mem_heap *heap)
{
    return MEM_BUILT(MEM_SLAB) ? heap->config.n_sizes * sizeof(uint32_t) : 0;
}

MEM_INLINE struct mem_heap *parent_of(const struct mem_heap *heap)
{
    return heap->growth ? heap->growth->parent : NULL;
}

/* Whether it grows by pages of the OS. */
MEM_INLINE bool heap_takes_from_os(const struct mem_heap *heap)
{
    return MEM_HAS_OS && heap->growth && !heap->growth->source;
}

MEM_ALWAYS_INLINE bool heap_is_retired(const struct mem_heap *heap)
{
    return load_relaxed(heap->is_retired);
}

MEM_ALWAYS_INLINE bool heap_has_had_children(const struct mem_heap *heap)
{
    return load_relaxed(heap->has_had_children);
}

/* Whether another heap may lie in one of its blocks: a guest, or a fixed heap's descendant. */
MEM_ALWAYS_INLINE bool heap_may_be_host(const struct mem_heap *heap)
{
    return load_relaxed(heap->n_guests) != 0 || (!heap->growth && heap_has_had_children(heap));
}

/* The most that it can hold: its limit, or what its regions have room for. */
MEM_INLINE size_t heap_ceiling(const struct mem_heap *heap)
{
    return heap->growth ? load_relaxed(heap->growth->budget.limit) : heap->room_bytes;
}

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

/* ---- Its settings and totals ---- */

/* Call it after a change to a setting, under the real lock. Decides anew what follows from the
 * settings, and renews their checksum. */
void mem_heap_update(struct mem_heap *heap);

#if MEM_HAS_OS
/* Sends direct requests to a region, if the heap and the region allow them. It may be NULL. */
MEM_INLINE void heap_direct_to(struct mem_heap *heap, struct mem_region *region)
{
    bool is_allowed = region && heap->allocates_directly && region->uncounted_bytes == 0 &&
                      !classes_in(region) && !region->is_being_swept;
    heap->direct = is_allowed ? region : NULL;
    if (heap->growth)
        heap->growth->shortcut = is_allowed ? region->shortcut : MEM_NO_SHORTCUT;
}
#else
#define heap_direct_to(heap, region) ((void)0)
#endif

/* The heap's totals follow its arenas': call this after a policy has changed one. */
MEM_INLINE void heap_count(struct mem_heap *heap, const struct mem_arena *arena, size_t used_before)
{
    add_relaxed(heap->taken_bytes, arena->used_bytes - used_before);
}

MEM_ALWAYS_INLINE void heap_update_peak(struct mem_heap *heap)
{
    size_t withheld = MEM_BUILT(MEM_CHECKED | MEM_TAGGED) ? load_relaxed(heap->withheld_bytes) : 0;
    size_t used = heap_taken(heap) - withheld, unused = heap->room_bytes - heap_taken(heap);
    if (used > heap->peak_bytes)
        heap->peak_bytes = used;
    if (unused < heap->least_free)
        heap->least_free = unused;
}

/* The same for a heap with no slabs and no trailers. Its room never shrinks unless it is a growing
 * one, which keeps no least_free, so only a new peak can be a new low. */
MEM_ALWAYS_INLINE void heap_update_plain_peak(struct mem_heap *heap)
{
    if (MEM_UNLIKELY(heap_taken(heap) > heap->peak_bytes))
        heap_update_peak(heap);
}

#if MEM_HAS_OS
/* Call it with what the heap has taken now, or had just before a free. */
MEM_INLINE void heap_note_level(struct mem_heap *heap, size_t level)
{
    if (level <= heap->high_bytes)
        return;
    allowance_note_wanted(&heap->allowance, level / MEM_PAGE - heap->high_bytes / MEM_PAGE);
    heap->high_bytes = level;
}

#define heap_idle(heap) ((heap)->high_bytes - min_size(heap_taken(heap), (heap)->high_bytes))

/* For idle memory that has left the heap. */
MEM_INLINE void heap_forget_idle(struct mem_heap *heap, size_t size)
{
    heap->high_bytes -= min_size(size, heap_idle(heap));
}
#else
#define heap_note_level(heap, level) ((void)0)
#define heap_forget_idle(heap, size) ((void)0)
#endif

/* Whether memretire and memfailafter let the heap, or one of its descendants, serve a request. */
MEM_INLINE bool heap_serves(const struct mem_heap *heap)
{
    return !heap_is_retired(heap) && load_relaxed(heap->successes_left) != 0;
}

MEM_INLINE void heap_count_success(struct mem_heap *heap)
{
    long n_left = load_relaxed(heap->successes_left);
    while (n_left > 0 && !atomic_compare_exchange_weak(&heap->successes_left, &n_left, n_left - 1))
        continue;
}

/* ---- Tracing ---- */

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
