/*
 * The slab policy: objects of the sizes that the user lists, and of no others.
 *
 * Every slab is one frame of the engine in engine.h. A request takes the lowest free object of a
 * part-used slab of its class, or else makes a slab from an empty frame. Emptied frames wait on a
 * stack, and frames above `n_touched` have never been used.
 *
 * A growing heap may have chosen long slabs, for the sake of its largest sizes. While it holds
 * little, its small sizes get pieces with short slabs, of one page each, so that a class which has
 * a few objects costs only that page.
 *
 * Cost: O(1). Beside the arena, 24 bytes a slab and a bit for each object of the smallest size.
 */
#include "policy/slab/engine.h"
#include "policy/slab/sizes.h"

#if MEM_BUILT(MEM_SLAB)

enum {
    LARGEST_IN_SHORT_SLAB = MEM_PAGE / 4,
    LONG_SLABS_HELD = 16, /* a heap that holds this many slabs' worth takes no more short ones */
};

struct slab_arena {
    struct slabs slabs;
    const struct mem_config *config;
    uint32_t emptied; /* the stack's top; frames link through `next` */
    uint32_t n_touched;
    size_t n_empty_runs; /* neighbouring empty frames count as one hole */
};

static struct slab_shape slab_shape_for(const struct mem_config *config, size_t arena_size)
{
    size_t most_objects = config->unit / config->sizes[0];
    return (struct slab_shape){
        .frame_bytes = config->unit,
        .n_frames = arena_size / config->unit,
        .words_per_frame = (most_objects + MEM_WORD_BITS - 1) / MEM_WORD_BITS,
        .n_classes = config->n_sizes,
    };
}

/* The settings of an arena of short slabs. */
static struct mem_config with_short_slabs(const struct mem_config *config)
{
    struct mem_config shorter = *config;
    shorter.unit = MEM_PAGE;
    while (shorter.n_sizes > 0 && shorter.sizes[shorter.n_sizes - 1] > LARGEST_IN_SHORT_SLAB)
        shorter.n_sizes--;
    return shorter;
}

static struct mem_plan slab_plan(const struct mem_config *config, size_t arena_size)
{
    return (struct mem_plan){
        .control =
            sizeof(struct slab_arena) + mem_slabs_table_bytes(slab_shape_for(config, arena_size)),
        .alignment = config->alignment,
        .step = config->unit,
    };
}

static unsigned slab_count(const struct mem_config *config, size_t arena_size)
{
    (void)arena_size;
    return config->n_sizes;
}

static size_t slab_size_of(const struct mem_config *config, unsigned size_class)
{
    return config->sizes[size_class - 1];
}

/* Any arena has a whole slab, however long those of its piece are. */
static size_t slab_arena_for(const struct mem_config *config, unsigned size_class)
{
    return slab_size_of(config, size_class);
}

static unsigned slab_class_for(const struct mem_config *config, size_t size, size_t alignment)
{
    unsigned low = 0, high = config->n_sizes;
    while (low < high) {
        unsigned middle = (low + high) / 2;
        if (config->sizes[middle] < size)
            low = middle + 1;
        else
            high = middle;
    }
    bool suits = low < config->n_sizes && alignment <= MEM_PAGE &&
                 (config->sizes[low] & (alignment - 1)) == 0;
    return suits ? low + 1 : 0;
}

static void slab_init(struct mem_arena *arena, const struct mem_config *config)
{
    struct slab_arena *self = (struct slab_arena *)arena;
    mem_slabs_lay_out(&self->slabs, slab_shape_for(config, arena->size), 0, (char *)(self + 1));
    for (unsigned size_class = 1; size_class <= config->n_sizes; size_class++)
        self->slabs.classes[size_class] = mem_slabs_class(slab_size_of(config, size_class));
    self->config = config;
    self->emptied = NO_FRAME;
    self->n_empty_runs = 1;
}

/* Frame -1 wraps to a number that is past the end too. */
static bool frame_is_empty(const struct slab_arena *self, size_t frame)
{
    return frame < self->slabs.shape.n_frames &&
           (frame >= self->n_touched || frame_class(&self->slabs, frame) == 0);
}

static size_t empty_neighbours(const struct slab_arena *self, size_t frame)
{
    return (size_t)frame_is_empty(self, frame - 1) + frame_is_empty(self, frame + 1);
}

static struct mem_slab slab_add(struct mem_arena *arena, unsigned size_class, size_t wanted)
{
    (void)wanted;
    struct slab_arena *self = (struct slab_arena *)arena;
    uint32_t frame = self->emptied;
    MEM_ASSERT(size_class != 0 && (frame == NO_FRAME || frame_is_empty(self, frame)));
    if (size_class > self->slabs.shape.n_classes)
        return (struct mem_slab){NULL, 0, 0};
    if (frame != NO_FRAME)
        self->emptied = self->slabs.frames[frame].next;
    else if (self->n_touched < self->slabs.shape.n_frames)
        frame = self->n_touched++;
    else
        return (struct mem_slab){NULL, 0, 0};
    self->n_empty_runs += empty_neighbours(self, frame) - 1;
    return mem_slabs_add(&self->slabs, frame, 1, size_class);
}

static bool slab_admits(const struct mem_config *config, size_t size, size_t alignment)
{
    return slab_class_for(config, size, alignment) != 0;
}

static void *slab_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    unsigned size_class = slab_class_for(((struct slab_arena *)arena)->config, size, alignment);
    void *object = NULL;
    if (size_class != 0 && mem_slabs_take(arena, size_class, &object + 1, 1, NULL) == 0 &&
        slab_add(arena, size_class, 0).start)
        (void)mem_slabs_take(arena, size_class, &object + 1, 1, NULL);
    return object;
}

static void *slab_alloc(struct mem_arena *arena, size_t size)
{
    return slab_alloc_aligned(arena, size, 1);
}

static size_t slab_give(struct mem_arena *arena, unsigned size_class, void *const *objects,
                        size_t count, struct mem_slab *opened)
{
    struct slab_arena *self = (struct slab_arena *)arena;
    size_t n_given = mem_slabs_give(arena, size_class, objects, count, opened);
    if (opened->n_objects != 0) {
        uint32_t frame = (uint32_t)frame_of(&self->slabs, opened->start);
        self->slabs.frames[frame].next = self->emptied;
        self->emptied = frame;
        self->n_empty_runs -= empty_neighbours(self, frame) - 1;
    }
    return n_given;
}

static bool slab_free(struct mem_arena *arena, void *block)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    unsigned size_class = frame_class(slabs, frame_of(slabs, block));
    struct mem_slab opened;
    return size_class != 0 && slab_give(arena, size_class, &block, 1, &opened) == 1;
}

static bool slab_resize(struct mem_arena *arena, void *block, size_t size)
{
    return size <= mem_slabs_find(arena, block).size;
}

static struct mem_usage slab_measure(const struct mem_arena *arena)
{
    const struct slab_arena *self = (const struct slab_arena *)arena;
    size_t n_slabs;
    struct mem_usage usage = mem_slabs_measure(&self->slabs, &n_slabs);
    usage.free_blocks += self->n_empty_runs;
    usage.free_bytes += arena->size - n_slabs * self->slabs.shape.frame_bytes;
    if (self->n_empty_runs != 0)
        usage.largest = self->slabs.classes[self->slabs.shape.n_classes].size;
    return usage;
}

static int slab_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct slab_arena *self = (const struct slab_arena *)arena;
    size_t n_frames = self->slabs.shape.n_frames;
    int result = 0;
    for (size_t frame = 0, end; result == 0 && frame < n_frames; frame = end) {
        end = frame + 1;
        if (!frame_is_empty(self, frame)) {
            result = mem_slabs_walk(&self->slabs, frame, visit, context);
            continue;
        }
        while (frame_is_empty(self, end))
            end = end < self->n_touched ? end + 1 : n_frames;
        struct mem_span run = {frame_start(&self->slabs, frame),
                               (end - frame) * self->slabs.shape.frame_bytes};
        result = visit(context, run, false);
    }
    return result;
}

static void slab_walk_free_pages(struct mem_arena *arena, struct mem_span range, mem_visitor *visit,
                                 void *context)
{
    struct slab_arena *self = (struct slab_arena *)arena;
    struct slabs *slabs = &self->slabs;
    size_t last = frame_of(slabs, range.start + range.size - 1);
    for (size_t frame = frame_of(slabs, range.start); frame <= last; frame++) {
        size_t n_frames = frame < self->n_touched ? 1 : last + 1 - frame;
        struct mem_span span = {frame_start(slabs, frame), n_frames * slabs->shape.frame_bytes};
        if (frame_is_empty(self, frame))
            (void)visit(context, span, false);
        else
            mem_slabs_walk_free_pages(slabs, frame, visit, context);
        frame += n_frames - 1;
    }
}

static bool slab_header_is_sound(const struct slab_arena *self, const struct mem_config *config)
{
    struct slab_shape shape = slab_shape_for(config, self->slabs.arena.size);
    bool sound = mem_slabs_laid_out(&self->slabs, shape, 0, (const char *)(self + 1)) &&
                 self->n_touched <= shape.n_frames;
    for (unsigned size_class = 1; sound && size_class <= config->n_sizes; size_class++)
        sound =
            mem_slabs_class_is(&self->slabs.classes[size_class], slab_size_of(config, size_class));
    return sound;
}

/* The stack must end after exactly as many frames as were emptied, so it repeats none. */
static bool stack_is_sound(const struct slab_arena *self)
{
    size_t n_slabs;
    (void)mem_slabs_measure(&self->slabs, &n_slabs);
    uint32_t frame = self->emptied;
    for (size_t n_left = self->n_touched - n_slabs; n_left > 0; n_left--) {
        if (frame >= self->n_touched || !frame_is_empty(self, frame))
            return false;
        frame = self->slabs.frames[frame].next;
    }
    return frame == NO_FRAME;
}

static struct mem_fault slab_check(const struct mem_arena *arena, const struct mem_config *config)
{
    const struct slab_arena *self = (const struct slab_arena *)arena;
    struct mem_config own =
        self->slabs.shape.frame_bytes == config->unit ? *config : with_short_slabs(config);
    if (self->config != config || !slab_header_is_sound(self, &own))
        return (struct mem_fault){"the table of sizes is damaged", self};
    struct mem_fault fault = mem_slabs_check(&self->slabs, self->n_touched);
    if (!fault.what && !stack_is_sound(self))
        return (struct mem_fault){"the list of empty slabs is damaged", &self->emptied};
    return fault;
}

static const struct mem_class_ops slab_classes = {
    .count = slab_count,
    .arena_for = slab_arena_for,
    .size_of = slab_size_of,
    .class_for = slab_class_for,
    .class_at = mem_slabs_class_at,
    .add_slab = slab_add,
    .take = mem_slabs_take,
    .give = slab_give,
    .dense_bytes = MEM_IF_OS(mem_slabs_dense_bytes),
};

#define SLAB_OPERATIONS                                                                            \
    .name = "slab", .cannot_be_parent = true, .admits = slab_admits, .alloc = slab_alloc,          \
    .alloc_aligned = slab_alloc_aligned, .free = slab_free, .find = mem_slabs_find,                \
    .resize = slab_resize, .measure = slab_measure, .walk = slab_walk, .check = slab_check,        \
    .walk_free_pages = MEM_IF_OS(slab_walk_free_pages), .maps_of = MEM_IF_OS(mem_slabs_maps_of)

/* ---- Short slabs ---- */

static struct mem_plan slab_plan_short(const struct mem_config *config, size_t arena_size)
{
    struct mem_config shorter = with_short_slabs(config);
    return slab_plan(&shorter, arena_size);
}

static void slab_init_short(struct mem_arena *arena, const struct mem_config *config)
{
    struct mem_config shorter = with_short_slabs(config);
    slab_init(arena, &shorter);
    ((struct slab_arena *)arena)->config = config;
}

static const struct mem_policy slab_short_policy = {
    SLAB_OPERATIONS,
    .plan = slab_plan_short,
    .init = slab_init_short,
    .classes = &slab_classes,
};

static const struct mem_policy *slab_for_piece(const struct mem_config *config,
                                               struct mem_piece_need need)
{
    bool wants_short = config->is_unit_chosen && config->unit > MEM_PAGE &&
                       need.held / LONG_SLABS_HELD < config->unit &&
                       slab_size_of(config, need.size_class) <= LARGEST_IN_SHORT_SLAB;
    return wants_short ? &slab_short_policy : &mem_slab_policy;
}

/* ---- The policy ---- */

const struct mem_policy mem_slab_policy = {
    SLAB_OPERATIONS,
    .configure = mem_slab_configure,
    .for_buffer = mem_slab_for_buffer,
    .for_piece = MEM_IF_OS(slab_for_piece),
    .plan = slab_plan,
    .init = slab_init,
    .classes = &slab_classes,
};

#endif
