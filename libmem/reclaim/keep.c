/*
 * Free memory is kept where using it again is cheap, and each place has a bound:
 *
 *     blocks in quick lists   32 KiB and an eighth of the heap, until its next sweep
 *     free pages in a region  memkeep's time, or else the heap's allowance for a second
 *     an empty piece          one, until the next sweep
 *     bins and stocks         cache/bound.c, until they lie unused for a while
 *     objects in depots       cache/depot.c, likewise
 *     spans in the pool       memkeep's time, or else the pool's allowance for a second
 *
 * A shortage takes all of it that counts against the limit in the way: see shortage.h.
 */
#include "reclaim/keep.h"

#include "budget/budget.h"
#include "cache/cache.h"
#include "checked/quarantine.h"
#include "heap/detour.h"
#include "heap/index.h"
#include "heap/slack.h"
#include "reclaim/batches.h"
#include "region/pages.h"
#include "source/stocked.h"

enum {
    ALWAYS_KEPT_PIECE = 256 << 10,
    HELD_PER_KEPT_PIECE = 4,
    WARM_AFTER_CLOSING = 4 << 20,
    LEAST_ALLOWANCE = 1 << 20,
    LEAST_ALLOWANCE_OF_MALLOC = 8 << 20, /* there is only one such heap */
    TAKEN_PER_IDLE = 8, /* more is allowed to a large heap, so that its sweeps are few */
    ALLOWANCE_IF_NONE_KEPT = 32 << 10, /* so that not every free is a sweep */
    TAKEN_PER_WAITING_AT_MOST = 4,
};

/* ---- Pieces ---- */

/* What a child returns is left to its parent's time, unless it has been given one of its own. */
long mem_keep_for_pieces(const struct mem_heap *heap)
{
    bool has_time = heap_keep(heap) >= 0 && heap_keep(heap) != USUAL_KEEP;
    return !has_time && parent_of(heap) ? heap_keep(parent_of(heap)) : heap_keep(heap);
}

static size_t counted_capacity(const struct mem_region *piece)
{
#if MEM_HAS_OS
    return piece->capacity - piece->uncounted_bytes;
#else
    return piece->capacity;
#endif
}

#if MEM_HAS_OS
/* This thread's stock, if the heap may use it and the thread is in a private section; or NULL. */
MEM_INLINE struct mem_stock *stock_at_hand(const struct mem_heap *heap)
{
    return is_in_section(&mem_this_holder) && !heap->growth->source ? stock_of(mem_this_front)
                                                                    : NULL;
}
#else
#define stock_at_hand(heap)                 NULL
#define stock_put_piece(stock, piece, keep) false
#define stock_put_heap(stock, heap)         false
#endif

/* For a fixed heap, a piece that comes back is a free like any other. */
static MEM_NOINLINE void give_piece_to_source(const struct mem_region *piece, long keep)
{
    struct mem_heap *source = piece->heap->growth->source;
    mem_region_close(piece);
    mem_source_give_piece(piece, keep);
    if (MEM_HAS_OS && source && heap_ages_pages(source)) {
        heap_lock_nested(source);
        if (!source->is_closing)
            mem_heap_settle(source);
        heap_unlock_nested(source);
    }
}

MEM_INLINE void give_piece(struct mem_stock *stock, struct mem_region *piece, long keep)
{
    if (!stock || !stock_put_piece(stock, piece, keep))
        give_piece_to_source(piece, keep);
}

static void release_piece(struct mem_region *piece)
{
    struct mem_heap *heap = piece->heap;
    struct mem_growth *growth = heap->growth;
    size_t n_counted = counted_capacity(piece);
    if (growth->kept == piece)
        growth->kept = NULL;
    if (growth->emptied == piece)
        growth->emptied = NULL;
    if (heap->first_open == piece)
        heap->first_open = NULL;
    if (!region_is_large(piece))
        growth->ordinary_bytes -= piece->capacity;
    heap_forget_idle(heap, piece->capacity);
    mem_index_remove(piece);
    give_piece(stock_at_hand(heap), piece, mem_keep_for_pieces(heap));
    mem_budget_uncharge(heap, n_counted);
}

/* Marks count from the start of a bump heap's first piece, so only its last can go. */
static bool may_release(const struct mem_region *piece)
{
    const struct mem_heap *heap = piece->heap;
    return piece->arena->used_bytes == 0 && !region_is_being_swept(piece) &&
           (!heap_rewinds(heap) ||
            (!piece->next && (piece != heap->first_open || piece == heap->regions)));
}

void mem_release_kept_piece(struct mem_heap *heap)
{
    struct mem_region *kept = heap->growth->kept;
    if (kept && may_release(kept))
        release_piece(kept);
}

static void release_empty_but(struct mem_heap *heap, const struct mem_region *spared)
{
    if (heap_rewinds(heap)) {
        for (struct mem_region *last;
             (last = index_newest(heap)) && last != spared && may_release(last);)
            release_piece(last);
        return;
    }
    for (struct mem_region *piece = heap->regions, *next; piece; piece = next) {
        next = piece->next;
        if (piece != spared && may_release(piece))
            release_piece(piece);
    }
}

/* A large block's piece would suit few others, and the pool keeps its pages as well. */
static bool is_worth_keeping(const struct mem_region *piece)
{
    const struct mem_heap *heap = piece->heap;
    const struct mem_budget *budget = &heap->growth->budget;
    return !heap_is_retired(heap) && !budget_is_over(budget) && heap_keep(heap) != 0 &&
           !region_is_large(piece) &&
           piece->capacity <=
               max_size(ALWAYS_KEPT_PIECE, load_relaxed(budget->own_bytes) / HELD_PER_KEPT_PIECE);
}

/* In a bump heap, `emptied` is the first of those that a rewind has emptied. */
static MEM_NOINLINE void settle_pieces(struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    struct mem_region *emptied = growth->emptied;
    if (growth->has_more_emptied || heap_rewinds(heap))
        release_empty_but(heap, emptied);
    growth->emptied = NULL;
    growth->has_more_emptied = false;
    if (!emptied || !may_release(emptied))
        return;
    if (!is_worth_keeping(emptied)) {
        release_piece(emptied);
        return;
    }
    if (growth->kept != emptied)
        mem_release_kept_piece(heap);
    growth->kept = emptied;
    slack_note(heap);
    if (emptied->capacity > MEM_PAGE)
        schedule_sweep(heap);
}

bool mem_release_empty_pieces(struct mem_heap *heap)
{
    if (!heap->growth)
        return false;
    unsigned n_before = heap->n_regions;
    bool was_barred = bar_detours(heap, true); /* the caller wants the heap as this leaves it */
    mem_heap_settle(heap);
    (void)bar_detours(heap, was_barred);
    if (heap_rewinds(heap))
        release_empty_but(heap, NULL);
    mem_release_kept_piece(heap);
    return heap->n_regions != n_before;
}

/* ---- Free pages ---- */

#if MEM_HAS_OS

MEM_INLINE size_t least_allowance(const struct mem_heap *heap)
{
    return heap->handle == load_relaxed(mem_home_handle) ? LEAST_ALLOWANCE_OF_MALLOC
                                                         : LEAST_ALLOWANCE;
}

/* Waiting blocks may pin many pages, as when a large table is freed in no order. Caches cost more
 * to take, so they go only each time that the heap has halved. */
static MEM_NOINLINE void return_idle_pages(struct mem_heap *heap)
{
    if (highest_bit(heap->high_bytes) != highest_bit(heap_taken(heap) | 1))
        mem_caches_flush(heap);
    if (heap->growth) {
        mem_quick_lists_merge(heap);
        settle_pieces(heap);
    }
    allowance_note_returned(&heap->allowance, least_allowance(heap), heap_idle(heap));
    (void)mem_heap_age_pages(heap, LONGEST_AGE);
    heap_forget_idle(heap, SIZE_MAX);
    if (heap->growth)
        settle_pieces(heap);
    schedule_sweep(heap);
}

/* It acts for each eighth that the heap grows. Below its old peak a heap may hold more, or a loop
 * that needs that much would give up the same pages in each round. */
void mem_heap_shed_idle(struct mem_heap *heap, size_t own_before, bool is_at_peak)
{
    enum { STEPS_PER_DOUBLING = 8 };
    size_t own_bytes = load_relaxed(heap->growth->budget.own_bytes);
    size_t step = ((size_t)1 << highest_bit(own_bytes)) / STEPS_PER_DOUBLING;
    if (own_bytes <= 2 * least_allowance(heap) || own_bytes / step <= own_before / step)
        return;
    mem_own_cache_empty(heap);
    if (heap->caches && is_at_peak)
        mem_caches_age(heap, 1);
    size_t needed = max_size(is_at_peak ? heap->high_bytes : heap->peak_bytes, heap_taken(heap));
    size_t spare = max_size(is_at_peak ? needed / 4 : needed / 2, 2 * least_allowance(heap));
    if (heap_keep(heap) == USUAL_KEEP && own_before > needed + spare)
        (void)mem_heap_age_pages(heap, LONGEST_AGE);
}

MEM_INLINE void settle_pages(struct mem_heap *heap)
{
    size_t taken = heap_taken(heap);
    heap_note_level(heap, taken);
    size_t idle = heap->high_bytes - taken;
    if (heap_keep(heap) == USUAL_KEEP) {
        size_t waiting = heap->growth ? heap_waiting(heap) : 0;
        if (idle >
                allowed_bytes(&heap->allowance, least_allowance(heap) + taken / TAKEN_PER_IDLE) ||
            waiting > LEAST_ALLOWANCE + taken / TAKEN_PER_WAITING_AT_MOST)
            return_idle_pages(heap);
    } else if (heap_keep(heap) == 0 && idle != 0 &&
               (taken == 0 || idle > ALLOWANCE_IF_NONE_KEPT + taken / TAKEN_PER_IDLE)) {
        (void)mem_heap_age_pages(heap, 1);
        heap_forget_idle(heap, SIZE_MAX);
    }
}

#else
#define settle_pages(heap) ((void)0)
#endif

MEM_INLINE void settle(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    if (heap_has(heap, MEM_CHECKED) && mem_quarantine_is_remembering(heap))
        return;
    if (heap->growth && (heap->growth->emptied || heap->growth->has_more_emptied))
        settle_pieces(heap);
    settle_pages(heap);
}

void mem_heap_settle(struct mem_heap *heap)
{
    settle(heap);
}

/* ---- All of a heap at once ---- */

/* The time that was set for a heap ends with it, unless that was none. */
MEM_INLINE long keep_after_closing(const struct mem_heap *heap, const struct mem_heap *top)
{
    const struct mem_heap *parent = parent_of(top);
    return heap_keep(heap) == 0 ? 0 : parent ? heap_keep(parent) : USUAL_KEEP;
}

/* The heap is then as it was before its first request, but for its counters. */
MEM_INLINE void give_pieces(struct mem_stock *stock, struct mem_heap *heap, long keep)
{
    struct mem_growth *growth = heap->growth;
    for (struct mem_region *piece = heap->regions, *next; piece; piece = next) {
        next = piece->next;
        give_piece(stock, piece, keep);
    }
    index_clear(heap);
    growth->kept = growth->emptied = NULL;
    growth->has_more_emptied = false;
    growth->ordinary_bytes = 0;
#if MEM_HAS_OS
    quick_clear(&growth->quick);
    heap->high_bytes = 0;
#endif
}

void mem_release_all_pieces(struct mem_heap *heap)
{
    const struct mem_growth *growth = heap->growth;
    give_pieces(stock_at_hand(heap), heap, mem_keep_for_pieces(heap));
    mem_budget_uncharge(heap, load_relaxed(growth->budget.own_bytes) - growth->header_bytes);
}

#if MEM_HAS_OS
/* What a tree returned before it closed is still in the pool. If that was to be kept for ever, no
 * sweep will take it, so it is added up with what other such roots left. The pool is trimmed once
 * much of it may be theirs. */
static void trim_after_root(size_t peak_held, size_t n_orphaned)
{
    static atomic_size_t orphaned_bytes;
    size_t n_free = mem_pool_free_bytes();
    if (n_orphaned != 0)
        store_relaxed(orphaned_bytes, min_size(load_relaxed(orphaned_bytes) + n_orphaned, n_free));
    size_t n_left = max_size(peak_held, load_relaxed(orphaned_bytes));
    if (n_left > WARM_AFTER_CLOSING && n_left >= n_free / 2) {
        (void)mem_pool_trim();
        store_relaxed(orphaned_bytes, 0);
    }
}
#else
#define trim_after_root(peak_held, n_orphaned) ((void)(peak_held), (void)(n_orphaned))
#endif

static MEM_NOINLINE void give_header(struct mem_heap *heap, long keep)
{
#if MEM_HAS_OS
    if (heap->growth->quick.heads)
        mem_memory_give(small_pages(heap->growth->quick.heads, STOCKED_CELL), USUAL_KEEP);
#endif
    mem_source_give_header(heap, keep);
}

MEM_INLINE void release_heap(struct mem_stock *stock, struct mem_heap *heap,
                             const struct mem_heap *top)
{
    const struct mem_budget *budget = &heap->growth->budget;
    bool is_root = !heap->growth->parent, ages = heap_ages_pages(heap);
    size_t held = load_relaxed(budget->held), peak_held = load_relaxed(budget->peak_held);
    long keep = keep_after_closing(heap, top);
    give_pieces(stock, heap, keep);
    if (!stock || !stock_put_heap(stock, heap))
        give_header(heap, keep);
    if (is_root)
        trim_after_root(peak_held, ages ? 0 : peak_held - min_size(held, peak_held));
}

void mem_release_heap(struct mem_heap *heap, const struct mem_heap *top)
{
    struct mem_heap *parent = heap == top ? heap->growth->parent : NULL;
    size_t held = load_relaxed(heap->growth->budget.held);
    release_heap(NULL, heap, top);
    mem_budget_uncharge_parent(parent, held);
}

#if MEM_HAS_OS
void mem_release_young_heap(struct mem_stock *stock, struct mem_heap *heap,
                            const struct mem_heap *top)
{
    budget_uncharge_to_stock(stock, heap->growth->parent, load_relaxed(heap->growth->budget.held));
    release_heap(stock, heap, top);
}
#endif

/* ---- Entering and leaving ---- */

MEM_INLINE int unlock_and_report(struct mem_heap *heap, const char *call, int number)
{
    if (MEM_LIKELY(!heap->error.what)) {
        heap_unlock(heap);
        return 0;
    }
    struct mem_error error = heap_take_error(heap);
    int handle = heap->handle;
    heap_unlock(heap);
    return mem_error_report(error, handle, call, number);
}

/* A late write may have hit the policy's own data, so it is reported before the policy runs. */
MEM_INLINE void report_late_writes(struct mem_heap *heap, const char *call)
{
    while (heap_has(heap, MEM_CHECKED) && !mem_quarantine_forget(heap)) {
        (void)unlock_and_report(heap, call, EINVAL);
        heap_lock(heap);
    }
}

void mem_heap_enter(struct mem_heap *heap, const char *call)
{
    if (!heap_enter_privately(heap)) {
        heap_lock_for_request(heap_is_shared(heap), heap);
        heap_note_caller(heap);
    }
    report_late_writes(heap, call);
}

void mem_heap_enter_locked(struct mem_heap *heap, const char *call)
{
    heap_lock(heap);
    report_late_writes(heap, call);
}

void mem_heap_enter_nested(struct mem_heap *heap)
{
    heap_lock_nested(heap);
    if (heap_has(heap, MEM_CHECKED))
        (void)mem_quarantine_forget(heap);
}

int mem_heap_leave(struct mem_heap *heap, const char *call, int number)
{
    settle(heap);
    return unlock_and_report(heap, call, number);
}
