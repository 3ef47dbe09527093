#include "request/region_pages.h"

#if MEM_HAS_OS

/* A fixed heap gets huge pages ahead of its blocks, a share of its size at a time, from when it is
 * this large and for as long as the pages behind them are really used. */
#define LEAST_DENSE_BYTES (2 * MEM_HUGE_PAGE)
#define ADVISED_SHARE     4

static void note_marked(struct mem_region *region, char *end)
{
    if (end > region->marked_end)
        region->marked_end = end;
}

void mem_region_mark_idle(struct mem_region *region, char *start, size_t size)
{
    struct mem_heap *heap = region->heap;
    ASSERT_LOCKED(heap);
    mem_idle_mark(start, size, heap_time_to_live(heap));
    note_marked(region, start + size);
    region->has_idle_pages = true;
    heap->idle_bytes += size;
    schedule_sweep(heap);
}

void mem_region_free_pages(struct mem_region *region, char *start, size_t size)
{
    size_t margin = policy_in(region)->hole_margin;
    mem_region_mark_idle(region, start, size);
    if (heap_keep(region->heap) == 0 && size >= MEM_PAGE + 2 * margin)
        (void)mem_os_discard(start + margin, size - 2 * margin);
}

void mem_region_raise_high_water(struct mem_region *region, char *end)
{
    struct mem_arena *arena = region->arena;
    size_t before = (size_t)(region->high_water - arena->base), after = (size_t)(end - arena->base);
    region->high_water = end;
    if (region->heap->growth || end <= region->advised || before < LEAST_DENSE_BYTES)
        return;
    char *from = end + padding_before(end, MEM_HUGE_PAGE);
    size_t ahead = align_up(after / ADVISED_SHARE, MEM_HUGE_PAGE);
    size_t left = arena->size - min_size(arena->size, (size_t)(from - arena->base));
    region->advised = from;
    if (!region->heap->first_child && left != 0 &&
        mem_os_is_dense(arena->base + before - MEM_HUGE_PAGE, MEM_HUGE_PAGE)) {
        mem_os_advise_huge_pages(from, min_size(ahead, left), true);
        region->advised = from + min_size(ahead, left) - 1;
        region->has_huge_pages = true;
    }
}

/* ---- Visiting the free pages ---- */

struct run_joiner {
    mem_visitor *visit;
    void *context;
    size_t margin;
    struct mem_span run; /* free bytes that hold nothing of the policy's */
};

static void end_run(struct run_joiner *joiner)
{
    if (joiner->run.size >= MEM_PAGE)
        (void)joiner->visit(joiner->context, joiner->run, false);
    joiner->run.size = 0;
}

/* Holes that touch are joined, since a page may be spread over several. */
static int extend_run(void *context, struct mem_span span, bool used)
{
    struct run_joiner *joiner = context;
    if (used || span.size <= 2 * joiner->margin)
        return 0;
    if (span.start + joiner->margin != joiner->run.start + joiner->run.size) {
        end_run(joiner);
        joiner->run.start = span.start + joiner->margin;
    }
    joiner->run.size += span.size - 2 * joiner->margin;
    return 0;
}

static void walk_free_pages(struct mem_region *region, mem_visitor *visit, void *context)
{
    const struct mem_policy *policy = policy_in(region);
    ASSERT_LOCKED(region->heap);
    if (policy->walk_free_pages) {
        policy->walk_free_pages(region->arena, visit, context);
        return;
    }
    struct run_joiner joiner = {visit, context, policy->hole_margin, {region->start, 0}};
    (void)policy->walk(region->arena, extend_run, &joiner);
    end_run(&joiner);
}

/* The kernel would otherwise fill the gaps again, to make huge pages whole. */
static void give_up_huge_pages(struct mem_region *region)
{
    if (region->has_huge_pages)
        mem_os_advise_huge_pages(region->start, region->length, false);
    region->has_huge_pages = false;
}

/* The huge page of the highest block came in whole, and no free has marked what lies beyond that.
 */
static void mark_rest_of_huge_page(struct mem_region *region, struct mem_sweep *sweep)
{
    size_t n_left = (size_t)(region->arena->base + region->arena->size - region->high_water);
    mem_idle_mark(region->high_water, min_size(n_left, MEM_HUGE_PAGE), sweep->longest);
    note_marked(region, region->high_water + min_size(n_left, MEM_HUGE_PAGE));
    sweep->has_pending = true;
}

struct region_sweep {
    struct mem_sweep sweep;
    struct mem_region *region;
};

static int sweep_span(void *context, struct mem_span span, bool is_new)
{
    struct region_sweep *self = context;
    if (is_new) {
        mem_idle_mark(span.start, span.size, self->sweep.longest);
        note_marked(self->region, span.start + span.size);
    }
    char *end = self->region->marked_end;
    if (span.start < end)
        mem_idle_sweep(&self->sweep, span.start,
                       min_size(span.size, (size_t)(end - span.start) + MEM_HUGE_PAGE));
    return 0;
}

bool mem_heap_sweep_pages(struct mem_heap *heap, unsigned n_periods)
{
    bool has_pending = false;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (!region->has_idle_pages)
            continue;
        struct region_sweep self = {{n_periods, .longest = heap_time_to_live(heap)}, region};
        walk_free_pages(region, sweep_span, &self);
        if (self.sweep.n_discarded != 0 && region->has_huge_pages) {
            give_up_huge_pages(region);
            mark_rest_of_huge_page(region, &self.sweep);
        }
        has_pending |= region->has_idle_pages = self.sweep.has_pending;
    }
    heap->idle_bytes = 0;
    return has_pending;
}

static int mark_span(void *region, struct mem_span span, bool is_new)
{
    (void)is_new;
    mem_region_mark_idle(region, span.start, span.size);
    return 0;
}

void mem_heap_mark_free_pages(struct mem_heap *heap)
{
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (!region_ages_pages(region))
            continue;
        region->advised = region->high_water = region->arena->base + region->arena->size;
        walk_free_pages(region, mark_span, region);
    }
}

static int discard_span(void *n_discarded, struct mem_span span, bool is_new)
{
    (void)is_new;
    *(size_t *)n_discarded += mem_os_discard(span.start, span.size);
    return 0;
}

size_t mem_heap_discard_free_pages(struct mem_heap *heap)
{
    size_t n_discarded = 0;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        size_t before = n_discarded;
        if (region->is_from_os)
            walk_free_pages(region, discard_span, &n_discarded);
        if (n_discarded != before)
            give_up_huge_pages(region);
    }
    return n_discarded;
}

#endif
