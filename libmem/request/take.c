/*
 * Taking a block from a heap, and growing the heap when it has no room.
 *
 * A growing heap takes pieces from its source: the pool of pages, or its parent, for which a piece
 * is one more block to take. So the two halves of this file call each other, once for each ancestor
 * that has to grow. A piece is a quarter of what the heap holds, or what the request needs; a large
 * block gets a piece to itself.
 */
#include "owner/owner.h"
#include "request/block.h"
#include "request/pieces.h"
#include "request/region.h"
#include "request/region_pages.h"
#include "request/request.h"

enum {
    HELD_PER_PIECE = 4,
    LEAST_PIECE = 512,
    DOUBLED_PIECE = 16 << 10, /* up to this size, each piece is twice all before it */
    LARGEST_PIECE = 16 << 20,
    HELD_FOR_HUGE_PAGES = 16 << 20,
    LEAST_DENSE_PIECE = 256 << 10,
    /* A heap that no thread caches makes slabs of a class once it holds this many times the size.
     */
    TAKEN_PER_OBJECT = 1024,
    TAKEN_PER_SLAB = 128,
    CEILING_PER_SLAB = 512,
};

/* ---- Growing ---- */

static size_t room_below_limit(const struct mem_growth *growth)
{
    return growth->limit - min_size(growth->held, growth->limit);
}

/* Whether the heap's newest memory is really used, so that more of it should be huge pages. */
static bool is_dense(const struct mem_heap *heap)
{
#if MEM_HAS_OS
    const struct mem_region *newest = mem_index_newest(heap);
    return heap->growth->held >= HELD_FOR_HUGE_PAGES && !heap->first_child && newest &&
           newest->is_from_os && newest->length >= LEAST_DENSE_PIECE &&
           mem_os_is_dense(newest->start, newest->length);
#else
    (void)heap;
    return false;
#endif
}

#if MEM_HAS_OS
static void use_huge_pages(struct mem_region *piece)
{
    piece->has_huge_pages = piece->is_from_os;
    if (piece->has_huge_pages)
        mem_os_advise_huge_pages(piece->start, piece->length, true);
}
#endif

static bool take_from_parent(struct mem_region *piece, struct mem_request *request, bool *is_zero)
{
    struct mem_heap *heap = piece->heap, *parent = heap->growth->parent;
    size_t size = piece->capacity - heap_trailer(parent);
    struct mem_request own = {
        .alignment = heap->growth->takes_pages && parent_aligns_pages(parent) ? MEM_PAGE : 0,
        .tag = MEM_CHILD_TAG,
        .is_for_child = true,
        .is_optional = request->is_optional,
        .is_last_try = request->is_last_try,
        .blocker = parent,
    };
    char *block = mem_take_cached_for_child(parent, size, max_size(own.alignment, 1));
    if (block) {
        own.region = region_at(block);
    } else {
        mem_heap_enter_nested(parent);
        if (parent->successes_left != 0 && !heap_is_retired(parent))
            block = mem_take_block(parent, &own, size);
        parent->successes_left -= block && parent->successes_left > 0;
        heap_unlock_nested(parent);
    }
    if (!block) {
        request->blocker = own.blocker;
        request->os_has_refused = own.os_has_refused;
        return false;
    }
    piece->host = own.region;
    piece->start = block;
    piece->length = size;
    *is_zero = own.is_zero;
#if MEM_HAS_OS
    if (heap->growth->takes_pages && !own.alignment) {
        piece->offset = (uint32_t)padding_before(block, MEM_PAGE);
        piece->start += piece->offset;
        piece->length = align_down(size - piece->offset, MEM_PAGE);
    }
    piece->is_paged = heap->growth->takes_pages;
    piece->is_from_os = piece->is_paged && own.region->is_from_os;
#endif
    return true;
}

/* Fills in a draft of a piece of piece->capacity bytes. */
static bool take_from_source(struct mem_region *piece, struct mem_request *request, bool wants_huge,
                             bool *is_zero)
{
    struct mem_growth *growth = piece->heap->growth;
    request->blocker = piece->heap;
    if (piece->capacity > min_size(room_below_limit(growth), MEM_MAX_ARENA))
        return false;
    if (growth->parent && !take_from_parent(piece, request, is_zero))
        return false;
#if MEM_HAS_OS
    if (!growth->parent) {
        piece->start = mem_pool_take(piece->capacity, wants_huge ? MEM_HUGE_PAGE : 1, is_zero);
        request->os_has_refused = !piece->start;
        if (!piece->start)
            return false;
        piece->length = piece->capacity;
        piece->is_from_os = piece->is_paged = true;
    }
    if (wants_huge)
        use_huge_pages(piece);
#else
    (void)wants_huge;
#endif
    growth->held += piece->capacity;
    growth->peak_held = max_size(growth->peak_held, growth->held);
    return true;
}

static struct mem_region *open_piece(const struct mem_region *draft,
                                     const struct mem_layout *layout, bool is_zero)
{
    struct mem_region *piece = layout->arena_size ? mem_region_open(draft, layout, is_zero) : NULL;
    if (!piece)
        mem_piece_give_back(draft, heap_keep(draft->heap));
    return piece;
}

/* Control data is reckoned for the whole piece, which wastes little and saves a search. */
static struct mem_layout lay_out_piece(const struct mem_region *piece)
{
    const struct mem_heap *heap = piece->heap;
    struct mem_plan plan = policy_of(heap)->plan(&heap->config, piece->length);
    struct mem_layout layout = {.control = REGION_HEADER};
    layout.base = layout.control + plan.control;
    layout.base += padding_before(piece->start + layout.base, plan.alignment);
    size_t rest = piece->length - min_size(layout.base, piece->length);
    layout.arena_size = rest - rest % plan.step;
    bool fits = layout.arena_size != 0 &&
                policy_of(heap)->plan(&heap->config, layout.arena_size).control <= plan.control;
    return fits ? layout : mem_region_lay_out(heap, piece->start, piece->length, 0);
}

/* The capacity of the smallest piece whose arena has this size, or nearly the smallest. */
static size_t piece_for_arena(const struct mem_heap *heap, size_t arena_size)
{
    for (size_t capacity = piece_capacity(heap, arena_size + REGION_HEADER);;) {
        struct mem_plan plan = policy_of(heap)->plan(&heap->config, capacity);
        size_t steps = arena_size + plan.step - 1;
        size_t needed = piece_capacity(heap, REGION_HEADER + plan.control + plan.alignment + steps -
                                                 steps % plan.step);
        if (needed <= capacity || needed > MEM_MAX_ARENA)
            return max_size(needed, capacity);
        capacity = needed;
    }
}

static size_t usual_piece(const struct mem_growth *growth, size_t uncounted)
{
    size_t held = growth->held - growth->own_bytes - uncounted;
    size_t size = max_size(min_size(2 * held, DOUBLED_PIECE), held / HELD_PER_PIECE);
    return min_size(max_size(size, LEAST_PIECE), LARGEST_PIECE);
}

/* When the source refuses the usual size, this asks for less, down to what is needed. It leaves
 * that to a child that will do so too, or else the tries would multiply with each level. */
static bool add_piece(struct mem_heap *heap, struct mem_request *request, size_t arena_size)
{
    mem_pieces_drop_spare(heap, false);
    size_t unit = piece_unit(heap), least = piece_for_arena(heap, arena_size);
    bool wants_huge = is_dense(heap), is_zero = false;

    /* Large blocks do not count, or one small block beside them would pin much of the limit. */
    size_t capacity =
        align_up(usual_piece(heap->growth, heap_solo_bytes(heap)), wants_huge ? HUGE_PIECE : unit);
    capacity = min_size(capacity, room_below_limit(heap->growth));

    bool is_optional = request->is_optional;
    for (;; capacity /= 2, wants_huge = false) {
        capacity = max_size(align_down(capacity, unit), least);
        struct mem_region draft = {.heap = heap, .capacity = capacity};
        request->is_optional = is_optional || capacity != least;
        bool is_taken = take_from_source(&draft, request, wants_huge, &is_zero);
        request->is_optional = is_optional;
        if (is_taken) {
            struct mem_layout layout = lay_out_piece(&draft);
            struct mem_region *piece = open_piece(&draft, &layout, is_zero);
#if MEM_HAS_OS
            /* Its pages may be warm from their last use, and count down where they left off. */
            if (piece && !is_zero)
                idle_note_objects(piece, 0);
#endif
            return piece != NULL;
        }
        if (capacity == least || is_optional)
            return false;
    }
}

/* An arena that is sure to serve a plain block. A buddy system may need twice its size, and a
 * binary one as much again, up to a page, to align it. */
static size_t arena_for_block(const struct mem_heap *heap, const struct mem_request *request,
                              size_t room)
{
    size_t size = min_size(room, MEM_MAX_ARENA / 2) + 2 * MEM_ALIGN;
    size_t doubled = 2 * max_size(min_size(size, MEM_MAX_ARENA / 4), request->alignment);
    if (heap_has(heap, MEM_BUDDY | MEM_FIBONACCI))
        return doubled + (heap_has(heap, MEM_BUDDY) ? min_size(doubled, MEM_PAGE) : 0);
    return min_size(max_size(size, room) + request->alignment, MEM_MAX_ARENA);
}

#if MEM_HAS_OS

static bool wants_solo(const struct mem_heap *heap, const struct mem_request *request, size_t room)
{
    return room >= LEAST_SOLO && heap_knows_blocks(heap) && !request->ref &&
           (room > ALWAYS_SOLO || room > usual_piece(heap->growth, 0));
}

/* The solo piece that was kept, if the block would waste little of it. */
static struct mem_region *suitable_spare(const struct mem_heap *heap, size_t room, size_t alignment)
{
    struct mem_region *spare = heap->growth->spare_solo;
    bool suits = spare && spare->arena->used_bytes == 0 && room <= spare->arena->size &&
                 spare->arena->size - room <= room / HELD_PER_PIECE &&
                 padding_before(spare->arena->base, alignment) == 0;
    return suits ? spare : NULL;
}

static struct mem_region *add_solo(struct mem_heap *heap, struct mem_request *request, size_t room,
                                   size_t alignment)
{
    mem_pieces_drop_spare(heap, true);
    size_t header = heap->growth->takes_pages && alignment <= MEM_PAGE
                        ? align_up(SOLO_HEADER, alignment)
                        : SOLO_HEADER + alignment;
    struct mem_region draft = {
        .heap = heap, .capacity = piece_capacity(heap, header + room), .is_solo = true};
    if (!take_from_source(&draft, request, false, &request->is_zero))
        return NULL;
    /* Pages that have been used before stay as they are, which saves two system calls. */
    if (request->is_zero && room >= 2 * MEM_HUGE_PAGE && is_dense(heap))
        use_huge_pages(&draft);
    struct mem_layout layout = {.control = REGION_HEADER};
    layout.base = SOLO_HEADER + padding_before(draft.start + SOLO_HEADER, alignment);
    layout.arena_size = align_down(draft.length - layout.base, MEM_ALIGN);
    return open_piece(&draft, &layout, true);
}

static void *take_solo(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    size_t alignment = max_size(request->alignment, MEM_ALIGN);
    room = align_up(room, MEM_ALIGN);
    struct mem_region *solo = suitable_spare(heap, room, alignment);
    if (!solo && !(solo = add_solo(heap, request, room, alignment)))
        return NULL;
    request->region = solo;
    heap->taken_bytes += solo->arena->size;
    return mem_solo_policy.alloc(solo->arena, room);
}

#else
#define wants_solo(heap, request, room) false
#define take_solo(heap, request, room)  NULL
#endif

/* ---- Taking ---- */

static void *take_plain(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    void *block = mem_place_block(heap, request, room);
    const struct mem_policy *policy = policy_of(heap);
    if (block || !heap->growth ||
        (policy->admits && !policy->admits(&heap->config, room, max_size(request->alignment, 1))))
        return block;
    if (wants_solo(heap, request, room))
        return take_solo(heap, request, room);
    request->is_zero = false;
    return add_piece(heap, request, arena_for_block(heap, request, room))
               ? mem_place_block(heap, request, room)
               : NULL;
}

#if MEM_BUILT(MEM_SLAB | MEM_GENERAL)

/* Slabs grow with what the heap holds, and hold a batch if the heap is large enough. */
static size_t slab_bytes_for(const struct mem_heap *heap, size_t batch_bytes)
{
    size_t bytes = max_size(heap->taken_bytes / TAKEN_PER_SLAB, batch_bytes);
    return max_size(min_size(bytes, heap_ceiling(heap) / CEILING_PER_SLAB), 1);
}

static size_t take_objects(struct mem_heap *heap, struct mem_request *request, unsigned size_class,
                           void **end, size_t count, size_t slab_bytes)
{
    size_t n_taken = mem_place_objects(heap, size_class, end, count, slab_bytes, &request->region);
    if (n_taken == 0 && slab_bytes != 0 && heap->growth &&
        add_piece(heap, request, classes_of(heap)->arena_for(&heap->config, size_class)))
        n_taken = mem_place_objects(heap, size_class, end, count, slab_bytes, &request->region);
    return n_taken;
}

size_t mem_take_objects(struct mem_heap *heap, unsigned size_class, void **end, size_t count)
{
    size_t size = classes_of(heap)->size_of(&heap->config, size_class);
    return take_objects(heap, &(struct mem_request){0}, size_class, end, count,
                        slab_bytes_for(heap, count * size));
}

/* Where plain blocks can serve, a heap makes slabs only if it holds enough to fill them. */
static void *take_object(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    const struct mem_class_ops *classes = classes_of(heap);
    bool is_childs_page = request->is_for_child && room == MEM_PAGE && heap_has_caches(heap);
    if ((request->is_for_child && !is_childs_page) || (!heap->regions && classes->has_plain_blocks))
        return NULL;
    unsigned size_class = classes->class_for(&heap->config, room, max_size(request->alignment, 1));
    if (size_class == 0 || size_class > heap->n_classes)
        return NULL;
    bool makes_slabs =
        !classes->has_plain_blocks || is_childs_page ||
        (heap->taken_bytes >= TAKEN_FOR_SLABS && heap->taken_bytes / TAKEN_PER_OBJECT >= room &&
         size_class <= MEM_SHARED_CLASSES);
    void *object = NULL;
    (void)take_objects(heap, request, size_class, &object + 1, 1,
                       makes_slabs ? slab_bytes_for(heap, 0) : 0);
    return object;
}

/* Takes any free object that will do, so that all sizes up to largest_free succeed. */
static void *borrow_object(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    const struct mem_class_ops *classes = classes_of(heap);
    size_t alignment = max_size(request->alignment, 1);
    unsigned size_class = classes->class_for(&heap->config, room, alignment);
    void *object = NULL;
    for (; !object && size_class != 0 && size_class <= MEM_SHARED_CLASSES; size_class++)
        if (classes->size_of(&heap->config, size_class) % alignment == 0)
            (void)mem_place_objects(heap, size_class, &object + 1, 1, 0, &request->region);
    return object;
}

#else
#define take_object(heap, request, room)   NULL
#define borrow_object(heap, request, room) NULL
#endif

static void *take_room(struct mem_heap *heap, struct mem_request *request, size_t room)
{
    const struct mem_class_ops *classes = classes_of(heap);
    void *block = classes ? take_object(heap, request, room) : NULL;
    if (block || (classes && !classes->has_plain_blocks))
        return block;
    block = take_plain(heap, request, room);
    if (!block && classes && request->is_last_try && !request->is_for_child)
        block = borrow_object(heap, request, room);
    return block;
}

void *mem_take_block(struct mem_heap *heap, struct mem_request *request, size_t size)
{
    ASSERT_LOCKED(heap);
    size_t room = size + request->spare + heap_trailer(heap);
    request->is_zero = false;
    void *block =
        size <= MEM_MAX_REQUEST && room <= MEM_MAX_REQUEST ? take_room(heap, request, room) : NULL;
    if (!block)
        return NULL;
    sanitizer_show(block, size);
    if (MEM_TRACKS_BLOCKS && heap_knows_blocks(heap) && !request->is_for_child)
        sanitizer_allocated(block, size);
    mem_block_hand_out(request->region, block, size, request->tag);
    heap_trace(heap, request->old_block ? MEM_EVENT_RESIZE : MEM_EVENT_ALLOC, .block = block,
               .old_block = request->old_block, .size = (long)size,
               .alignment = (long)request->alignment);
    return block;
}
