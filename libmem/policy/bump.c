/*
 * Bump: each block starts where the last one ended, after any padding that aligns it.
 *
 *     [ older blocks and padding ][ newest ][ free ]
 *     0                           newest    used_bytes
 *
 * Nothing is recorded about a block, so only a rewind gives room back.
 *
 * Cost: every call is O(1).
 *
 * Source: Hanson, "Fast allocation and deallocation of memory based on object lifetimes", 1990.
 */
#include "policy/bump.h"

#if (MEM_POLICIES) & MEM_BUMP

static struct mem_plan bump_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config;
    (void)arena_size;
    return (struct mem_plan){.control = sizeof(struct bump), .alignment = MEM_ALIGN, .step = 1};
}

static void bump_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    *(struct bump *)arena = (struct bump){.arena = *arena};
}

static void bump_empty(struct mem_arena *arena)
{
    struct bump *self = (struct bump *)arena;
    arena->used_bytes = self->kept = 0;
    self->newest = NULL;
}

/* No type that fits in `size` bytes needs more than this. */
static size_t bump_alignment(size_t size)
{
    return MEM_LIKELY(size >= MEM_ALIGN) ? MEM_ALIGN : (size_t)1 << highest_bit(size);
}

static void *bump_alloc(struct mem_arena *arena, size_t size)
{
    return bump_place(arena, align_up(arena->used_bytes, bump_alignment(size)), size);
}

static void *bump_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    MEM_ASSERT(is_power_of_two(alignment) && arena->used_bytes <= arena->size);
    alignment = max_size(alignment, bump_alignment(size));
    size_t padding = padding_before(arena->base + arena->used_bytes, alignment);
    if (padding > arena->size - arena->used_bytes)
        return NULL;
    return bump_place(arena, arena->used_bytes + padding, size);
}

static bool bump_free(struct mem_arena *arena, void *block)
{
    (void)arena;
    (void)block;
    return true;
}

static struct mem_span bump_find(const struct mem_arena *arena, const void *address)
{
    if ((const char *)address >= arena->base + arena->used_bytes)
        return (struct mem_span){0};
    return (struct mem_span){arena->base, arena->used_bytes};
}

static bool bump_resize(struct mem_arena *arena, void *block, size_t size)
{
    struct bump *self = (struct bump *)arena;
    /* A tiny block may stand where a larger one would be misaligned. */
    if (block != self->newest || padding_before(block, bump_alignment(size)) != 0 ||
        !bump_place(arena, (size_t)((char *)block - arena->base), size))
        return false;
    arena->used_bytes = max_size(arena->used_bytes, self->kept);
    return true;
}

static void bump_rewind(struct mem_arena *arena, size_t used_bytes)
{
    struct bump *self = (struct bump *)arena;
    MEM_ASSERT(used_bytes <= arena->used_bytes);
    if (self->newest && self->newest >= arena->base + used_bytes)
        self->newest = NULL;
    arena->used_bytes = self->kept = used_bytes;
}

/* A smaller request needs less padding, so it may fit where an aligned one does not. */
static size_t bump_largest_request(const struct mem_arena *arena)
{
    for (size_t alignment = MEM_ALIGN; alignment > 0; alignment /= 2) {
        size_t start = align_up(arena->used_bytes, alignment);
        if (start + alignment > arena->size)
            continue;
        size_t room = arena->size - start;
        return alignment == MEM_ALIGN ? room : min_size(room, 2 * alignment - 1);
    }
    return 0;
}

static struct mem_usage bump_measure(const struct mem_arena *arena)
{
    return (struct mem_usage){.used_blocks = arena->used_bytes > 0,
                              .free_bytes = arena->size - arena->used_bytes,
                              .free_blocks = arena->used_bytes < arena->size,
                              .largest = bump_largest_request(arena)};
}

static int bump_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    struct mem_span used = {arena->base, arena->used_bytes};
    struct mem_span rest = {used.start + used.size, arena->size - used.size};
    int result = used.size > 0 ? visit(context, used, true) : 0;
    return result == 0 && rest.size > 0 ? visit(context, rest, false) : result;
}

static struct mem_fault bump_check(const struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    const struct bump *self = (const struct bump *)arena;
    if (arena->used_bytes > arena->size || arena->used_bytes < self->kept)
        return (struct mem_fault){"the position is out of range", arena};
    if (self->newest && (uintptr_t)self->newest - (uintptr_t)arena->base >= arena->used_bytes)
        return (struct mem_fault){"the newest block is not below the position", arena};
    return (struct mem_fault){0};
}

const struct mem_policy mem_bump_policy = {
    .name = "bump",
    .shortcut = MEM_BUMP_SHORTCUT,
    .cannot_be_parent = true,
    .plan = bump_plan,
    .init = bump_init,
    .empty = MEM_IF_OS(bump_empty),
    .alloc = bump_alloc,
    .alloc_aligned = bump_alloc_aligned,
    .free = bump_free,
    .find = bump_find,
    .resize = bump_resize,
    .measure = bump_measure,
    .walk = bump_walk,
    .check = bump_check,
    .rewind = bump_rewind,
};

#endif
