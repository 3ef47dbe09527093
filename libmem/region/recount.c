/* Charging again for pages that a piece had given up. */
#include "budget/budget.h"
#include "heap/detour.h"
#include "heap/slack.h"
#include "region/pages.h"

#if MEM_HAS_OS

/* The first run of uncounted pages from `start` that begins before `end`. */
static struct mem_span uncounted_from(const struct mem_region *region, char *start, const char *end)
{
    const char *region_end = region->start + region->length;
    end = end < region_end ? end : region_end;
    return start < end ? mem_idle_find(start, (size_t)(end - start), AGE_UNCOUNTED)
                       : (struct mem_span){NULL, 0};
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `run` is the name of a variable */
#define for_each_uncounted(run, region, from, n_bytes)                                             \
    for (struct mem_span run = uncounted_from(region, from, (from) + (n_bytes)); run.size != 0;    \
         run = uncounted_from(region, run.start + run.size, (from) + (n_bytes)))
/* NOLINTEND(bugprone-macro-parentheses) */

static void set_counted(struct mem_region *region, struct mem_span run)
{
    MEM_ASSERT(region->uncounted_bytes >= run.size);
    mem_idle_set(run.start, run.size, AGE_UNMARKED);
    region->uncounted_bytes -= run.size;
}

bool mem_region_count(struct mem_region *region, struct mem_request *request, char *start,
                      size_t size)
{
    size_t n_bytes = 0;
    for_each_uncounted(run, region, start, size) n_bytes += run.size;
    if (n_bytes == 0)
        return true;
    struct mem_heap *blocker = mem_budget_charge(region->heap, n_bytes);
    if (blocker) {
        request->blocker = blocker;
        return false;
    }
    for_each_uncounted(run, region, start, size) set_counted(region, run);
    return true;
}

bool mem_region_count_control(struct mem_region *region, struct mem_request *request)
{
    if (!mem_region_count(region, request, region->start,
                          (size_t)(region->arena->base - region->start)))
        return false;
    region->has_uncounted_control = false;
    region->has_idle_control = true;
    slack_note(region->heap);
    return true;
}

void mem_region_undo_writes(struct mem_region *region, char *block, size_t size)
{
    for_each_uncounted(run, region, block, size + region->policy->hole_margin)(void)
        mem_os_decommit(run.start, run.size);
}

/* A trade takes a system call, which other threads should not have to wait for. */
static bool charges_rather_than_trades(struct mem_heap *heap, size_t size)
{
    return mem_detour_is_allowed(heap) && mem_budget_allows_credit(heap) &&
           !mem_budget_charge(heap, size);
}

/* A free cannot fail, so this may have to trade pages instead of charging: the hole's first page
 * starts to count, and the slab's first counted page, which is now free, is given up. Where the
 * system's pages are larger than MEM_PAGE, that one may also hold a neighbour. Then it stays, and
 * both count. */
void mem_region_count_hole(struct mem_region *region, char *start, size_t size)
{
    if (region->policy->hole_margin == 0 || uncounted_from(region, start, start + 1).size == 0)
        return;
    struct mem_span first = uncounted_from(region, start, start + size);
    struct mem_span other = {first.start + first.size, mem_os_page_size()};
    mem_idle_set(start, 1, AGE_UNMARKED);
    if (charges_rather_than_trades(region->heap, other.size)) {
        region->uncounted_bytes -= other.size;
    } else if (other.start + other.size <= start + size) {
        (void)mem_os_decommit(other.start, other.size);
        mem_idle_set(other.start, other.size, AGE_UNCOUNTED);
    } else {
        region->uncounted_bytes -= other.size;
        mem_budget_charge_anyway(region->heap, other.size);
    }
}

void mem_region_forget_uncounted(const struct mem_region *region)
{
    mem_idle_set(region->start, region->length, AGE_UNMARKED);
}

#endif
