/*
 * A piece that becomes empty goes back to the source when the call leaves the heap. One is kept,
 * so that a heap at the edge of a piece does not take and return it for ever; it goes when an
 * ancestor runs short, or at the heap's next sweep, which one page alone does not call for.
 */
#include "request/pieces.h"

#include "cache/cache.h"
#include "checked/quarantine.h"
#include "heap/checksum.h"
#include "heap/slack.h"
#include "request/block.h"
#include "request/region.h"
#include "request/region_pages.h"

enum {
    SMALL_SPARE = 256 << 10,
    WARM_AFTER_CLOSING = 4 << 20,
    HELD_PER_SPARE = 4,
    LARGEST_SPARE_SOLO = 128 << 20,
    /* A heap that keeps no pages sweeps when this share of what it holds has been freed. */
    TAKEN_PER_SWEEP = 8,
    LEAST_SWEPT_BYTES = 32 << 10,
};

void *mem_take_cached_for_child(const struct mem_heap *parent, size_t size, size_t alignment)
{
#if MEM_HAS_OS
    if (parent->has_caching && size <= MEM_PAGE) {
        unsigned size_class = classes_of(parent)->class_for(&parent->config, size, alignment);
        return size_class != 0 ? mem_cache_take(parent, size_class, size) : NULL;
    }
#endif
    (void)parent, (void)size, (void)alignment;
    return NULL;
}

/* Returns a block of a parent's region, which held a child or one of its pieces. */
static void give_to_parent(struct mem_region *host, void *block)
{
    struct mem_heap *parent = host->heap;
#if MEM_HAS_OS
    unsigned size_class = parent->has_caching ? object_class_at(host, block) : 0;
    if (size_class != 0 && mem_cache_give(parent, size_class, block))
        return;
#endif
    mem_heap_enter_nested(parent);
#if MEM_HAS_OS
    bool is_cached =
        size_class != 0 && !parent->is_closing && mem_cache_give_locked(parent, size_class, block);
#else
    bool is_cached = false;
#endif
    if (!parent->is_closing && !is_cached) {
        if (heap_trailer(parent)) {
            struct mem_span span = policy_in(host)->find(host->arena, block);
            mem_trailer_verify(parent, span);
            parent->withheld_bytes -= span.size - mem_trailer_read(parent, span).last_size;
        }
        heap_trace(parent, MEM_EVENT_FREE, .block = block);
        (void)mem_block_give_back(host, block);
        mem_heap_settle(parent);
    }
    heap_unlock_nested(parent);
}

void mem_piece_give_back(const struct mem_region *piece, long keep)
{
    struct mem_region gone = *piece; /* its header may lie in the pages that go */
    gone.heap->growth->held -= gone.capacity;
#if MEM_HAS_OS
    if (!gone.host) {
        mem_pool_give(gone.start, gone.capacity, keep);
        return;
    }
    if (keep == 0 && gone.is_from_os)
        (void)mem_os_discard(gone.start, gone.length);
    gone.start -= gone.offset;
#else
    (void)keep;
#endif
    give_to_parent(gone.host, gone.start);
}

/* A few small spans stay warm, so that brief heaps cost no system calls. */
long mem_keep_after_closing(size_t size)
{
#if MEM_HAS_OS
    return size <= SMALL_SPARE && mem_pool_free_bytes() <= WARM_AFTER_CLOSING ? USUAL_KEEP : 0;
#else
    return (void)size, 0;
#endif
}

void mem_heap_give_back(struct mem_heap *heap, size_t n_returned)
{
    const struct mem_growth *growth = heap->growth;
    if (growth->parent) {
        give_to_parent(growth->host, heap);
        return;
    }
#if MEM_HAS_OS
    /* The pool's free pages may be pieces that this heap gave back before. If it kept pages for
     * ever, no sweep will take them, so they add up with those of other closed heaps. */
    static size_t orphaned_bytes;
    orphaned_bytes += heap_ages_pages(heap) ? 0 : n_returned;
    size_t n_left = max_size(growth->peak_held, orphaned_bytes);
    mem_pool_give((char *)heap, growth->own_bytes, mem_keep_after_closing(growth->own_bytes));
    size_t n_free = mem_pool_free_bytes();
    orphaned_bytes = min_size(orphaned_bytes, n_free);
    if (n_left > WARM_AFTER_CLOSING && n_left >= n_free / 2) {
        (void)mem_pool_trim();
        orphaned_bytes = 0;
    }
#else
    (void)n_returned;
#endif
}

void mem_piece_release(struct mem_region *piece, long keep)
{
    struct mem_heap *heap = piece->heap;
    struct mem_growth *growth = heap->growth;
    ASSERT_LOCKED(heap);
    if (growth->spare == piece)
        growth->spare = NULL;
    if (growth->spare_solo == piece)
        growth->spare_solo = NULL;
    if (growth->emptied == piece)
        growth->emptied = NULL;
    if (heap->first_open == piece)
        heap->first_open = NULL;
    mem_index_remove(piece);
    mem_region_close(piece);
    mem_piece_give_back(piece, keep);
}

static bool is_empty_piece(const struct mem_region *piece)
{
    return piece && piece->arena->used_bytes == 0;
}

/* Marks count from the start of a bump heap's first piece, so only its last can go. */
static bool may_release(const struct mem_region *piece)
{
    const struct mem_heap *heap = piece->heap;
    return is_empty_piece(piece) &&
           (heap_knows_blocks(heap) ||
            (!piece->next && (piece != heap->first_open || piece == heap->regions)));
}

void mem_pieces_drop_spare(struct mem_heap *heap, bool is_solo)
{
    struct mem_region *spare = is_solo ? heap->growth->spare_solo : heap->growth->spare;
    if (spare && may_release(spare))
        mem_piece_release(spare, heap_keep(heap));
}

static bool drop_bump_pieces(struct mem_heap *heap, const struct mem_region *kept)
{
    bool has_dropped = false;
    for (struct mem_region *last; (last = mem_index_newest(heap)) != kept && may_release(last);) {
        mem_piece_release(last, heap_keep(heap));
        has_dropped = true;
    }
    return has_dropped;
}

bool mem_pieces_drop_empty(struct mem_heap *heap)
{
    if (!heap->growth)
        return false;
    if (!heap_knows_blocks(heap))
        return drop_bump_pieces(heap, NULL);
    size_t held_before = heap->growth->held;
    mem_heap_settle(heap);
    mem_pieces_drop_spare(heap, false);
    mem_pieces_drop_spare(heap, true);
    return heap->growth->held != held_before;
}

static bool is_worth_keeping(const struct mem_region *piece)
{
    const struct mem_heap *heap = piece->heap;
    const struct mem_growth *growth = heap->growth;
    if (heap_is_retired(heap) || growth->held > growth->limit || (MEM_HAS_OS && !heap_keep(heap)))
        return false;
    if (region_is_solo(piece))
        return heap_ages_pages(heap) && !growth->parent && piece->capacity <= LARGEST_SPARE_SOLO;
    return piece->capacity <= max_size(SMALL_SPARE, growth->held / HELD_PER_SPARE);
}

static void settle_piece(struct mem_region *piece)
{
    struct mem_heap *heap = piece->heap;
    struct mem_region **spare =
        region_is_solo(piece) ? &heap->growth->spare_solo : &heap->growth->spare;
    if (!may_release(piece))
        return;
    if (!is_worth_keeping(piece)) {
        mem_piece_release(piece, heap_keep(heap));
        return;
    }
    if (*spare != piece)
        mem_pieces_drop_spare(heap, region_is_solo(piece));
    *spare = piece;
    mem_slack_note(heap);
    if (piece->capacity > MEM_PAGE)
        schedule_sweep(heap);
}

static void settle_pieces(struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    struct mem_region *emptied = growth->emptied;
    bool has_more = growth->has_more_emptied;
    growth->emptied = NULL;
    growth->has_more_emptied = false;
    if (!heap_knows_blocks(heap)) {
        /* `emptied` is the first of those that a rewind has emptied. */
        (void)drop_bump_pieces(heap, emptied);
    } else if (has_more) {
        for (struct mem_region *piece = heap->regions, *next; piece; piece = next) {
            next = piece->next;
            if (piece != emptied && is_empty_piece(piece))
                mem_piece_release(piece, heap_keep(heap));
        }
    }
    if (emptied)
        settle_piece(emptied);
}

void mem_heap_settle(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    if (heap_has(heap, MEM_CHECKED) && mem_quarantine_is_remembering(heap))
        return;
    if (heap->growth && (heap->growth->emptied || heap->growth->has_more_emptied))
        settle_pieces(heap);
#if MEM_HAS_OS
    if (heap_keep(heap) == 0 && heap->idle_bytes != 0 &&
        (heap->taken_bytes == 0 ||
         heap->idle_bytes >= LEAST_SWEPT_BYTES + heap->taken_bytes / TAKEN_PER_SWEEP))
        (void)mem_heap_sweep_pages(heap, 1);
#endif
}

void mem_heap_enter_nested(struct mem_heap *heap)
{
    heap_lock_nested(heap);
    if (heap_has(heap, MEM_CHECKED))
        (void)mem_quarantine_forget(heap);
}

static int unlock_and_report(struct mem_heap *heap, const char *call, int number)
{
    struct mem_error error = heap_take_error(heap);
    int handle = heap->handle;
    heap_unlock(heap);
    return MEM_LIKELY(!error.what) ? 0 : mem_error_report(error, handle, call, number);
}

void mem_heap_enter(struct mem_heap *heap, const char *call)
{
    heap_lock(heap);
    /* A late write may have hit the policy's own data, so it is reported before the policy runs. */
    while (heap_has(heap, MEM_CHECKED) && !mem_quarantine_forget(heap)) {
        (void)unlock_and_report(heap, call, EINVAL);
        heap_lock(heap);
    }
}

int mem_heap_leave(struct mem_heap *heap, const char *call, int number)
{
    mem_heap_settle(heap);
    return unlock_and_report(heap, call, number);
}
