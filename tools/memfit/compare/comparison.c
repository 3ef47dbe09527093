#include "comparison.h"

#include "progress.h"
#include "verify.h"

enum {
    MARGIN_DIVISOR = 20, /* 5% */
    ROUND_SIZE = 256,
    ROUND_SIZE_DIVISOR = 128, /* rounding a size to a tidy number adds at most this fraction */
    N_ARENA_OFFSETS = HEAP_PAGE / BLOCK_ALIGNMENT,
    FEWEST_ADDRESSES = 3,
    ADDRESS_BUDGET = 4000000,
    MOST_MARGINS = 20, /* each is at least ROUND_SIZE, so together they pass a page */
};

static long with_margin(long n_bytes)
{
    long unit = ROUND_SIZE;
    while (2 * unit <= n_bytes / ROUND_SIZE_DIVISOR)
        unit *= 2;
    n_bytes += n_bytes / MARGIN_DIVISOR + unit - 1;
    return n_bytes < LARGEST_HEAP ? n_bytes - n_bytes % unit : LARGEST_HEAP;
}

static bool measure(struct stage *stage, const struct policy *policy, struct result *result)
{
    struct fit *fit = &result->fit;
    find_fit(stage, policy, fit);
    if (fit->smallest_heap == 0)
        return true;
    /* A heap on the brink keeps emptying its caches, which is not how anyone would run it. */
    result->ns_per_op = nanoseconds_per_op(stage, &fit->setup, with_margin(fit->smallest_heap));
    if (result->ns_per_op < 0)
        result->ns_per_op = nanoseconds_per_op(stage, &fit->setup, fit->smallest_heap);
    return verify_replay(stage, &fit->setup, fit->smallest_heap);
}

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

/* A buffer's address decides how much of it alignment wastes. Where it is too costly to try every
 * case, the size also allows for the worst. */
static void choose_size(struct comparison *comparison, struct stage *stage)
{
    const struct fit *fit = &comparison->recommended->fit;
    const struct trace *trace = comparison->trace;
    long span = trace->largest_alignment > HEAP_PAGE ? (long)trace->largest_alignment : HEAP_PAGE;
    int n_addresses = affordable_replays(trace, fit->smallest_heap, ADDRESS_BUDGET,
                                         FEWEST_ADDRESSES, 1 + N_ARENA_OFFSETS);
    bool tries_every_case = span == HEAP_PAGE && n_addresses > N_ARENA_OFFSETS;

    long n_bytes = fit->smallest_heap;
    if (!tries_every_case)
        n_bytes += span < LARGEST_HEAP - n_bytes ? span : LARGEST_HEAP - n_bytes;
    for (int n_margins = 0; n_margins < MOST_MARGINS; n_margins++) {
        n_bytes = openable_size(&fit->setup, with_margin(n_bytes));
        bool is_static = n_bytes <= LARGEST_STATIC_BUFFER;
        if (is_static ? runs_everywhere(stage, &fit->setup, n_bytes, n_addresses, span)
                      : trace_runs_in_arena(stage, &fit->setup, n_bytes)) {
            comparison->recommended_heap = n_bytes;
            comparison->n_addresses = is_static ? n_addresses : 1;
            return;
        }
        if (n_bytes == LARGEST_HEAP)
            break;
    }
    comparison->recommended_heap = openable_size(&fit->setup, fit->smallest_heap);
}

bool compare_policies(struct comparison *comparison, const struct trace *trace,
                      const bool chosen[N_POLICIES])
{
    *comparison = (struct comparison){.trace = trace};
    struct stage stage;
    if (!stage_open(&stage, trace))
        return false;
    progress_begin(&stage);

    bool is_sound = true;
    for (int i = 0; i < N_POLICIES && is_sound; i++) {
        if (chosen[i])
            is_sound = measure(&stage, &policies[i], &comparison->results[comparison->n_results++]);
    }
    choose_policy(comparison);
    if (is_sound && comparison->recommended != NULL)
        choose_size(comparison, &stage);

    progress_end(&stage);
    stage_close(&stage);
    return is_sound;
}
