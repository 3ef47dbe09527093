/*
 * The general policy: slabs for small requests, over a best-fit free list for all else.
 *
 * The free list owns the whole arena. A slab is one of its blocks, aligned to a frame of the engine
 * in slab/engine.h, and goes back to it when empty. So an address is an object if its frame has a
 * class, and a plain block if not.
 *
 *     [ slab  ][ block ][ hole ][ slab          ][ block     ][ hole ...
 *     |       |       |        |       |        |       |       frames
 *
 * `alloc` cuts plain blocks, which waste least. The heap adds slabs, which are faster, and chooses
 * their length as it fills and gets busy.
 *
 * Classes are spaced as in jemalloc (Evans, 2006) and TCMalloc: by 16 bytes to 128, then by an
 * eighth of each doubling, and from 8 KiB by a quarter, since there the spare objects that each
 * class keeps cost more than rounding does. Above 32 KiB a slab is one object. A small fixed arena
 * has short slabs and few classes, which keeps part-used slabs to a few percent of it:
 *
 *     arena          under 32 KiB   64 KiB   1 MiB   8 MiB    128 MiB and up
 *     longest slab   none           1 KiB    2 KiB   16 KiB   64 KiB
 *     largest class  none           64       512     4 KiB    1 MiB
 *
 * A growing heap that no thread caches has no use for slabs. Its pieces are plain best-fit arenas,
 * with the quick lists of fit/quick.h in front.
 *
 * Cost: O(1) for an object, O(log n) for a plain block or a slab.
 */
#include "policy/slab/engine.h"

#if MEM_BUILT(MEM_GENERAL)

enum {
    CLASS_STEPS = 8,                /* in each doubling */
    FINE_CLASSES = 7 * CLASS_STEPS, /* up to 8 KiB each step is a class; beyond, every other one */
    LINEAR_LIMIT = CLASS_STEPS * MEM_ALIGN,
    LARGEST_SHARED_CLASS = 32 << 10,
    LARGEST_CLASS = MAX_SLAB_FRAMES * MEM_PAGE,
    LARGEST_LOOSE_CLASS = 32 << 20,
    LEAST_LARGEST_CLASS = 64,
    ARENA_PER_SHARED_CLASS = 2048,
    ARENA_PER_LARGEST_CLASS = 128,
    PIECE_PER_LARGEST_CLASS = 4,
    SMALLEST_FRAME = 1 << 10,
    LONGEST_SLAB = 64 << 10,
    SLABS_PER_ARENA = 512,
    SMALLEST_ARENA_WITH_SLABS = 32 << 10,
    SLAB_PER_WASTED_BYTE = 8,
    HOLE_RECORD = MEM_ALIGN, /* the bytes at a hole's start in which the list keeps its links */
};

static const struct mem_policy *const list_policy = &mem_best_fit_policy;

struct general {
    struct slabs slabs;
    struct mem_arena *list;
    size_t longest_slab;
};

static unsigned class_holding(size_t size)
{
    size_t last = size - 1;
    unsigned step_shift = highest_bit(last | LINEAR_LIMIT) - lowest_bit(CLASS_STEPS);
    unsigned step =
        (step_shift - lowest_bit(MEM_ALIGN)) * CLASS_STEPS + (unsigned)(last >> step_shift) + 1;
    return step <= FINE_CLASSES ? step : (FINE_CLASSES + step + 1) / 2;
}

static size_t class_size(unsigned size_class)
{
    unsigned step = size_class <= FINE_CLASSES ? size_class : 2 * size_class - FINE_CLASSES;
    if (step <= CLASS_STEPS)
        return step * MEM_ALIGN;
    unsigned doublings = (step - 1) / CLASS_STEPS - 1;
    return (step - doublings * CLASS_STEPS) * MEM_ALIGN << doublings;
}

static unsigned general_count(const struct mem_config *config, size_t arena_size)
{
    if (arena_size < SMALLEST_ARENA_WITH_SLABS)
        return 0;
    size_t largest = max_size(LEAST_LARGEST_CLASS, arena_size / ARENA_PER_SHARED_CLASS);
    if (config->grows)
        largest = arena_size / PIECE_PER_LARGEST_CLASS;
    else if (largest >= LARGEST_SHARED_CLASS)
        largest = arena_size / ARENA_PER_LARGEST_CLASS;
    return class_holding(min_size(largest, LARGEST_CLASS));
}

static size_t general_arena_for(const struct mem_config *config, unsigned size_class)
{
    (void)config;
    return max_size(SMALLEST_ARENA_WITH_SLABS, class_size(size_class) * PIECE_PER_LARGEST_CLASS);
}

static size_t general_size_of(const struct mem_config *config, unsigned size_class)
{
    (void)config;
    return class_size(size_class);
}

/* Slabs start at a frame, and the class of a multiple of the alignment is itself such a multiple.
 */
static unsigned general_class_for(const struct mem_config *config, size_t size, size_t alignment)
{
    if (alignment > MEM_ALIGN) {
        if (alignment > (config->grows ? MEM_PAGE : SMALLEST_FRAME))
            return 0;
        size = align_up(size, alignment);
    }
    return size <= LARGEST_CLASS ? class_holding(size) : 0;
}

static unsigned general_loose_class_for(size_t size, size_t alignment)
{
    if (size > LARGEST_LOOSE_CLASS || (size <= LARGEST_CLASS && alignment <= MEM_PAGE))
        return 0;
    return class_holding(align_up(size, MEM_PAGE));
}

static size_t longest_slab(const struct mem_config *config, size_t arena_size)
{
    if (config->grows)
        return LONGEST_SLAB;
    return min_size(max_size(SMALLEST_FRAME, arena_size / SLABS_PER_ARENA), LONGEST_SLAB);
}

static struct slab_shape general_shape(const struct mem_config *config, size_t arena_size)
{
    size_t n_classes = general_count(config, arena_size);
    unsigned shift = highest_bit(min_size(longest_slab(config, arena_size), MEM_PAGE));
    return (struct slab_shape){
        .frame_bytes = (size_t)1 << shift,
        .n_frames = n_classes ? (arena_size >> shift) + 2 : 0, /* the first and last may be part */
        .words_per_frame = ((size_t)1 << shift) / MEM_ALIGN / MEM_WORD_BITS,
        .n_classes = n_classes,
    };
}

static size_t skew_for(const struct mem_arena *arena, struct slab_shape shape)
{
    return (uintptr_t)arena->base & (shape.frame_bytes - 1);
}

/* Where it can, a slab has a length that its objects fill exactly. Lengths then differ by class,
 * which also keeps the slabs' busy first pages from competing for the same sets of the TLB. */
static size_t frames_for(const struct slabs *slabs, size_t size, size_t wanted)
{
    size_t shift = slabs->frame_shift, exact = size >> min_size(lowest_bit(size), shift);
    size_t n_frames = max_size(wanted >> shift, ((size - 1) >> shift) + 1);
    if (n_frames >= exact)
        return n_frames - n_frames % exact;
    while ((n_frames << shift) % size > (n_frames << shift) / SLAB_PER_WASTED_BYTE)
        n_frames++;
    return n_frames;
}

/* Control data: [ struct general ][ the engine's tables ][ the free list's ] */
static size_t list_offset(struct slab_shape shape)
{
    return align_up(sizeof(struct general) + mem_slabs_table_bytes(shape), MEM_ALIGN);
}

static struct mem_plan general_plan(const struct mem_config *config, size_t arena_size)
{
    struct mem_plan plan = list_policy->plan(config, arena_size);
    plan.control += list_offset(general_shape(config, arena_size));
    return plan;
}

static void general_init(struct mem_arena *arena, const struct mem_config *config)
{
    struct general *self = (struct general *)arena;
    struct slab_shape shape = general_shape(config, arena->size);
    mem_slabs_lay_out(&self->slabs, shape, skew_for(arena, shape), (char *)(self + 1));
    for (unsigned size_class = 1; size_class <= shape.n_classes; size_class++)
        self->slabs.classes[size_class] = mem_slabs_class(class_size(size_class));
    self->longest_slab = longest_slab(config, arena->size);

    self->list = (struct mem_arena *)((char *)self + list_offset(shape));
    *self->list = *arena;
    list_policy->init(self->list, config);
}

/* A slab that cannot be as long as wanted is as short as can be. */
static struct mem_slab general_add_slab(struct mem_arena *arena, unsigned size_class, size_t wanted)
{
    struct general *self = (struct general *)arena;
    struct slabs *slabs = &self->slabs;
    MEM_ASSERT(size_class != 0 && class_holding(class_size(size_class)) == size_class);
    if (size_class > slabs->shape.n_classes)
        return (struct mem_slab){NULL, 0, 0};
    size_t size = class_size(size_class), frame_bytes = slabs->shape.frame_bytes;
    size_t n_frames = frames_for(slabs, size, min_size(wanted, self->longest_slab));
    void *slab = list_policy->alloc_aligned(self->list, n_frames * frame_bytes, frame_bytes);
    if (!slab && frames_for(slabs, size, 0) < n_frames) {
        n_frames = frames_for(slabs, size, 0);
        slab = list_policy->alloc_aligned(self->list, n_frames * frame_bytes, frame_bytes);
    }
    return slab ? mem_slabs_add(slabs, frame_of(slabs, slab), n_frames, size_class)
                : (struct mem_slab){NULL, 0, 0};
}

/* Plain blocks count as used, and slabs only by their objects: call this after a change to one. */
static void count_change(struct general *self, size_t list_used_before)
{
    self->slabs.arena.used_bytes += self->list->used_bytes - list_used_before;
    MEM_ASSERT(self->slabs.arena.used_bytes <= self->list->used_bytes);
}

static void *general_alloc(struct mem_arena *arena, size_t size)
{
    struct general *self = (struct general *)arena;
    size_t before = self->list->used_bytes;
    void *block = list_policy->alloc(self->list, size);
    count_change(self, before);
    return block;
}

static void *general_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct general *self = (struct general *)arena;
    size_t before = self->list->used_bytes;
    void *block = list_policy->alloc_aligned(self->list, size, alignment);
    count_change(self, before);
    return block;
}

static void *general_alloc_aligned_anywhere(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct general *self = (struct general *)arena;
    size_t before = self->list->used_bytes;
    void *block = list_policy->alloc_aligned_anywhere(self->list, size, alignment);
    count_change(self, before);
    return block;
}

static unsigned class_around(const struct general *self, const void *address)
{
    const struct slabs *slabs = &self->slabs;
    return slabs->shape.n_classes ? frame_class(slabs, frame_of(slabs, address)) : 0;
}

/* A released slab's record is cleared, so that the table's unused pages hold only zeros. */
static void free_slab(struct general *self, char *start)
{
    struct frame *record = &self->slabs.frames[frame_of(&self->slabs, start)];
    record->next = record->previous = record->n_free = record->first_word = 0;
    record->last = record->taker = 0;
    record->has_opened = false;
    store_relaxed(record->capacity, 0);
    bool is_freed = list_policy->free(self->list, start);
    MEM_ASSERT(is_freed);
}

static size_t general_give(struct mem_arena *arena, unsigned size_class, void *const *objects,
                           size_t count, struct mem_slab *opened)
{
    size_t n_given = mem_slabs_give(arena, size_class, objects, count, opened);
    if (opened->n_objects != 0)
        free_slab((struct general *)arena, opened->start);
    return n_given;
}

static void general_hold_slabs(struct mem_arena *arena)
{
    ((struct slabs *)arena)->holds_empty = true;
}

static void general_release_slabs(struct mem_arena *arena, mem_slab_visitor *visit, void *context)
{
    struct slabs *slabs = (struct slabs *)arena;
    slabs->holds_empty = false;
    for (unsigned size_class = 1; size_class <= slabs->shape.n_classes; size_class++) {
        for (uint32_t slab = slabs->classes[size_class].partial, next; slab != NO_FRAME;
             slab = next) {
            next = slabs->frames[slab].next;
            if (slabs->frames[slab].n_free != slab_capacity(slabs, slab))
                continue;
            struct mem_slab released = mem_slabs_remove(slabs, slab);
            free_slab((struct general *)arena, released.start);
            visit(context, size_class, released);
        }
    }
}

static bool general_free(struct mem_arena *arena, void *block)
{
    struct general *self = (struct general *)arena;
    unsigned size_class = class_around(self, block);
    struct mem_slab opened;
    if (size_class != 0)
        return general_give(arena, size_class, &block, 1, &opened) == 1;
    size_t before = self->list->used_bytes;
    bool freed = list_policy->free(self->list, block);
    count_change(self, before);
    return freed;
}

static struct mem_span general_find(const struct mem_arena *arena, const void *address)
{
    const struct general *self = (const struct general *)arena;
    return class_around(self, address) ? mem_slabs_find(arena, address)
                                       : list_policy->find(self->list, address);
}

static bool general_resize(struct mem_arena *arena, void *block, size_t size)
{
    struct general *self = (struct general *)arena;
    unsigned size_class = class_around(self, block);
    if (size_class != 0)
        return size <= class_size(size_class);
    size_t before = self->list->used_bytes;
    bool resized = list_policy->resize(self->list, block, size);
    count_change(self, before);
    return resized;
}

static void *general_slide(struct mem_arena *arena, void *block, size_t size)
{
    struct general *self = (struct general *)arena;
    if (class_around(self, block))
        return NULL;
    size_t before = self->list->used_bytes;
    void *moved = list_policy->slide(self->list, block, size);
    count_change(self, before);
    return moved;
}

static struct mem_usage general_measure(const struct mem_arena *arena)
{
    const struct general *self = (const struct general *)arena;
    size_t n_slabs;
    struct mem_usage objects = mem_slabs_measure(&self->slabs, &n_slabs);
    struct mem_usage blocks = list_policy->measure(self->list);
    return (struct mem_usage){
        .used_blocks = objects.used_blocks + blocks.used_blocks - n_slabs,
        .free_bytes = objects.free_bytes + blocks.free_bytes,
        .free_blocks = objects.free_blocks + blocks.free_blocks,
        .largest = max_size(objects.largest, blocks.largest),
    };
}

struct list_walk {
    struct general *self;
    mem_visitor *visit;
    void *context;
};

static int visit_list_block(void *context, struct mem_span span, bool used)
{
    const struct list_walk *walk = context;
    const struct slabs *slabs = &walk->self->slabs;
    if (class_around(walk->self, span.start))
        return mem_slabs_walk(slabs, frame_of(slabs, span.start), walk->visit, walk->context);
    return walk->visit(walk->context, span, used);
}

static int general_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    struct list_walk walk = {(struct general *)arena, visit, context};
    return list_policy->walk(walk.self->list, visit_list_block, &walk);
}

static int visit_free_pages(void *context, struct mem_span span, bool used)
{
    const struct list_walk *walk = context;
    struct slabs *slabs = &walk->self->slabs;
    if (!used)
        return walk->visit(walk->context, span, false);
    if (class_around(walk->self, span.start))
        mem_slabs_walk_free_pages(slabs, frame_of(slabs, span.start), walk->visit, walk->context);
    return 0;
}

static void general_walk_free_pages(struct mem_arena *arena, struct mem_span range,
                                    mem_visitor *visit, void *context)
{
    struct list_walk walk = {(struct general *)arena, visit, context};
    list_policy->walk_free_pages(walk.self->list, range, visit_free_pages, &walk);
}

static const struct mem_policy *general_for_piece(const struct mem_config *config,
                                                  struct mem_piece_need need)
{
    (void)config;
    return need.is_cached || need.size_class != 0 ? &mem_general_policy : list_policy;
}

static bool general_header_is_sound(const struct general *self, const struct mem_config *config)
{
    const struct mem_arena *arena = &self->slabs.arena;
    struct slab_shape shape = general_shape(config, arena->size);
    bool sound =
        mem_slabs_laid_out(&self->slabs, shape, skew_for(arena, shape), (const char *)(self + 1)) &&
        (const char *)self->list == (const char *)self + list_offset(shape) &&
        self->list->base == arena->base && self->list->size == arena->size &&
        self->longest_slab == longest_slab(config, arena->size);
    for (unsigned size_class = 1; sound && size_class <= shape.n_classes; size_class++)
        sound = mem_slabs_class_is(&self->slabs.classes[size_class], class_size(size_class));
    return sound;
}

struct slab_census {
    const struct slabs *slabs;
    size_t n_slabs, list_used_bytes;
};

/* Stops at a block of the list that starts in a slab's frames without being exactly that slab. */
static int count_slab(void *context, struct mem_span span, bool used)
{
    struct slab_census *census = context;
    const struct slabs *slabs = census->slabs;
    size_t frame = frame_of(slabs, span.start);
    unsigned size_class = class_around((const struct general *)slabs, span.start);
    census->list_used_bytes += used ? span.size : 0;
    if (size_class == 0)
        return 0;
    census->n_slabs++;
    size_t offset = (size_t)(span.start - slabs->arena.base) + slabs->skew;
    return !used || offset != slab_of(slabs, frame) * slabs->shape.frame_bytes ||
           span.size != slab_bytes(slabs, frame);
}

static struct mem_fault general_check(const struct mem_arena *arena,
                                      const struct mem_config *config)
{
    const struct general *self = (const struct general *)arena;
    if (!general_header_is_sound(self, config))
        return (struct mem_fault){"the table of classes is damaged", self};
    struct mem_fault fault = list_policy->check(self->list, config);
    if (!fault.what)
        fault = mem_slabs_check(&self->slabs, self->slabs.shape.n_frames);
    if (fault.what)
        return fault;

    size_t n_slabs;
    (void)mem_slabs_measure(&self->slabs, &n_slabs);
    struct slab_census census = {.slabs = &self->slabs};
    if (list_policy->walk(self->list, count_slab, &census) != 0 || census.n_slabs != n_slabs ||
        census.list_used_bytes != self->list->used_bytes)
        return (struct mem_fault){"slabs and blocks disagree", self->slabs.frames};
    return fault;
}

static const struct mem_class_ops general_classes = {
    .has_plain_blocks = true,
    .count = general_count,
    .arena_for = general_arena_for,
    .size_of = general_size_of,
    .class_for = general_class_for,
    .loose_class_for = MEM_IF_OS(general_loose_class_for),
    .class_at = mem_slabs_class_at,
    .hold_slabs = MEM_IF_OS(general_hold_slabs),
    .release_slabs = MEM_IF_OS(general_release_slabs),
    .add_slab = general_add_slab,
    .take = mem_slabs_take,
    .give = general_give,
    .dense_bytes = MEM_IF_OS(mem_slabs_dense_bytes),
};

const struct mem_policy mem_general_policy = {
    .name = "general",
    .hole_margin = HOLE_RECORD,
    .shortcut = MEM_QUICK_SHORTCUT,
    .ages_pages = true,
    .for_piece = MEM_IF_OS(general_for_piece),
    .plan = general_plan,
    .init = general_init,
    .alloc = general_alloc,
    .alloc_aligned = general_alloc_aligned,
    .alloc_aligned_anywhere = general_alloc_aligned_anywhere,
    .free = general_free,
    .find = general_find,
    .resize = general_resize,
    .slide = general_slide,
    .measure = general_measure,
    .walk = general_walk,
    .walk_free_pages = MEM_IF_OS(general_walk_free_pages),
    .maps_of = MEM_IF_OS(mem_slabs_maps_of),
    .check = general_check,
    .classes = &general_classes,
};

#endif
