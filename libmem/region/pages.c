/* Marking a region's free pages, and giving them up. */
#include "region/pages.h"

#include "budget/budget.h"
#include "heap/slack.h"
#include "owner/owner.h"

#if MEM_HAS_OS

#include <string.h>

/* A fixed heap gets huge pages ahead of its blocks, a share of its size at a time, from when it is
 * this large and for as long as it is filled with small objects. */
#define LEAST_DENSE_BYTES (2 * MEM_HUGE_PAGE)
#define ADVISED_SHARE     4

static size_t arena_end(const struct mem_region *region)
{
    return (size_t)(region->arena->base - region->start) + region->arena->size;
}

/* The ages of a fixed heap's pages are guarded by that heap's lock, also where a piece lies in one
 * of its blocks. So such a piece has a single age, which starts at its first free after a sweep. */
#define has_one_age(region) ((region)->host != NULL)

/* Such a piece is a live block to its host, so it stays committed. */
static size_t discard_free(const struct mem_region *region, char *start, size_t size)
{
    return give_back_pages(start, size, has_one_age(region));
}

/* ---- Marking ---- */

static void note_work_for_sweep(struct mem_region *region)
{
    if (region->counts_pages)
        slack_note(region->heap);
    if (region_ages_pages(region))
        schedule_sweep(region->heap);
}

static void set_marks(struct mem_region *region, size_t from, size_t end)
{
    unsigned age = region_ages_pages(region) ? heap_time_to_live(region->heap) : AGE_FOR_EVER;
    if (has_one_age(region))
        region->age = (uint8_t)(region->has_marks ? min_size(age, region->age) : age);
    else if (region_has_uncounted(region))
        (void)mem_idle_mark(region->start + from, end - from, age);
    else
        mem_idle_set(region->start + from, end - from, age);
    region->marked_end = max_size(region->marked_end, end);
    region->has_marks = true;
}

/* The links of a hole that followed the range may have gone too. */
void mem_region_mark(struct mem_region *region, char *start, size_t size)
{
    ASSERT_LOCKED(region->heap);
    size_t from = (size_t)(start - region->start);
    set_marks(region, from, min_size(from + size + region->policy->hole_margin, arena_end(region)));
    note_work_for_sweep(region);
}

void mem_region_mark_all(struct mem_region *region)
{
    region->is_unswept = true;
    note_work_for_sweep(region);
}

void mem_heap_mark_pages(struct mem_heap *heap)
{
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (!region_ages_pages(region))
            continue;
        region->advised_end = region->used_end = max_size(region->used_end, arena_end(region));
        mem_region_mark_all(region);
    }
}

void mem_region_raise_used_end(struct mem_region *region, size_t end)
{
    size_t first = (size_t)(region->arena->base - region->start);
    size_t n_reached = region->used_end - min_size(first, region->used_end);
    region->used_end = end;
    /* Advice must come before a huge page is first touched, so it stays ahead of the blocks. */
    size_t from = end + padding_before(region->start + end, MEM_HUGE_PAGE);
    if (from < region->advised_end || n_reached < LEAST_DENSE_BYTES)
        return;
    size_t ahead = min_size(align_up(n_reached / ADVISED_SHARE, MEM_HUGE_PAGE),
                            arena_end(region) - min_size(from, arena_end(region)));
    region->advised_end = from + MEM_HUGE_PAGE;
    if (ahead != 0 && paging_for(HUGE_PAGES) == HUGE_PAGES &&
        region_is_dense(region, n_reached / 8 * 7)) {
        mem_os_advise_huge_pages(region->start + from, ahead, true);
        region->advised_end = from + ahead;
        region->may_be_huge = true;
    }
}

/* ---- Sweeping one region ---- */

struct region_sweep {
    struct mem_sweep pages;
    struct mem_region *region;
    size_t margin;       /* of each hole that the policy shows */
    char *swept_end;     /* all before this has been dealt with */
    struct mem_span run; /* free bytes that hold nothing of the policy's, still to be swept */
    size_t n_free;       /* in whole pages */
};

/* The pages from the last run up to `end` are in use, at least in part. */
static void unmark_up_to(struct region_sweep *self, char *end)
{
    for (struct mem_span marked; !has_one_age(self->region) && self->swept_end < end;
         self->swept_end = marked.start + marked.size) {
        marked = mem_idle_find_marked(self->swept_end, (size_t)(end - self->swept_end));
        if (marked.size == 0)
            break;
        mem_idle_set(marked.start, marked.size, AGE_UNMARKED);
    }
    self->swept_end = self->swept_end < end ? end : self->swept_end;
}

static void sweep_run(struct region_sweep *self)
{
    const struct mem_region *region = self->region;
    size_t page = mem_os_page_size();
    size_t from = align_up((size_t)(self->run.start - region->start), page);
    size_t end = align_down((size_t)(self->run.start - region->start) + self->run.size, page);
    self->run.size = 0;
    from = max_size(from, align_up((size_t)(self->swept_end - region->start), page));
    if (from >= end)
        return;
    unmark_up_to(self, region->start + from);
    self->swept_end = region->start + end;
    self->n_free += end - from;
    if (classes_in(region))
        mem_map_hide_objects(region, region->start + from, end - from);
    if (self->pages.takes_unmarked && !self->pages.uncounts)
        self->pages.n_discarded += discard_free(region, region->start + from, end - from);
    else if (from < region->marked_end || self->pages.takes_unmarked)
        mem_idle_sweep(
            &self->pages, region->start + from,
            (self->pages.takes_unmarked ? end : min_size(end, align_up(region->marked_end, page))) -
                from);
}

/* Holes that touch are joined, since a page may be spread over several. */
static int extend_run(void *context, struct mem_span span, bool used)
{
    struct region_sweep *self = context;
    if (used || span.size <= 2 * self->margin)
        return 0;
    if (span.start + self->margin != self->run.start + self->run.size) {
        sweep_run(self);
        self->run.start = span.start + self->margin;
    }
    self->run.size += span.size - 2 * self->margin;
    return 0;
}

static void sweep_range(struct region_sweep *self, char *start, char *end)
{
    const struct mem_policy *policy = self->region->policy;
    struct mem_arena *arena = self->region->arena;
    char *from = start > arena->base ? start : arena->base;
    char *to = end < arena->base + arena->size ? end : arena->base + arena->size;
    self->swept_end = start;
    self->run = (struct mem_span){self->region->start, 0};
    if (!policy->walk_free_pages) {
        self->margin = policy->hole_margin;
        (void)policy->walk(arena, extend_run, self);
    } else if (from < to) {
        policy->walk_free_pages(arena, (struct mem_span){from, (size_t)(to - from)}, extend_run,
                                self);
    }
    sweep_run(self);
    unmark_up_to(self, end);
}

/* A policy that cannot walk a part of its arena is walked once, for all marks together. */
static void sweep_marks(struct region_sweep *self)
{
    struct mem_region *region = self->region;
    char *end = region->start + region->marked_end;
    for (char *at = region->start; at < end; at = self->swept_end) {
        struct mem_span marked = mem_idle_find_marked(at, (size_t)(end - at));
        if (marked.size == 0)
            break;
        sweep_range(self, marked.start,
                    region->policy->walk_free_pages ? marked.start + marked.size : end);
    }
}

void mem_region_note_uncounted(struct mem_region *region, size_t n_bytes)
{
    if (n_bytes == 0)
        return;
    region->uncounted_bytes += n_bytes;
    region->has_idle_control = true;
    if (region->heap->direct == region)
        heap_direct_to(region->heap, NULL);
    mem_budget_uncharge(region->heap, n_bytes);
}

static void give_up_huge_pages(struct mem_region *region)
{
    if (region_forget_huge_pages(region))
        mem_os_advise_huge_pages(region->start, region->length, false);
}

static struct region_sweep sweep_region(struct mem_region *region, struct mem_sweep how)
{
    ASSERT_LOCKED(region->heap);
    struct region_sweep self = {.pages = how, .region = region};
    self.pages.uncounts = region->counts_pages;
    if (region->is_unswept && !how.takes_unmarked) {
        size_t reach = region->heap->growth ? SIZE_MAX : region->used_end + MEM_HUGE_PAGE;
        set_marks(region, 0, min_size(reach, arena_end(region)));
    }
    if (has_one_age(region) && !how.takes_unmarked) {
        size_t left = min_size(region->age, how.longest);
        region->age = (uint8_t)(left - min_size(left, how.n_periods));
        self.pages.has_pending = region->age != 0;
        self.pages.takes_unmarked = region->age == 0;
    }
    if (self.pages.takes_unmarked)
        sweep_range(&self, region->start, region->start + arena_end(region));
    else if (!has_one_age(region))
        sweep_marks(&self);
    region->is_unswept = false;
    region->has_marks = self.pages.has_pending || self.pages.has_kept;
    mem_region_note_uncounted(region, self.pages.n_uncounted);
    return self;
}

/* ---- Giving pages up ---- */

#define AT_ONCE ((struct mem_sweep){.n_periods = 1, .longest = 1})

static void give_up_range(struct mem_region *region, char *start, size_t size)
{
    if (has_one_age(region)) {
        (void)mem_os_discard(start, size);
        return;
    }
    struct mem_sweep sweep = AT_ONCE;
    sweep.takes_unmarked = true;
    sweep.uncounts = region->counts_pages;
    sweep.keeps_access = start < region->arena->base;
    mem_idle_sweep(&sweep, start, size);
    mem_region_note_uncounted(region, sweep.n_uncounted);
}

void mem_region_mark_hole(struct mem_region *region, char *start, size_t size)
{
    size_t margin = region->policy->hole_margin;
    mem_region_mark(region, start, size);
    if (heap_keep(region->heap) == 0 && size >= MEM_PAGE + 2 * margin)
        give_up_range(region, start + margin, size - 2 * margin);
}

size_t mem_region_age_pages(struct mem_region *region, struct mem_sweep how)
{
    size_t n_discarded = sweep_region(region, how).pages.n_discarded;
    if (n_discarded != 0)
        give_up_huge_pages(region);
    return n_discarded;
}

static bool is_all_zero(const char *start, size_t size)
{
    return start[0] == 0 && memcmp(start, start + 1, size - 1) == 0;
}

/* Where few blocks are left in a large piece, most of its maps are zeros, which they also are once
 * they have been given back. */
static void give_up_control(struct mem_region *region)
{
    region->has_idle_control = false;
    if (!region->counts_pages || region->uncounted_bytes < region->length / 2)
        return;
    size_t page = mem_os_page_size(), before = region->uncounted_bytes;
    char *at = region->policy->maps_of(region->arena) + MEM_MAP_MARGIN;
    at += padding_before(at, page);
    char *zeros = at;
    for (; at + page + MEM_MAP_MARGIN <= region->arena->base; at += page) {
        if (is_all_zero(at - MEM_MAP_MARGIN, page + 2 * MEM_MAP_MARGIN))
            continue;
        give_up_range(region, zeros, (size_t)(at - zeros));
        zeros = at + page;
    }
    give_up_range(region, zeros, (size_t)(at - zeros));
    region->has_uncounted_control |= region->uncounted_bytes != before;
    region->has_idle_control = false;
}

bool mem_heap_uncount_pages(struct mem_heap *heap)
{
    bool has_any = false;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (!region->counts_pages)
            continue;
        give_up_huge_pages(region);
        if (!region->has_marks && !region->is_unswept && !region->has_idle_control)
            continue;
        size_t before = region->uncounted_bytes;
        (void)sweep_region(region, AT_ONCE);
        give_up_control(region);
        has_any |= region->uncounted_bytes != before;
    }
    return has_any;
}

size_t mem_heap_trim_pages(struct mem_heap *heap)
{
    size_t n_bytes = 0;
    struct mem_sweep how = AT_ONCE;
    how.takes_unmarked = true;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (!region->is_from_os || region_is_large(region))
            continue;
        size_t n_gone = region->uncounted_bytes;
        struct region_sweep done = sweep_region(region, how);
        size_t n_given =
            region->counts_pages ? n_gone + done.pages.n_uncounted : done.pages.n_discarded;
        if (n_given != 0)
            give_up_huge_pages(region);
        region->is_unswept = false;
        give_up_control(region);
        n_bytes += min_size(n_given, done.n_free);
    }
    heap_forget_idle(heap, SIZE_MAX);
    heap->allowance = (struct mem_allowance){0, 0};
    return n_bytes;
}

#endif
