#include "region/layout.h"

#include "heap/checksum.h"
#include "heap/index.h"
#include "owner/owner.h"
#include "region/pages.h"

/* Poisoning a byte costs a sanitizer memory, so further on that is done only once it is freed. */
#define MOST_POISONED_AT_START ((size_t)256 << 20)
#define UNPOISONING_STEP       ((size_t)1 << 20)

/* What is being laid out. An OS region's buffer is NULL, and its address counts as 0. */
struct site {
    const struct mem_policy *policy;
    const struct mem_config *config;
    const char *buffer;
    size_t control;
};

#define plan_for(site, size)                                                                       \
    ((MEM_ONLY_POLICY ? mem_policy_for(MEM_ONLY_POLICY) : (site)->policy)                          \
         ->plan((site)->config, size))

/* Where an arena of this size would start. */
static size_t base_for(const struct site *site, size_t arena_size)
{
    struct mem_plan plan = plan_for(site, arena_size);
    uintptr_t start = (uintptr_t)site->buffer;
    return align_up(start + site->control + plan.control,
                    is_from_os(site->buffer) ? MEM_PAGE : plan.alignment) -
           start;
}

/* The most whole steps that are left of n_bytes beyond `base`. */
static size_t steps_left(size_t n_bytes, size_t base, size_t step)
{
    return base < n_bytes ? (n_bytes - base) / step : 0;
}

/* Control data grows with the arena, and for general not always steadily. So this finds a size that
 * fits, then bisects between it and the most that its control data would leave. */
static size_t largest_arena(const struct site *site, size_t n_bytes, size_t step)
{
    size_t low = 0, high = n_bytes / step;
    if (MEM_SHORTCUTS || MEM_BUILT(MEM_GENERAL) != 0) {
        do {
            low = high;
            high = steps_left(n_bytes, base_for(site, max_size(low, 1) * step), step);
        } while (high < low);
    }

    while (low < high) {
        size_t middle = high - (high - low) / 2;
        if (base_for(site, middle * step) <= n_bytes - middle * step)
            low = middle;
        else
            high = middle - 1;
    }
    return low * step;
}

struct mem_layout mem_region_lay_out(const struct mem_policy *policy,
                                     const struct mem_config *config, const char *buffer,
                                     size_t n_bytes, size_t heap_bytes)
{
    struct mem_layout layout = {.header = padding_before(buffer, HEADER_ALIGN)};
    layout.control = layout.header + align_up(heap_bytes, HEADER_ALIGN) + REGION_HEADER;
    struct site site = {policy, config, buffer, layout.control};
    size_t step = layout.needed = plan_for(&site, n_bytes).step;
    layout.arena_size =
        is_from_os(buffer) ? n_bytes - n_bytes % step : largest_arena(&site, n_bytes, step);
    layout.base = base_for(&site, max_size(layout.arena_size, step));
    if (!is_from_os(buffer))
        layout.needed += layout.base;
    return layout;
}

/* Control data ends before the arena, but for the padding that aligns that. */
static void start_arena(struct mem_region *region, char *base, size_t size, bool is_zero)
{
    struct mem_arena *arena = region->arena;
    if (!MEM_HAS_OS || !is_zero) {
        size_t control_bytes = (size_t)(base - (char *)arena);
        sanitizer_reveal(arena, control_bytes);
        mem_os_zero(arena, control_bytes, region_is_from_os(region));
    }
    *arena = (struct mem_arena){base, size, 0};
    policy_in(region)->init(arena, &region->heap->config);
    sanitizer_hide(base, min_size(size, MOST_POISONED_AT_START));
}

#if MEM_HAS_OS

MEM_INLINE void start_pages(struct mem_region *region, const struct mem_region *draft)
{
    const struct mem_heap *heap = region->heap;
    const struct mem_policy *policy = region->policy;
    region->counts_pages =
        region->is_from_os && heap_takes_from_os(heap) && policy->walk_free_pages;
    region->shortcut = policy->classes || region_is_large(region) ? 0 : heap->policy->shortcut;
    region->uncounted_bytes = region->marked_end = region->advised_end = 0;
    region->used_end = heap->growth ? SIZE_MAX : 0;
    region->is_unswept = region->has_marks = false;
    region->is_being_swept = false;
    region->may_be_huge = draft->is_from_os && draft->may_be_huge;
    region->has_idle_control = region->has_uncounted_control = false;
}

#else
#define start_pages(region, draft) ((void)0)
#endif

struct mem_region *mem_region_open(const struct mem_region *draft, const struct mem_layout *layout,
                                   bool is_zero)
{
    char *control = draft->start + layout->control;
    struct mem_region *region = (struct mem_region *)(control - REGION_HEADER);
    sanitizer_reveal(region, REGION_HEADER + sizeof(struct mem_arena));
    copy_bytes(region, draft, offsetof(struct mem_region, checksum));
    region->arena = (struct mem_arena *)control;
    start_pages(region, draft);
    if (!mem_owner_add(region))
        return NULL;
    start_arena(region, draft->start + layout->base, layout->arena_size, is_zero);
    region_update_checksum(region);
    index_add(region);
    region_hide_pointers(region);
    return region;
}

void mem_region_reset(struct mem_region *region)
{
    char *base = region->arena->base;
#if MEM_HAS_OS
    size_t first = (size_t)(base - region->start);
    if (region_ages_pages(region) && region->used_end > first)
        mem_region_mark(region, base, region->used_end - first);
    region->used_end = 0;
    index_set(region, region->arena->size, 0);
#endif
    if (classes_in(region))
        mem_map_clear_objects(region, region->start, region->length);
    start_arena(region, base, region->arena->size, false);
    region_hide_pointers(region);
}

void mem_region_close(const struct mem_region *region)
{
    const struct mem_arena *arena = region->arena;
    region_reveal_pointers(region);
    if (classes_in(region) && arena->used_bytes != 0)
        mem_map_clear_objects(region, region->start, region->length);
    else if (region_is_large(region) && arena->used_bytes != 0)
        mem_map_clear_objects(region, arena->base, 1); /* it may be a loose object */
    if (region_has_uncounted(region))
        mem_region_forget_uncounted(region);
    mem_owner_remove(region);
    for (size_t done = 0; MEM_SANITIZED && done < arena->size; done += UNPOISONING_STEP)
        sanitizer_expose(arena->base + done, min_size(UNPOISONING_STEP, arena->size - done));
}
