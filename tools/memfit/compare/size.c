/*
 * The size to recommend. The smallest heap holds for one thread, one address and one order of the
 * calls. This adds what the others can take, and a margin, and replays the result.
 */
#include "comparison.h"

#include "environment.h"
#include "rehearsal.h"
#include "schedule.h"

enum {
    MARGIN_DIVISOR = 20, /* 5% */
    ROUND_SIZE = 256,
    ROUND_SIZE_DIVISOR = 128, /* rounding a size to a tidy number adds at most this fraction */
    N_ARENA_OFFSETS = HEAP_PAGE / BLOCK_ALIGNMENT,
    FEWEST_ADDRESSES = 3,
    ADDRESS_BUDGET = 4000000,
    MOST_REHEARSED = 16, /* processes of a job, the largest first */
    FIRST_STEP_DIVISOR = 64,
    MOST_MARGINS = 20, /* each is at least ROUND_SIZE, so together they pass a page */
};

long with_margin(long n_bytes)
{
    long unit = ROUND_SIZE;
    while (2 * unit <= n_bytes / ROUND_SIZE_DIVISOR)
        unit *= 2;
    n_bytes += n_bytes / MARGIN_DIVISOR + unit - 1;
    return n_bytes < LARGEST_HEAP ? n_bytes - n_bytes % unit : LARGEST_HEAP;
}

static long capped(double n_bytes)
{
    return n_bytes < (double)LARGEST_HEAP ? (long)n_bytes : LARGEST_HEAP;
}

/* meminit takes a buddy heap only at a power of two. */
static long openable_size(const struct heap_setup *setup, long n_bytes)
{
    if (n_bytes <= LARGEST_STATIC_BUFFER || setup->policy->flags != MEM_BUDDY)
        return n_bytes;
    long power = LARGEST_STATIC_BUFFER;
    while (power < n_bytes)
        power *= 2;
    return power;
}

static int open_as_advised(struct stage *stage, const struct heap_setup *setup, long n_bytes)
{
    return n_bytes <= LARGEST_STATIC_BUFFER
               ? stage_open_heap(stage, setup, n_bytes, 0)
               : stage_open_arena(stage, setup, openable_size(setup, n_bytes));
}

/* ---- Threads ---- */

typedef bool size_test(struct comparison *comparison, struct stage *stage, long n_bytes);

/* The least size from `least` up that passes, to within the first step; 0 if none does. */
static long grow_until(size_test *passes, struct comparison *comparison, struct stage *stage,
                       long least)
{
    long fails = least, works = least, precision = least / FIRST_STEP_DIVISOR + ROUND_SIZE;
    for (double step = (double)precision; !passes(comparison, stage, works); step *= 2) {
        if (works == LARGEST_HEAP)
            return 0;
        fails = works;
        works = capped((double)fails + step);
    }
    while (works - fails > precision) {
        long middle = fails + (works - fails) / 2;
        *(passes(comparison, stage, middle) ? &works : &fails) = middle;
    }
    return works;
}

static bool holds_caches(struct comparison *comparison, struct stage *stage, long n_bytes)
{
    const struct heap_setup *setup = &comparison->recommended->fit.setup;
    return stage->trace->thread_of_op == NULL || !has_caches(setup->policy) ||
           trace_runs_on_threads_in(stage, open_as_advised(stage, setup, n_bytes));
}

/* By how much the live bytes can pass the recorded peak. A bump heap's need has no such peak. */
static double schedule_factor(const struct comparison *comparison)
{
    const struct group *group = comparison->question.group;
    int64_t peak = comparison->trace->peak_live_bytes, worst = peak;
    if (is_bump(comparison->recommended) && policy_of(comparison->trace) == NULL)
        return 1;
    for (size_t i = 0; i < group->n_members; i++) {
        int64_t its_worst = peak_of_any_schedule(group->members[i]);
        worst = its_worst > worst ? its_worst : worst;
    }
    return (double)worst / (double)peak;
}

/* ---- A heap that the program opens ---- */

/* The first address is aligned; the others are odd, and spread evenly over `span` bytes. */
static bool runs_everywhere(struct stage *stage, const struct heap_setup *setup, long n_bytes,
                            int n_addresses, long span)
{
    for (int i = 0; i < n_addresses; i++) {
        long offset = i == 0 ? 0 : span / (n_addresses - 1) * (i - 1) + 1;
        if (!trace_runs(stage, setup, n_bytes, offset))
            return false;
    }
    return true;
}

/* Where pointers are smaller, so is the control data, and the arena is larger by some of it. That
 * moves the point at which next fit turns back, and can make a trace fail. */
static bool runs_with_more_room(struct stage *stage, const struct result *result, long n_bytes,
                                int n_addresses)
{
    long step = (result->loss.control / n_addresses / BLOCK_ALIGNMENT + 1) * BLOCK_ALIGNMENT;
    for (long more = step; more <= result->loss.control / 2; more += step) {
        if (!trace_runs(stage, &result->fit.setup, n_bytes + more, 0))
            return false;
    }
    return true;
}

/* A buffer's address decides how much of it alignment wastes. Where it is too costly to try every
 * case, the size also allows for the worst. */
static void choose_heap(struct comparison *comparison, struct stage *stage, long least)
{
    const struct heap_setup *setup = &comparison->recommended->fit.setup;
    const struct trace *trace = comparison->trace;
    long span = trace->largest_alignment > HEAP_PAGE ? (long)trace->largest_alignment : HEAP_PAGE;
    int n_addresses =
        affordable_replays(trace, least, ADDRESS_BUDGET, FEWEST_ADDRESSES, 1 + N_ARENA_OFFSETS);
    bool tries_every_case = span == HEAP_PAGE && n_addresses > N_ARENA_OFFSETS;

    bool aligns_arena = (setup->policy->flags & (MEM_FREELIST | MEM_TLSF | MEM_BUMP)) == 0;
    double worst = aligns_arena ? (double)span : (double)trace->largest_alignment + BLOCK_ALIGNMENT;
    long n_bytes = tries_every_case ? least : capped((double)least + worst);
    for (int n_margins = 0; n_margins < MOST_MARGINS; n_margins++) {
        n_bytes = openable_size(setup, with_margin(n_bytes));
        bool is_static = n_bytes <= LARGEST_STATIC_BUFFER;
        if ((is_static
                 ? runs_everywhere(stage, setup, n_bytes, n_addresses, span) &&
                       runs_with_more_room(stage, comparison->recommended, n_bytes, n_addresses)
                 : trace_runs_in(stage, stage_open_arena(stage, setup, n_bytes))) &&
            holds_caches(comparison, stage, n_bytes)) {
            comparison->recommended_heap = n_bytes;
            comparison->n_addresses = is_static ? n_addresses : 1;
            return;
        }
        if (n_bytes >= LARGEST_HEAP)
            break;
    }
    comparison->recommended_heap = openable_size(setup, least);
}

/* ---- A budget for memfit run ---- */

static bool holds_under_run(struct comparison *comparison, struct stage *stage, long budget)
{
    const struct group *group = comparison->question.group;
    const struct heap_setup *setup = &comparison->recommended->fit.setup;
    if (stage->on_heap != NULL)
        stage->on_heap(setup, budget);
    for (size_t i = 0; i < group->n_members && i < MOST_REHEARSED; i++) {
        if (comparison->is_rehearsed && !rehearse(group->members[i], setup, budget))
            return false;
    }
    return true;
}

static void choose_budget(struct comparison *comparison, struct stage *stage, long least,
                          double factor)
{
    comparison->is_rehearsed = can_rehearse();
    least = grow_until(holds_under_run, comparison, stage,
                       least > SMALLEST_BUDGET ? least : SMALLEST_BUDGET);
    long budget = with_margin(capped((double)least * factor));
    if (budget < comparison->recommended_heap)
        budget = comparison->recommended_heap;
    for (int n_margins = 0; least != 0 && n_margins < MOST_MARGINS; n_margins++) {
        if (holds_under_run(comparison, stage, budget)) {
            comparison->budget = budget;
            return;
        }
        budget = with_margin(budget);
    }
}

void choose_size(struct comparison *comparison, struct stage *stage)
{
    long smallest = comparison->recommended->fit.smallest_heap;
    long with_caches = grow_until(holds_caches, comparison, stage, smallest);
    if (with_caches == 0)
        with_caches = smallest;
    double factor = schedule_factor(comparison);
    long least = capped((double)with_caches * factor);
    comparison->cache_bytes = with_caches - smallest;
    comparison->schedule_bytes = least - with_caches;

    choose_heap(comparison, stage, least);
    if (comparison->question.command != NULL)
        choose_budget(comparison, stage, with_caches, factor);
}
