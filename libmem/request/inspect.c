#include "request/inspect.h"

#include "checked/quarantine.h"
#include "request/block.h"
#include "request/pieces.h"
#include "request/reclaim.h"

static void reclaim_for_inspection(struct mem_heap *heap)
{
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_flush_and_remember(heap, mem_block_give_back);
    else
        (void)mem_heap_reclaim(heap);
}

void mem_inspect_enter(struct mem_heap *heap)
{
    heap_lock(heap);
    reclaim_for_inspection(heap);
}

/* A free list shows each hole as the largest block that it could serve. */
static size_t withheld_per_hole(const struct mem_heap *heap)
{
    return heap_has(heap, MEM_FREELIST) ? heap_trailer(heap) : 0;
}

struct mem_stats mem_inspect_totals(const struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    struct mem_stats stats = {
        .capacity = heap->growth ? (long)heap->growth->own_bytes : 0,
        .used_bytes = (long)(heap->taken_bytes - heap->withheld_bytes),
        .peak_used_bytes = (long)heap->peak_bytes,
        .failed_requests = heap->failed_requests,
    };
    size_t largest = heap_trailer(heap);
    bool is_open = !heap->first_open;
    for (const struct mem_region *region = heap->regions; region; region = region->next) {
        struct mem_usage usage = policy_in(region)->measure(region->arena);
        stats.capacity += (long)region->capacity;
        stats.used_blocks += (long)usage.used_blocks;
        stats.free_blocks += (long)usage.free_blocks;
        stats.free_bytes += (long)(usage.free_bytes - usage.free_blocks * withheld_per_hole(heap));
        is_open |= region == heap->first_open;
        if (is_open && !heap_is_retired(heap))
            largest = max_size(largest, usage.largest);
    }
    stats.largest_free = (long)(largest - heap_trailer(heap));
    stats.overhead_bytes = stats.capacity - stats.used_bytes - stats.free_bytes;
    return stats;
}

struct walk {
    struct mem_heap *heap;
    mem_block_visitor *visit;
    void *context;
#if !MEM_HAS_OS
    const char *last; /* the address last shown in this region */
    bool is_disturbed;
#endif
};

static int present(void *context, struct mem_span span, bool used)
{
    struct walk *walk = context;
    struct mem_heap *heap = walk->heap;
    struct mem_block block = {span.start, (long)(span.size - withheld_per_hole(heap)), used, 0};
    if (used) {
        struct mem_trailer trailer = mem_trailer_read(heap, span);
        block.size = (long)trailer.last_size;
        block.tag = trailer.tag;
    }
#if MEM_HAS_OS
    sanitizer_resume();
    int result = walk->visit(&block, walk->context);
    sanitizer_pause();
    return result;
#else
    if ((uintptr_t)span.start <= (uintptr_t)walk->last)
        return 0;
    walk->last = span.start;
    unsigned n_visits = heap->n_visits;
    heap_unlock(heap);
    int result = walk->visit(&block, walk->context);
    heap_lock(heap);
    walk->is_disturbed = result == 0 && heap->n_visits != n_visits + 1;
    return walk->is_disturbed ? 1 : result;
#endif
}

#if MEM_HAS_OS

int mem_inspect_region(const struct mem_region *region, mem_block_visitor *visit, void *context)
{
    struct walk walk = {region->heap, visit, context};
    return policy_in(region)->walk(region->arena, present, &walk);
}

int mem_inspect_heap(struct mem_heap *heap, mem_block_visitor *visit, void *context)
{
    int result = 0;
    for (const struct mem_region *region = heap->regions; region && !result; region = region->next)
        result = mem_inspect_region(region, visit, context);
    return result;
}

#else

/* The port's one lock must not be taken twice, so it is released while the visitor runs, which may
 * use other heaps. If another task has been in this heap meanwhile, the walk finds its place again.
 */
int mem_inspect_heap(struct mem_heap *heap, mem_block_visitor *visit, void *context)
{
    struct walk walk = {heap, visit, context, NULL, false};
    size_t n_done = 0;
    for (const struct mem_region *region = heap->regions; region;) {
        walk.is_disturbed = false;
        int result = policy_in(region)->walk(region->arena, present, &walk);
        if (walk.is_disturbed) {
            reclaim_for_inspection(heap);
            region = heap->regions;
            for (size_t i = 0; region && i < n_done; i++)
                region = region->next;
        } else if (result == 0) {
            region = region->next;
            walk.last = NULL;
            n_done++;
        } else {
            return result;
        }
    }
    return 0;
}

#endif
