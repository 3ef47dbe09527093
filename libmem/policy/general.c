/*
 * The general policy: slabs for small requests, over a best-fit free list for all else.
 *
 * The free list owns the whole arena. A slab is one of its blocks, aligned to a frame of the engine
 * in slabs.h, and goes back to it when empty. So an address is an object if its frame has a class,
 * and a plain block if not. A small request for which no slab can be made gets a plain block.
 *
 *     [ slab  ][ block ][ hole ][ slab          ][ block     ][ hole ...
 *     |       |       |        |       |        |       |       frames
 *
 * Classes step by 16 bytes to 128, then by an eighth of each doubling, and from 8 KiB by a quarter:
 * there the spare objects that each class keeps cost more than rounding does. Slabs and the largest
 * class grow with the arena, which keeps part-used slabs to a few percent of it:
 *
 *     arena          under 32 KiB   64 KiB   1 MiB   8 MiB    128 MiB and up
 *     usual slab     none           1 KiB    2 KiB   16 KiB   64 KiB
 *     largest class  none           64       512     4 KiB    64 KiB
 *
 * Cost: O(1) for an object, O(log n) for a plain block or a slab.
 */
#include "policy/slab/engine.h"

enum {
    STEPS = 8,                /* in each doubling */
    FINE_CLASSES = 7 * STEPS, /* up to 8 KiB each step is a class; beyond, every other one */
    LINEAR_LIMIT = STEPS * MEM_ALIGN,
    LARGEST_CLASS = 64 << 10,
    LEAST_LARGEST_CLASS = 64,
    ARENA_PER_LARGEST_CLASS = 2048,
    SMALLEST_FRAME = 1 << 10,
    LARGEST_FRAME = MEM_PAGE,
    LARGEST_SLAB = 64 << 10,
    SLABS_PER_ARENA = 512,
    SMALLEST_ARENA_WITH_SLABS = 32 << 10,
    OBJECTS_PER_SHORT_SLAB = 8,
};

static const struct mem_policy *const list_policy = &mem_best_fit_policy;

struct general {
    struct slabs slabs;
    struct mem_arena *list;
};

static unsigned class_for(size_t size)
{
    size_t last = size - 1;
    unsigned step_shift = highest_bit(last | LINEAR_LIMIT) - lowest_bit(STEPS);
    unsigned step =
        (step_shift - lowest_bit(MEM_ALIGN)) * STEPS + (unsigned)(last >> step_shift) + 1;
    return step <= FINE_CLASSES ? step : (FINE_CLASSES + step + 1) / 2;
}

static size_t class_size(unsigned size_class)
{
    unsigned step = size_class <= FINE_CLASSES ? size_class : 2 * size_class - FINE_CLASSES;
    if (step <= STEPS)
        return step * MEM_ALIGN;
    unsigned doublings = (step - 1) / STEPS - 1;
    return (step - doublings * STEPS) * MEM_ALIGN << doublings;
}

static unsigned general_count(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    if (arena_size < SMALLEST_ARENA_WITH_SLABS)
        return 0;
    size_t largest = max_size(LEAST_LARGEST_CLASS, arena_size / ARENA_PER_LARGEST_CLASS);
    return class_for(min_size(largest, LARGEST_CLASS));
}

static size_t general_size_of(const struct mem_config *config, unsigned size_class)
{
    (void)config;
    return class_size(size_class);
}

static unsigned general_class_for(const struct mem_config *config, size_t size)
{
    (void)config;
    return size <= LARGEST_CLASS ? class_for(size) : 0;
}

static size_t usual_slab(size_t arena_size)
{
    return min_size(max_size(SMALLEST_FRAME, arena_size / SLABS_PER_ARENA), LARGEST_SLAB);
}

static struct slab_shape shape_for(size_t arena_size)
{
    size_t n_classes = general_count(NULL, arena_size);
    size_t frame_bytes = (size_t)1 << highest_bit(min_size(usual_slab(arena_size), LARGEST_FRAME));
    return (struct slab_shape){
        .frame_bytes = frame_bytes,
        .n_frames = arena_size / frame_bytes + 2, /* the first and last may be partial */
        .words_per_frame = n_classes ? frame_bytes / MEM_ALIGN / MEM_WORD_BITS : 0,
        .n_classes = n_classes,
    };
}

static size_t skew_for(const struct mem_arena *arena, struct slab_shape shape)
{
    return (uintptr_t)arena->base & (shape.frame_bytes - 1);
}

/* Where it can, a slab has a length that its objects fill exactly. Lengths then differ by class,
 * which also keeps the slabs' busy first pages from competing for the same sets of the TLB. */
static struct slab_class make_class(const struct slabs *slabs, unsigned size_class)
{
    size_t size = class_size(size_class), shift = slabs->frame_shift;
    size_t usual = usual_slab(slabs->arena.size) >> shift;
    size_t exact = size >> min_size(lowest_bit(size), shift);
    size_t least = ((size * OBJECTS_PER_SHORT_SLAB - 1) >> shift) + 1;
    size_t n_frames = exact <= usual ? usual - usual % exact : min_size(exact, least);
    return mem_slabs_class(size, slabs->shape.frame_bytes, n_frames);
}

/* Control data: [ struct general ][ the engine's tables ][ the free list's ] */
static size_t list_offset(struct slab_shape shape)
{
    return align_up(sizeof(struct general) + mem_slabs_table_bytes(shape), MEM_ALIGN);
}

static struct mem_plan general_plan(const struct mem_config *config, size_t arena_size)
{
    struct mem_plan plan = list_policy->plan(config, arena_size);
    plan.control += list_offset(shape_for(arena_size));
    return plan;
}

static void general_init(struct mem_arena *arena, const struct mem_config *config)
{
    struct general *self = (struct general *)arena;
    struct slab_shape shape = shape_for(arena->size);
    mem_slabs_lay_out(&self->slabs, shape, skew_for(arena, shape), (char *)(self + 1));
    for (unsigned size_class = 1; size_class <= shape.n_classes; size_class++)
        self->slabs.classes[size_class] = make_class(&self->slabs, size_class);

    self->list = (struct mem_arena *)((char *)self + list_offset(shape));
    *self->list = *arena;
    list_policy->init(self->list, config);
}

static bool add_slab(struct slabs *slabs, unsigned size_class)
{
    struct general *self = (struct general *)slabs;
    size_t frame_bytes = self->slabs.shape.frame_bytes;
    size_t slab_bytes = self->slabs.classes[size_class].n_frames * frame_bytes;
    void *slab = list_policy->alloc_aligned(self->list, slab_bytes, frame_bytes);
    if (slab)
        mem_slabs_add(&self->slabs, (uint32_t)frame_of(&self->slabs, slab), size_class);
    return slab != NULL;
}

static void release_slab(struct slabs *slabs, uint32_t frame, struct mem_span slab)
{
    (void)frame;
    (void)list_policy->free(((struct general *)slabs)->list, slab.start);
}

/* Plain blocks count as used, and slabs only by their objects: call this after a change to one. */
static void count_change(struct general *self, size_t list_used_before)
{
    self->slabs.arena.used_bytes += self->list->used_bytes - list_used_before;
}

static void *general_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct general *self = (struct general *)arena;
    /* The class of a multiple of the alignment is itself such a multiple. */
    unsigned size_class = alignment <= self->slabs.shape.frame_bytes
                              ? general_class_for(NULL, align_up(size, alignment))
                              : 0;
    void *block = slabs_alloc(&self->slabs, size_class, add_slab);
    if (!block) {
        size_t before = self->list->used_bytes;
        block = alignment <= MEM_ALIGN ? list_policy->alloc(self->list, size)
                                       : list_policy->alloc_aligned(self->list, size, alignment);
        count_change(self, before);
    }
    return block;
}

static void *general_alloc(struct mem_arena *arena, size_t size)
{
    return general_alloc_aligned(arena, size, MEM_ALIGN);
}

static unsigned class_around(const struct general *self, const void *address)
{
    return frame_class(&self->slabs, frame_of(&self->slabs, address));
}

static size_t general_give(struct mem_arena *arena, unsigned size_class, void *const *objects,
                           size_t count)
{
    return mem_slabs_give((struct slabs *)arena, size_class, objects, count, release_slab);
}

static bool general_free(struct mem_arena *arena, void *block)
{
    struct general *self = (struct general *)arena;
    unsigned size_class = class_around(self, block);
    if (size_class != 0)
        return general_give(arena, size_class, &block, 1) == 1;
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
    const struct general *self;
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
    struct list_walk walk = {(const struct general *)arena, visit, context};
    return list_policy->walk(walk.self->list, visit_list_block, &walk);
}

static bool header_is_sound(const struct general *self)
{
    const struct mem_arena *arena = &self->slabs.arena;
    struct slab_shape shape = shape_for(arena->size);
    bool sound =
        mem_slabs_laid_out(&self->slabs, shape, skew_for(arena, shape), (const char *)(self + 1)) &&
        (const char *)self->list == (const char *)self + list_offset(shape) &&
        self->list->base == arena->base && self->list->size == arena->size;
    for (unsigned size_class = 1; sound && size_class <= shape.n_classes; size_class++)
        sound = mem_slabs_same_class(&self->slabs.classes[size_class],
                                     make_class(&self->slabs, size_class));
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
    unsigned size_class = frame_class(slabs, frame);
    census->list_used_bytes += used ? span.size : 0;
    if (size_class == 0)
        return 0;
    census->n_slabs++;
    size_t offset = (size_t)(span.start - slabs->arena.base) + slabs->skew;
    return !used || offset != slab_of(slabs, frame) * slabs->shape.frame_bytes ||
           span.size != slabs->classes[size_class].n_frames * slabs->shape.frame_bytes;
}

static struct mem_fault general_check(const struct mem_arena *arena,
                                      const struct mem_config *config)
{
    const struct general *self = (const struct general *)arena;
    if (!header_is_sound(self))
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
    .most_lent_alignment = SMALLEST_FRAME,
    .count = general_count,
    .size_of = general_size_of,
    .class_for = general_class_for,
    .class_at = mem_slabs_class_at,
    .take = mem_slabs_take,
    .give = general_give,
    .observe = mem_slabs_observe,
};

const struct mem_policy mem_general_policy = {
    .name = "general",
    .hole_margin = MEM_ALIGN,
    .returns_pages = true,
    .plan = general_plan,
    .init = general_init,
    .alloc = general_alloc,
    .alloc_aligned = general_alloc_aligned,
    .free = general_free,
    .find = general_find,
    .resize = general_resize,
    .slide = general_slide,
    .measure = general_measure,
    .walk = general_walk,
    .check = general_check,
    .classes = &general_classes,
};
