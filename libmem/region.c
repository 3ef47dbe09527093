#include "region.h"

#include "cache.h"

/* Hiding a byte costs a watching tool memory, so further on a byte is hidden only once freed. */
#define MOST_HIDDEN_AT_START ((size_t)256 << 20)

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

/* Control data grows with the arena, though not always steadily. This finds a size that fits,
 * then bisects between it and the most that its control data would leave. */
static size_t largest_arena(const struct mem_heap *heap, const char *buffer, size_t n_bytes,
                            size_t control, size_t step)
{
    size_t low, high = n_bytes / step;
    do {
        low = high;
        high = steps_left(n_bytes, base_for(heap, buffer, control, max_size(low, 1) * step), step);
    } while (high < low);

    while (low < high) {
        size_t middle = high - (high - low) / 2;
        if (steps_left(n_bytes, base_for(heap, buffer, control, middle * step), step) >= middle)
            low = middle;
        else
            high = middle - 1;
    }
    return low * step;
}

struct mem_layout mem_region_lay_out(const struct mem_heap *heap, const char *buffer,
                                     size_t n_bytes, size_t header_bytes)
{
    size_t step = policy_of(heap)->plan(&heap->config, n_bytes).step;
    struct mem_layout layout = {.header = padding_before(buffer, MEM_ALIGN), .needed = step};
    layout.control = layout.header + align_up(header_bytes, MEM_ALIGN);
    layout.arena_size = is_from_os(buffer)
                            ? n_bytes - n_bytes % step
                            : largest_arena(heap, buffer, n_bytes, layout.control, step);
    layout.base = base_for(heap, buffer, layout.control, max_size(layout.arena_size, step));
    if (!is_from_os(buffer))
        layout.needed += layout.base;
    return layout;
}

void mem_region_start(struct mem_region *region, char *base, size_t size, bool zeroed)
{
    struct mem_heap *heap = region->heap;
    struct mem_arena *arena = region->arena;
    if (!zeroed) {
        size_t control_bytes = policy_of(heap)->plan(&heap->config, size).control;
        sanitizer_reveal(arena, control_bytes);
        mem_os_zero(arena, control_bytes, region->from_os);
    }
    arena->base = base;
    arena->size = size;
    sanitizer_pause();
    policy_of(heap)->init(arena, &heap->config);
    sanitizer_resume();
    sanitizer_hide(base, min_size(size, MOST_HIDDEN_AT_START));
    if (zeroed && policy_of(heap)->sweeps_arena && size > SWEPT_IN_SMALL_PAGES)
        mem_os_prefer_huge_pages(base + SWEPT_IN_SMALL_PAGES, size - SWEPT_IN_SMALL_PAGES);
    if (heap->caches)
        mem_caches_observe(region);
}

void mem_region_unwatch(const struct mem_region *region)
{
    for (size_t done = 0; MEM_SANITIZED && done < region->arena->size; done += MEM_CHUNK)
        sanitizer_expose(region->arena->base + done,
                         min_size(MEM_CHUNK, region->arena->size - done));
}
