#include "inspect.h"

#include "access.h"
#include "quarantine.h"
#include "trailer.h"

void mem_inspect_enter(struct mem_heap *heap)
{
    heap_lock(heap);
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_flush_and_watch(heap);
    else
        (void)mem_heap_reclaim(heap);
}

/* A free list shows each hole as the largest block that it could serve. */
static size_t hidden_per_hole(const struct mem_heap *heap)
{
    return heap_has(heap, MEM_FREELIST) ? heap_trailer(heap) : 0;
}

struct mem_stats mem_inspect_totals(const struct mem_heap *heap)
{
    struct mem_stats stats = {
        .used_bytes = (long)(heap->taken_bytes - heap->hidden_bytes),
        .peak_used_bytes = (long)heap->peak_bytes,
        .failed_requests = heap->failed_requests,
    };
    size_t largest = heap_trailer(heap);
    bool is_open = false;
    for (const struct mem_region *region = &heap->first; region; region = region->next) {
        struct mem_usage usage = policy_of(heap)->measure(region->arena);
        stats.capacity += (long)region->capacity;
        stats.used_blocks += (long)usage.used_blocks;
        stats.free_blocks += (long)usage.free_blocks;
        stats.free_bytes += (long)(usage.free_bytes - usage.free_blocks * hidden_per_hole(heap));
        is_open |= region == heap->floor;
        if (is_open)
            largest = max_size(largest, usage.largest);
    }
    stats.largest_free = (long)(largest - heap_trailer(heap));
    stats.overhead_bytes = stats.capacity - stats.used_bytes - stats.free_bytes;
    return stats;
}

int memstats(int handle, struct mem_stats *stats)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (!stats)
        return mem_misuse(__func__, "stats is NULL");
    mem_inspect_enter(heap);
    *stats = mem_inspect_totals(heap);
    (void)mem_heap_leave(heap, __func__, EINVAL);
    return 0;
}

struct walk {
    const struct mem_heap *heap;
    mem_block_visitor *visit;
    void *context;
};

static int present(void *context, struct mem_span span, bool used)
{
    const struct walk *walk = context;
    struct mem_block block = {span.start, (long)(span.size - hidden_per_hole(walk->heap)), used, 0};
    if (used) {
        struct mem_trailer trailer = mem_trailer_read(walk->heap, span);
        block.size = (long)trailer.last_size;
        block.tag = trailer.tag;
    }
    sanitizer_resume();
    int result = walk->visit(&block, walk->context);
    sanitizer_pause();
    return result;
}

int mem_inspect_region(const struct mem_region *region, mem_block_visitor *visit, void *context)
{
    struct walk walk = {region->heap, visit, context};
    return policy_of(region->heap)->walk(region->arena, present, &walk);
}

int memwalk(int handle, int (*visit)(const struct mem_block *block, void *context), void *context)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (!visit)
        return mem_misuse(__func__, "visit is NULL");
    int result = 0;
    mem_inspect_enter(heap);
    for (const struct mem_region *region = &heap->first; region && !result; region = region->next)
        result = mem_inspect_region(region, visit, context);
    (void)mem_heap_leave(heap, __func__, EINVAL);
    return result;
}
