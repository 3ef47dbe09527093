/*
 * Large: an arena that is one block, or one hole.
 *
 * A growing heap of any policy gives a large request such an arena, in a piece of its own. So the
 * block needs no maps, can grow without being copied, and goes back to the source when it is freed.
 * Every call is O(1).
 */
#include "base/options.h"
#include "policy/policy.h"

#if MEM_HAS_OS

static struct mem_plan large_plan(const struct mem_config *config, size_t arena_size)
{
    (void)config, (void)arena_size;
    return (struct mem_plan){sizeof(struct mem_arena), .alignment = MEM_ALIGN, .step = MEM_ALIGN};
}

static void large_init(struct mem_arena *arena, const struct mem_config *config)
{
    (void)arena, (void)config;
}

static void *large_alloc_aligned(struct mem_arena *arena, size_t size, size_t alignment)
{
    if (arena->used_bytes != 0 || size > arena->size || padding_before(arena->base, alignment) != 0)
        return NULL;
    arena->used_bytes = arena->size;
    return arena->base;
}

static void *large_alloc(struct mem_arena *arena, size_t size)
{
    return large_alloc_aligned(arena, size, 1);
}

static bool large_free(struct mem_arena *arena, void *block)
{
    if (arena->used_bytes == 0 || block != arena->base)
        return false;
    arena->used_bytes = 0;
    return true;
}

static struct mem_span large_find(const struct mem_arena *arena, const void *address)
{
    (void)address;
    return (struct mem_span){arena->used_bytes ? arena->base : NULL, arena->used_bytes};
}

static bool large_resize(struct mem_arena *arena, void *block, size_t size)
{
    (void)block;
    return size <= arena->size;
}

static struct mem_usage large_measure(const struct mem_arena *arena)
{
    size_t free_bytes = arena->size - arena->used_bytes;
    return (struct mem_usage){
        .used_blocks = free_bytes == 0, .free_bytes = free_bytes, .free_blocks = free_bytes != 0};
}

static int large_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    return visit(context, (struct mem_span){arena->base, arena->size}, arena->used_bytes != 0);
}

static struct mem_fault large_check(const struct mem_arena *arena, const struct mem_config *config)
{
    (void)config;
    bool is_sound = arena->used_bytes == 0 || arena->used_bytes == arena->size;
    return (struct mem_fault){is_sound ? NULL : "a large block's size is damaged", arena};
}

const struct mem_policy mem_large_policy = {
    .name = "large",
    .plan = large_plan,
    .init = large_init,
    .alloc = large_alloc,
    .alloc_aligned = large_alloc_aligned,
    .free = large_free,
    .find = large_find,
    .resize = large_resize,
    .measure = large_measure,
    .walk = large_walk,
    .check = large_check,
};

#endif
