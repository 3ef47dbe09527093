/* Picks the policy to recommend, by size and kind so that noise in the timings cannot change it,
 * and a faster one to name beside it. */
#include "comparison.h"

/* A bump heap grows with the length of a run, so it must save more than both of these. */
enum { BUMP_SAVING_DIVISOR = 20, BUMP_SAVING_BYTES = 256 };

enum { LARGEST_SMALL_REQUEST = 512 };

static const double CLEARLY_FASTER = 1.25, HARDLY_LARGER = 1.01, NOT_MUCH_LARGER = 1.5;

static const struct result *smallest_except(const struct comparison *comparison,
                                            const struct result *excepted)
{
    const struct result *best = NULL;
    for (int i = 0; i < comparison->n_results; i++) {
        const struct result *result = &comparison->results[i];
        if (result != excepted && result->fit.smallest_heap != 0 &&
            (best == NULL || result->fit.smallest_heap < best->fit.smallest_heap))
            best = result;
    }
    return best;
}

static bool saves_little(const struct result *smallest, const struct result *next)
{
    long saving = next->fit.smallest_heap - smallest->fit.smallest_heap;
    return saving <= BUMP_SAVING_BYTES || saving <= next->fit.smallest_heap / BUMP_SAVING_DIVISOR;
}

/* The fastest first. Policies of one kind are within about a factor of two of each other. */
enum speed { BUMPS_A_POINTER, POPS_A_CACHE, LOOKS_UP_A_LIST, SEARCHES_A_TREE };

static bool is_mostly_small(const struct trace *trace)
{
    size_t n_small = 0, n_requests = 0;
    for (size_t i = 0; i < trace->n_ops; i++) {
        const struct trace_op *op = op_at(trace, i);
        bool is_request = op->kind == TRACE_ALLOC || op->kind == TRACE_REALLOC;
        n_requests += is_request;
        n_small += is_request && op->size <= LARGEST_SMALL_REQUEST;
    }
    return 2 * n_small > n_requests;
}

static enum speed speed_of(const struct result *result, bool has_small_requests)
{
    switch (result->fit.setup.policy->flags) {
    case MEM_BUMP:
        return BUMPS_A_POINTER;
    case MEM_SLAB:
        return POPS_A_CACHE;
    case MEM_GENERAL: /* its large blocks come from a best-fit list */
        return has_small_requests ? POPS_A_CACHE : SEARCHES_A_TREE;
    case MEM_TLSF:
    case MEM_BUDDY:
    case MEM_FIBONACCI:
        return LOOKS_UP_A_LIST;
    default:
        return SEARCHES_A_TREE;
    }
}

static bool is_within(const struct result *result, const struct result *smallest, double growth)
{
    long n_bytes = result->fit.smallest_heap;
    return n_bytes != 0 && (double)n_bytes <= (double)smallest->fit.smallest_heap * growth;
}

/* Of those that are hardly larger than `smallest`, the smallest of the fastest kind. */
static const struct result *break_near_tie(const struct comparison *comparison,
                                           const struct result *smallest,
                                           const struct result *excepted)
{
    bool has_small_requests = is_mostly_small(comparison->trace);
    const struct result *best = smallest;
    for (int i = 0; i < comparison->n_results; i++) {
        const struct result *result = &comparison->results[i];
        if (result == excepted || !is_within(result, smallest, HARDLY_LARGER))
            continue;
        enum speed speed = speed_of(result, has_small_requests);
        enum speed to_beat = speed_of(best, has_small_requests);
        if (speed < to_beat ||
            (speed == to_beat && result->fit.smallest_heap < best->fit.smallest_heap))
            best = result;
    }
    return best;
}

static const struct result *fastest_alternative(const struct comparison *comparison)
{
    const struct result *recommended = comparison->recommended, *best = NULL;
    double ns_to_beat = recommended->ns_per_op / CLEARLY_FASTER;
    for (int i = 0; i < comparison->n_results; i++) {
        const struct result *result = &comparison->results[i];
        bool has_lost_tie = is_bump(result) && saves_little(recommended, result);
        if (is_within(result, recommended, NOT_MUCH_LARGER) && !has_lost_tie &&
            result->ns_per_op > 0 && result->ns_per_op < ns_to_beat) {
            best = result;
            ns_to_beat = result->ns_per_op;
        }
    }
    return best;
}

/* Bump, if it is to be passed over. A program that has chosen bump has planned for its growth. */
static const struct result *unfit_bump(const struct comparison *comparison)
{
    if (policy_of(comparison->trace) != NULL && policy_of(comparison->trace)->flags == MEM_BUMP)
        return NULL;
    for (int i = 0; i < comparison->n_results; i++) {
        const struct result *result = &comparison->results[i];
        const struct result *other = smallest_except(comparison, result);
        if (is_bump(result) && other != NULL && saves_little(result, other))
            return result;
    }
    return NULL;
}

void choose_policy(struct comparison *comparison)
{
    const struct result *excepted = unfit_bump(comparison);
    const struct result *smallest = smallest_except(comparison, excepted);
    if (smallest == NULL)
        return;
    comparison->recommended = break_near_tie(comparison, smallest, excepted);
    comparison->runner_up = smallest_except(comparison, comparison->recommended);
    /* Nothing beats bump, though following a program's rewinds slows its replay. */
    if (!is_bump(comparison->recommended))
        comparison->faster = fastest_alternative(comparison);
}
