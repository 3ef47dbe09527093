/*
 * A slab heap of one object size, where no thread would cache its objects and so the engine's
 * tables would be wasted. Its arena is a single slab: a row of objects, with a bit for each that
 * says it is live.
 *
 *     control: [ struct single | a group for each word's worth of objects ]
 *
 * The groups that have a free object form a stack, and a request takes the lowest in the top one.
 * As in the engine, a free object is never touched, and a second free is always noticed.
 *
 * Cost: O(1), and two bits an object.
 */
#include "base/assert.h"
#include "base/options.h"
#include "policy/slab/sizes.h"

#if MEM_BUILT(MEM_SLAB)

struct single_group {
    mem_word live;
    size_t skip; /* the group below it on the stack is number + 1 + skip, which may wrap */
};

/* With every `skip` 0 the stack holds all groups in order, so zeroed memory is an empty heap. The
 * number after the last group's ends the stack. */
struct single {
    struct mem_arena arena;
    size_t size, top;
    struct single_group groups[];
};

static size_t single_groups_for(size_t n_objects)
{
    return (n_objects + MEM_WORD_BITS - 1) / MEM_WORD_BITS;
}

static size_t single_capacity(const struct single *self)
{
    return self->arena.size / self->size;
}

/* A bit for each object that a group has: all, except in the last. */
static mem_word single_members(const struct single *self, size_t group)
{
    size_t n_objects = single_capacity(self) - group * MEM_WORD_BITS;
    return n_objects < MEM_WORD_BITS ? bit_at(n_objects) - 1 : ~(mem_word)0;
}

static size_t single_below(const struct single *self, size_t group)
{
    return group + 1 + self->groups[group].skip;
}

static struct mem_span single_object(const struct single *self, size_t index)
{
    return (struct mem_span){self->arena.base + index * self->size, self->size};
}

static bool single_is_live(const struct single *self, size_t index)
{
    return self->groups[index / MEM_WORD_BITS].live & bit_at(index);
}

static size_t single_index_at(const struct single *self, const void *address)
{
    return (size_t)((const char *)address - self->arena.base) / self->size;
}

static bool single_suits(size_t object_size, size_t size, size_t alignment)
{
    return size <= object_size && alignment <= min_size(alignment_of(object_size), MEM_PAGE);
}

static struct mem_plan single_plan(const struct mem_config *config, size_t arena_size)
{
    size_t n_groups = single_groups_for(arena_size / config->sizes[0]);
    return (struct mem_plan){
        .control = sizeof(struct single) + n_groups * sizeof(struct single_group),
        .alignment = config->alignment,
        .step = config->sizes[0],
    };
}

static bool single_admits(const struct mem_config *config, size_t size, size_t alignment)
{
    return single_suits(config->sizes[0], size, alignment);
}

static void single_init(struct mem_arena *arena, const struct mem_config *config)
{
    ((struct single *)arena)->size = config->sizes[0];
}

static void *single_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    struct single *self = (struct single *)arena;
    if (!single_suits(self->size, size, alignment) || arena->used_bytes == arena->size)
        return NULL;
    MEM_ASSERT(self->top < single_groups_for(single_capacity(self)));
    MEM_ASSERT(self->groups[self->top].live != single_members(self, self->top));
    size_t top = self->top, index = top * MEM_WORD_BITS + lowest_bit(~self->groups[top].live);
    MEM_ASSERT(index < single_capacity(self));
    self->groups[top].live |= bit_at(index);
    if (self->groups[top].live == single_members(self, top))
        self->top = single_below(self, top);
    arena->used_bytes += self->size;
    MEM_ASSERT((arena->used_bytes == arena->size) ==
               (self->top == single_groups_for(single_capacity(self))));
    return single_object(self, index).start;
}

static void *single_alloc(struct mem_arena *arena, size_t size)
{
    return single_alloc_aligned(arena, size, 1);
}

static struct mem_span single_find(const struct mem_arena *arena, const void *address)
{
    const struct single *self = (const struct single *)arena;
    size_t index = single_index_at(self, address);
    MEM_ASSERT(index < single_capacity(self));
    return single_is_live(self, index) ? single_object(self, index) : (struct mem_span){NULL, 0};
}

static bool single_free(struct mem_arena *arena, void *block)
{
    struct single *self = (struct single *)arena;
    if (single_find(arena, block).start != block)
        return false;
    size_t index = single_index_at(self, block), group = index / MEM_WORD_BITS;
    MEM_ASSERT(arena->used_bytes >= self->size);
    MEM_ASSERT((self->groups[group].live & ~single_members(self, group)) == 0);
    if (self->groups[group].live == single_members(self, group)) {
        MEM_ASSERT(self->top != group);
        self->groups[group].skip = self->top - (group + 1);
        self->top = group;
    }
    self->groups[group].live ^= bit_at(index);
    arena->used_bytes -= self->size;
    return true;
}

static bool single_resize(struct mem_arena *arena, void *block, size_t size)
{
    MEM_ASSERT(single_find(arena, block).start == block);
    (void)block;
    return size <= ((struct single *)arena)->size;
}

static struct mem_usage single_measure(const struct mem_arena *arena)
{
    size_t size = ((const struct single *)arena)->size;
    size_t free_bytes = arena->size - arena->used_bytes;
    return (struct mem_usage){.used_blocks = arena->used_bytes / size,
                              .free_bytes = free_bytes,
                              .free_blocks = free_bytes / size,
                              .largest = min_size(free_bytes, size)};
}

static int single_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct single *self = (const struct single *)arena;
    int result = 0;
    for (size_t index = 0; result == 0 && index < single_capacity(self); index++)
        result = visit(context, single_object(self, index), single_is_live(self, index));
    return result;
}

/* Goes one step down the stack for each group with room, and must then be at its end. That shows
 * that no group is on it twice. */
static struct mem_fault single_check(const struct mem_arena *arena, const struct mem_config *config)
{
    const struct single *self = (const struct single *)arena;
    const struct mem_fault damaged = {"a slab's record is damaged", self};
    if (self->size != config->sizes[0])
        return damaged;
    size_t n_groups = single_groups_for(single_capacity(self)), n_live = 0, at = self->top;
    for (size_t group = 0; group < n_groups; group++) {
        mem_word live = self->groups[group].live, members = single_members(self, group);
        if (live & ~members)
            return damaged;
        n_live += popcount(live);
        if (live == members)
            continue;
        if (at >= n_groups || self->groups[at].live == single_members(self, at))
            return damaged;
        at = single_below(self, at);
    }
    bool is_sound = at == n_groups && n_live * self->size == arena->used_bytes;
    return is_sound ? (struct mem_fault){NULL, NULL} : damaged;
}

const struct mem_policy mem_single_slab_policy = {
    .name = "slab",
    .cannot_be_parent = true,
    .configure = mem_slab_configure,
    .for_buffer = mem_slab_for_buffer,
    .plan = single_plan,
    .admits = single_admits,
    .init = single_init,
    .alloc = single_alloc,
    .alloc_aligned = single_alloc_aligned,
    .free = single_free,
    .find = single_find,
    .resize = single_resize,
    .measure = single_measure,
    .walk = single_walk,
    .check = single_check,
};

#endif
