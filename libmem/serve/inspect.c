#include "serve/inspect.h"

#include "budget/budget.h"
#include "checked/quarantine.h"
#include "heap/handles.h"
#include "reclaim/drain.h"
#include "reclaim/shortage.h"
#include "region/block.h"
#include "region/pages.h"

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
    return MEM_BUILT(MEM_FREELIST) && policy_of(heap)->movable ? heap_trailer(heap) : 0;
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
    int result;
    CALL_USER(result = walk->visit(&block, walk->context));
    sanitizer_pause();
    return result;
#else
    if ((uintptr_t)span.start <= (uintptr_t)walk->last)
        return 0;
    walk->last = span.start;
    unsigned n_visits = heap->n_visits;
    size_t taken = heap_taken(heap); /* a direct free counts no visit */
    heap_unlock(heap);
    int result = walk->visit(&block, walk->context);
    heap_lock(heap);
    walk->is_disturbed =
        result == 0 && (heap->n_visits != n_visits + 1 || heap_taken(heap) != taken);
    return walk->is_disturbed ? 1 : result;
#endif
}

#if MEM_HAS_OS

/* Pages that no longer count are not the heap's, so a hole is shown as its parts around them. */
static int present_counted(void *context, struct mem_span span, bool used)
{
    const struct walk *walk = context;
    int result = 0;
    for (char *end = span.start + span.size; result == 0 && span.start < end;) {
        struct mem_span gone =
            used ? (struct mem_span){NULL, 0}
                 : mem_idle_find(span.start, (size_t)(end - span.start), AGE_UNCOUNTED);
        char *part_end = gone.size != 0 ? gone.start : end;
        if (part_end > span.start &&
            (size_t)(part_end - span.start) > withheld_per_hole(walk->heap))
            result = present(context,
                             (struct mem_span){span.start, (size_t)(part_end - span.start)}, used);
        span.start = gone.size != 0 ? gone.start + gone.size : end;
    }
    return result;
}

int mem_inspect_region(const struct mem_region *region, mem_block_visitor *visit, void *context)
{
    struct walk walk = {region->heap, visit, context};
    return policy_in(region)->walk(region->arena,
                                   region_has_uncounted(region) ? present_counted : present, &walk);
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

/* ---- Totals ---- */

#if MEM_HAS_OS
static int count_hole(const struct mem_block *block, void *context)
{
    struct mem_usage *usage = context;
    usage->free_blocks += !block->used;
    usage->free_bytes += block->used ? 0 : (size_t)block->size;
    return 0;
}
#endif

/* With its holes as the user sees them. A piece that has given pages up promises no largest block,
 * since the policy may choose a hole whose pages no limit has room for. */
static struct mem_usage usage_of(const struct mem_region *region)
{
    struct mem_usage usage = policy_in(region)->measure(region->arena);
    usage.free_bytes -= usage.free_blocks * withheld_per_hole(region->heap);
#if MEM_HAS_OS
    if (region_has_uncounted(region)) {
        struct mem_usage counted = {.used_blocks = usage.used_blocks};
        (void)mem_inspect_region(region, count_hole, &counted);
        return counted;
    }
#endif
    return usage;
}

struct mem_stats mem_inspect_totals(const struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    struct mem_stats stats = {
        .capacity = heap->growth ? (long)load_relaxed(heap->growth->budget.own_bytes) : 0,
        .used_bytes = (long)(heap_taken(heap) - load_relaxed(heap->withheld_bytes)),
        .peak_used_bytes = (long)heap->peak_bytes,
        .failed_requests = (long)load_relaxed(heap->failed_requests),
    };
    size_t largest = heap_trailer(heap);
    bool is_open = !heap->first_open;
    for (const struct mem_region *region = heap->regions; region; region = region->next) {
        struct mem_usage usage = usage_of(region);
        stats.capacity += heap->growth ? 0 : (long)region->capacity;
        stats.used_blocks += (long)usage.used_blocks;
        stats.free_blocks += (long)usage.free_blocks;
        stats.free_bytes += (long)usage.free_bytes;
        is_open |= region == heap->first_open;
        if (is_open && !heap_is_retired(heap))
            largest = max_size(largest, usage.largest);
    }
    stats.largest_free = (long)(largest - heap_trailer(heap));
    stats.overhead_bytes = stats.capacity - stats.used_bytes - stats.free_bytes;
    return stats;
}

/* ---- Children ---- */

/* Locks the registry, with all its children in the heap's family. A callback may hold a lock that
 * this would wait for, so it sees none. */
static bool lock_family(struct mem_heap *heap)
{
    if (!heap->growth || !heap_has_had_children(heap) || mem_holds_a_lock())
        return false;
    mem_lock(&mem_registry_lock);
    (void)mem_stocks_drain_in(heap);
    return true;
}

void mem_inspect_add_children(struct mem_heap *heap, struct mem_stats *stats)
{
    if (!lock_family(heap))
        return;
    long n_bytes = (long)budget_lent(&heap->growth->budget);
    stats->used_blocks += (long)heap->family.n_children;
    mem_unlock(&mem_registry_lock);
    stats->capacity += n_bytes;
    stats->used_bytes += n_bytes;
    if (stats->peak_used_bytes < stats->used_bytes)
        stats->peak_used_bytes = stats->used_bytes;
}

/* The registry is not held during a visit, so the walk ends early if its next child closes. */
int mem_inspect_children(struct mem_heap *heap, mem_block_visitor *visit, void *context)
{
    if (!lock_family(heap))
        return 0;
    int result = 0;
    for (struct mem_heap *child = heap->family.first_child; child && result == 0;) {
        const struct mem_growth *growth = child->growth;
        struct mem_block block = {child, (long)load_relaxed(growth->budget.held), true,
                                  heap_has(heap, MEM_TAGGED) ? MEM_CHILD_TAG : 0};
        int next = growth->next_sibling ? growth->next_sibling->handle : 0;
        mem_unlock(&mem_registry_lock);
        result = visit(&block, context);
        mem_lock(&mem_registry_lock);
        child = next != 0 ? heap_of_nested(next) : NULL;
    }
    mem_unlock(&mem_registry_lock);
    return result;
}
