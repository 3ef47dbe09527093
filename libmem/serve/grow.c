/*
 * Adding a piece to a growing heap: choosing its size, charging for it, taking it from the source
 * and laying it out.
 *
 * The first pieces double, and later ones are about a quarter of what the heap holds, so a heap has
 * O(log n) of them until they reach their largest size. A large block gets a piece to itself.
 */
#include "budget/budget.h"
#include "heap/index.h"
#include "heap/slack.h"
#include "reclaim/keep.h"
#include "region/pages.h"
#include "serve/serve.h"
#include "source/stocked.h"

enum {
    HELD_PER_PIECE = 4,
    LEAST_PIECE = 512,
    LARGEST_DOUBLED_PIECE = 16 << 10,
    LARGEST_PIECE = 16 << 20,
    HELD_FOR_HUGE_PAGES = 16 << 20,
    /* The control data of an arena that has shortcuts is within these. */
    ROOM_PER_CONTROL = 64,
    MOST_FIXED_CONTROL = 544,
    /* A block that is being resized gets a piece to itself from this share of the limit. */
    LIMIT_PER_GROWING_BLOCK = 8,
};

/* What is the same for each size that is tried. */
struct growing {
    struct mem_heap *heap;
    struct mem_request *request;
    const struct mem_policy *policy;
    bool is_paged;
};

/* A firmware with one policy stores no pointer to it, which would link all of its operations. */
#define IS_POLICY_KNOWN       (!MEM_HAS_OS && MEM_ONLY_POLICY)
#define known_policy(pointer) (IS_POLICY_KNOWN ? mem_policy_for(MEM_ONLY_POLICY) : (pointer))

static size_t capacity_for(const struct growing *growing, size_t length)
{
    return mem_source_capacity(growing->heap->growth->source, growing->is_paged, length);
}

/* The largest capacity up to `most`. From a page on, the OS gives only whole pages. */
static size_t capacity_within(const struct growing *growing, size_t most)
{
    bool is_paged = growing->is_paged;
#if MEM_HAS_OS
    is_paged |= heap_takes_from_os(growing->heap) && most >= mem_os_page_size();
#endif
    return align_down(most, mem_source_unit(growing->heap->growth->source, is_paged));
}

/* ---- Huge pages ---- */

#if MEM_HAS_OS

/* A large heap that has filled its last piece with small objects, and asks for more of them, will
 * touch all of the next. Nothing else is known to, so nothing else gets huge pages unasked. */
static enum mem_paging paging_for_piece(const struct mem_heap *heap, unsigned size_class,
                                        size_t capacity)
{
    if (capacity < MEM_HUGE_PAGE)
        return SMALL_PAGES;
    const struct mem_region *last = heap->newest;
    bool is_dense = size_class != 0 && heap->growth->ordinary_bytes >= HELD_FOR_HUGE_PAGES &&
                    classes_of(heap)->size_of(&heap->config, size_class) <= LARGEST_DENSE_OBJECT &&
                    (region_is_large(last) || region_is_dense(last, last->length / 2));
    return paging_for(is_dense ? HUGE_PAGES : SMALL_PAGES);
}

#else
#define paging_for_piece(heap, size_class, capacity) SMALL_PAGES
#endif

/* ---- Taking a piece ---- */

/* Fills in the draft, or sets who refused. */
MEM_INLINE bool take_piece(const struct growing *growing, struct mem_region *draft, size_t capacity,
                           enum mem_paging paging)
{
    struct mem_heap *heap = growing->heap;
    MEM_ASSERT(!heap_takes_from_os(heap) || capacity == capacity_within(growing, capacity));
    struct mem_heap *blocker = capacity <= MEM_MAX_ARENA ? mem_budget_charge(heap, capacity) : heap;
    growing->request->blocker = blocker ? blocker : heap;
    if (blocker)
        return false;
    region_start_draft(draft, heap, growing->policy);
    draft->capacity = capacity;
#if MEM_HAS_OS
    draft->is_paged = growing->is_paged;
#endif
    if (mem_source_take_piece(draft, growing->request, paging))
        return true;
    mem_budget_uncharge(heap, capacity);
    return false;
}

MEM_INLINE struct mem_region *open_piece(const struct mem_region *draft,
                                         const struct mem_layout *layout, bool is_zero)
{
    struct mem_region *piece = layout->arena_size ? mem_region_open(draft, layout, is_zero) : NULL;
    if (!piece) {
        mem_source_give_piece(draft, mem_keep_for_pieces(draft->heap));
        mem_budget_uncharge(draft->heap, draft->capacity);
    }
    return piece;
}

/* ---- Ordinary pieces ---- */

/* A division costs more than all else here, and most steps need none. */
MEM_INLINE size_t whole_steps(size_t size, size_t step)
{
    return is_power_of_two(step) ? align_down(size, step) : size - size % step;
}

/* Control data is reckoned for the whole piece, which wastes little and saves a search. */
static struct mem_layout lay_out_piece(const struct mem_policy *policy,
                                       const struct mem_region *piece)
{
    const struct mem_config *config = &piece->heap->config;
    struct mem_plan plan = known_policy(policy)->plan(config, piece->length);
    struct mem_layout layout = {.control = REGION_HEADER};
    layout.base = layout.control + plan.control;
    layout.base += padding_before(piece->start + layout.base, plan.alignment);
    layout.arena_size =
        whole_steps(piece->length - min_size(layout.base, piece->length), plan.step);
    /* Only with size classes can a smaller arena need more. */
    bool fits = layout.arena_size != 0 &&
                (!known_policy(policy)->classes ||
                 known_policy(policy)->plan(config, layout.arena_size).control <= plan.control);
    return fits ? layout : mem_region_lay_out(policy, config, piece->start, piece->length, 0);
}

/* The capacity, from `capacity` up, of nearly the smallest piece whose arena has this size. */
static size_t piece_for_arena(const struct growing *growing, size_t arena_size, size_t capacity)
{
    for (;;) {
        struct mem_plan plan =
            known_policy(growing->policy)->plan(&growing->heap->config, capacity);
        size_t needed = REGION_HEADER + plan.control + plan.alignment +
                        whole_steps(arena_size + plan.step - 1, plan.step);
        if ((needed = capacity_for(growing, needed)) <= capacity || needed > MEM_MAX_ARENA)
            return max_size(needed, capacity);
        capacity = needed;
    }
}

/* Large blocks do not count, or one small block beside them would bring a large piece. Pages of the
 * OS come in powers of two, which are what threads keep in stock, and double for longer. */
MEM_INLINE size_t usual_piece(const struct mem_heap *heap, bool is_of_os_pages)
{
    size_t held = heap->growth->ordinary_bytes;
    size_t doubled = is_of_os_pages
                         ? min_size(held + MEM_PAGE, 2 * (size_t)LARGEST_DOUBLED_PIECE)
                         : min_size(max_size(2 * held, LEAST_PIECE), LARGEST_DOUBLED_PIECE);
    size_t size = max_size(doubled, min_size(held / HELD_PER_PIECE, LARGEST_PIECE));
    return is_of_os_pages ? (size_t)1 << highest_bit(size) : size;
}

static bool add_ordinary_piece(const struct growing *growing, struct mem_region *draft)
{
    struct mem_layout layout = lay_out_piece(growing->policy, draft);
    struct mem_region *piece = open_piece(draft, &layout, growing->request->is_zero);
    growing->request->is_zero = false;
    if (!piece)
        return false;
    piece->heap->growth->ordinary_bytes += piece->capacity;
#if MEM_HAS_OS
    /* Huge pages are left whole until some of them have been freed. */
    if (piece->may_be_huge)
        slack_note(piece->heap);
    else
        region_start_tracking(piece);
#endif
    return true;
}

/* Where the usual size is refused, this asks for less, down to what is needed. */
static bool try_sizes(const struct growing *growing, size_t arena_size, unsigned size_class)
{
    struct mem_heap *heap = growing->heap;
    size_t unit = mem_source_unit(heap->growth->source, growing->is_paged);
    size_t usual = align_up(usual_piece(heap, growing->is_paged && heap_takes_from_os(heap)), unit);
    size_t capacity = piece_for_arena(growing, arena_size, capacity_within(growing, usual));
#if MEM_HAS_OS
    if (growing->is_paged && heap_takes_from_os(heap) && capacity < LARGEST_STOCKED_SPAN)
        capacity = (size_t)2 << highest_bit(capacity - 1);
#endif
    struct mem_region draft;
    (void)size_class;
    if (take_piece(growing, &draft, capacity, paging_for_piece(heap, size_class, capacity)))
        return add_ordinary_piece(growing, &draft);

    size_t least =
        piece_for_arena(growing, arena_size, capacity_for(growing, arena_size + REGION_HEADER));
    for (size_t room = budget_room(&heap->growth->budget);
         capacity > least && !request_awaits_pages(growing->request);) {
        capacity = max_size(capacity_within(growing, capacity > room ? room : capacity / 2), least);
        if (take_piece(growing, &draft, capacity, SMALL_PAGES))
            return add_ordinary_piece(growing, &draft);
    }
    return false;
}

bool mem_grow(struct mem_heap *heap, struct mem_request *request, size_t arena_size,
              unsigned size_class)
{
    struct mem_growth *growth = heap->growth;
    struct growing growing = {heap, request, IS_POLICY_KNOWN ? NULL : policy_of(heap),
                              mem_source_gives_pages(growth->source, heap_ceiling(heap))};
    if (MEM_HAS_OS && growing.policy->for_piece) {
        bool is_cached = heap_has_caching(heap) && !heap->frees_directly;
        struct mem_piece_need need = {growth->ordinary_bytes, size_class, is_cached};
        growing.policy = growing.policy->for_piece(&heap->config, need);
    }
    if (growth->kept)
        mem_release_kept_piece(heap);
    if (try_sizes(&growing, arena_size, size_class))
        return true;

    /* A limit that has no room for a page may still have some for a small block. */
    if (!MEM_HAS_OS || !growing.is_paged || !request->is_last_try || arena_size >= MEM_PAGE ||
        request->os_has_refused)
        return false;
    growing.is_paged = false;
    return try_sizes(&growing, arena_size, size_class);
}

#if MEM_HAS_OS

/* ---- Pieces from this thread's stock ---- */

bool mem_grow_from_stock(struct mem_stock *stock, struct mem_heap *heap, size_t size)
{
    size_t shortcut = heap->policy->shortcut, capacity = usual_piece(heap, true);
    if (shortcut == MEM_NO_SHORTCUT || size >= LEAST_LARGE || merges_before_growing(heap))
        return false;
    while (capacity - capacity / ROOM_PER_CONTROL - MOST_FIXED_CONTROL < size)
        capacity *= 2;
    if (capacity > LARGEST_STOCKED_SPAN || heap->growth->kept)
        return false;
    struct mem_region **list = pieces_for(stock, shortcut, capacity);
    if (!*list ||
        (!budget_charge_to_stock(stock, heap, capacity) && mem_budget_charge(heap, capacity)))
        return false;

    struct mem_region *piece = stock_take_piece(stock, list, heap);
    index_add(piece);
    heap->growth->ordinary_bytes += capacity;
    region_start_tracking(piece);
    heap->direct = piece;
    heap->growth->shortcut = (uint8_t)shortcut;
    return true;
}

/* ---- Pieces for one large block ---- */

/* A block that grows in such a piece is never in memory twice, which matters near the limit. */
static bool is_large(const struct mem_heap *heap, const struct mem_request *request, size_t room)
{
    if (heap_rewinds(heap) || request->ref || room < MEM_PAGE)
        return false;
    return (room >= LEAST_LARGE && (room > ALWAYS_LARGE || room > usual_piece(heap, false))) ||
           (request->old_block && room >= heap_ceiling(heap) / LIMIT_PER_GROWING_BLOCK);
}

static void *take_large(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    struct growing growing = {heap, request, &mem_large_policy,
                              mem_source_gives_pages(heap->growth->source, heap_ceiling(heap))};
    size_t alignment = max_size(request->alignment, MEM_ALIGN);
    size_t header = align_up(REGION_HEADER + sizeof(struct mem_arena), MEM_CACHE_LINE);
    size_t padded = growing.is_paged && alignment <= MEM_PAGE ? align_up(header, alignment)
                                                              : header + alignment;
    struct mem_region draft;
    if (!take_piece(&growing, &draft, capacity_for(&growing, padded + align_up(room, MEM_ALIGN)),
                    paging_for_block(room)))
        return NULL;

    struct mem_layout layout = {.control = REGION_HEADER};
    layout.base = header + padding_before(draft.start + header, alignment);
    layout.arena_size = align_down(draft.length - layout.base, MEM_ALIGN);
    if (alignment >= MEM_PAGE) /* a loose object has exactly the size of its class */
        layout.arena_size = min_size(layout.arena_size, align_up(room, MEM_PAGE));
    struct mem_region *piece = request->region = open_piece(&draft, &layout, true);
    if (!piece)
        return NULL;
    add_relaxed(heap->taken_bytes, piece->arena->size);
    return mem_large_policy.alloc(piece->arena, room);
}

#else
#define is_large(heap, request, room)   false
#define take_large(heap, request, room) NULL
#endif

/* An arena that is sure to serve a plain block. A buddy system may need twice its size, and as much
 * again, up to a page, to align it. */
static size_t arena_for_block(const struct mem_heap *heap, const struct mem_request *request,
                              size_t room)
{
    size_t size = min_size(room, MEM_MAX_ARENA / 2) + 2 * MEM_ALIGN;
    size_t doubled = 2 * max_size(min_size(size, MEM_MAX_ARENA / 4), request->alignment);
    if (policy_of(heap)->has_buddies)
        return doubled + min_size(doubled, MEM_PAGE);
    return min_size(max_size(size, room) + request->alignment, MEM_MAX_ARENA);
}

void *mem_grow_for_block(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    if (is_large(heap, request, room))
        return take_large(heap, request, room);
    return mem_grow(heap, request, arena_for_block(heap, request, room), 0)
               ? mem_place_block(heap, request, room)
               : NULL;
}
