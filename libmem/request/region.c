#include "request/region.h"

#include "heap/index.h"
#include "owner/owner.h"
#include "request/region_pages.h"

/* Poisoning a byte costs a sanitizer memory, so further on that is done only once it is freed. */
#define MOST_POISONED_AT_START ((size_t)256 << 20)
#define UNPOISONING_STEP       ((size_t)1 << 20)

/* A policy that sweeps its arena spends most of its time on page faults, unless pages are huge.
 * Those cost resident memory, so they start only where a heap has shown that it is busy. */
#define SWEPT_IN_SMALL_PAGES ((size_t)16 << 20)

/* Where an arena of this size would start. An OS region's address counts as 0. */
static size_t base_for(const struct mem_heap *heap, const char *buffer, size_t control,
                       size_t arena_size)
{
    struct mem_plan plan = policy_of(heap)->plan(&heap->config, arena_size);
    uintptr_t start = (uintptr_t)buffer;
    return align_up(start + control + plan.control,
                    is_from_os(buffer) ? MEM_PAGE : plan.alignment) -
           start;
}

/* The most whole steps that are left of n_bytes beyond `base`. */
static size_t steps_left(size_t n_bytes, size_t base, size_t step)
{
    return base < n_bytes ? (n_bytes - base) / step : 0;
}

/* Control data grows with the arena, and for general not always steadily. So this finds a size that
 * fits, then bisects between it and the most that its control data would leave. */
static size_t largest_arena(const struct mem_heap *heap, const char *buffer, size_t n_bytes,
                            size_t control, size_t step)
{
    size_t low = 0, high = n_bytes / step;
    if (MEM_SHORTCUTS || MEM_BUILT(MEM_GENERAL) != 0) {
        do {
            low = high;
            high =
                steps_left(n_bytes, base_for(heap, buffer, control, max_size(low, 1) * step), step);
        } while (high < low);
    }

    while (low < high) {
        size_t middle = high - (high - low) / 2;
        if (base_for(heap, buffer, control, middle * step) <= n_bytes - middle * step)
            low = middle;
        else
            high = middle - 1;
    }
    return low * step;
}

struct mem_layout mem_region_lay_out(const struct mem_heap *heap, const char *buffer,
                                     size_t n_bytes, size_t heap_bytes)
{
    size_t step = policy_of(heap)->plan(&heap->config, n_bytes).step;
    struct mem_layout layout = {.header = padding_before(buffer, HEADER_ALIGN), .needed = step};
    layout.control = layout.header + align_up(heap_bytes, HEADER_ALIGN) + REGION_HEADER;
    layout.arena_size = is_from_os(buffer)
                            ? n_bytes - n_bytes % step
                            : largest_arena(heap, buffer, n_bytes, layout.control, step);
    layout.base = base_for(heap, buffer, layout.control, max_size(layout.arena_size, step));
    if (!is_from_os(buffer))
        layout.needed += layout.base;
    return layout;
}

static void start_arena(struct mem_region *region, char *base, size_t size, bool is_zero)
{
    const struct mem_policy *policy = policy_in(region);
    struct mem_arena *arena = region->arena;
    if (!MEM_HAS_OS || !is_zero) {
        size_t control_bytes = policy->plan(&region->heap->config, size).control;
        sanitizer_reveal(arena, control_bytes);
        mem_os_zero(arena, control_bytes, region_is_from_os(region));
    }
    *arena = (struct mem_arena){base, size, 0};
    policy->init(arena, &region->heap->config);
    sanitizer_hide(base, min_size(size, MOST_POISONED_AT_START));
#if MEM_HAS_OS
    region->high_water = base;
#endif
}

struct mem_region *mem_region_open(const struct mem_region *draft, const struct mem_layout *layout,
                                   bool is_zero)
{
    char *control = draft->start + layout->control, *base = draft->start + layout->base;
    struct mem_region *region = (struct mem_region *)(control - REGION_HEADER);
    sanitizer_show(region, REGION_HEADER + sizeof(struct mem_arena));
    copy_bytes(region, draft, sizeof *region);
    region->arena = (struct mem_arena *)control;
    if (!mem_owner_add(region))
        return NULL;
    start_arena(region, base, layout->arena_size, is_zero);
    mem_index_add(region);
#if MEM_HAS_OS
    region->advised = base;
    region->marked_end = region->heap->growth ? base + layout->arena_size : base;
    if (is_zero && policy_in(region)->sweeps_arena && layout->arena_size > SWEPT_IN_SMALL_PAGES)
        mem_os_advise_huge_pages(base + SWEPT_IN_SMALL_PAGES,
                                 layout->arena_size - SWEPT_IN_SMALL_PAGES, true);
#endif
    region_hide_pointers(region);
    return region;
}

void mem_region_reset(struct mem_region *region)
{
    char *base = region->arena->base;
#if MEM_HAS_OS
    if (region_ages_pages(region))
        mem_region_mark_idle(region, base, (size_t)(region->high_water - base));
    index_set(region, region->arena->size, 0);
#endif
    if (classes_of(region->heap))
        mem_map_clear_objects(region, region->start, region->length);
    start_arena(region, base, region->arena->size, false);
    region_hide_pointers(region);
}

void mem_region_close(const struct mem_region *region)
{
    const struct mem_arena *arena = region->arena;
    region_reveal_pointers(region);
    if (classes_of(region->heap) && arena->used_bytes != 0 && !region_is_solo(region))
        mem_map_clear_objects(region, region->start, region->length);
    mem_owner_remove(region);
    for (size_t done = 0; MEM_SANITIZED && done < arena->size; done += UNPOISONING_STEP)
        sanitizer_expose(arena->base + done, min_size(UNPOISONING_STEP, arena->size - done));
}
