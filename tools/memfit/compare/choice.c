/* Picks the policy to recommend, by size alone so that noise in the timings cannot change it, and
 * the faster ones to name beside it. */
#include "comparison.h"

/* A bump heap grows with the length of a run, so it must save more than both of these. */
enum { BUMP_SAVING_DIVISOR = 20, BUMP_SAVING_BYTES = 256 };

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

/* The fastest that clearly beats `rival`, in at most `growth` times the recommended one's heap. */
static const struct result *fastest_within(const struct comparison *comparison,
                                           const struct result *rival, double growth)
{
    long smallest = comparison->recommended->fit.smallest_heap;
    double ns_to_beat = rival->ns_per_op / CLEARLY_FASTER;
    const struct result *best = NULL;
    for (int i = 0; i < comparison->n_results; i++) {
        const struct result *result = &comparison->results[i];
        long n_bytes = result->fit.smallest_heap;
        bool has_lost_tie = is_bump(result) && saves_little(comparison->recommended, result);
        if (n_bytes != 0 && !has_lost_tie && (double)n_bytes <= (double)smallest * growth &&
            result->ns_per_op > 0 && result->ns_per_op < ns_to_beat) {
            best = result;
            ns_to_beat = result->ns_per_op;
        }
    }
    return best;
}

void choose_policy(struct comparison *comparison)
{
    const struct result *smallest = smallest_except(comparison, NULL);
    if (smallest == NULL)
        return;
    const struct result *next = smallest_except(comparison, smallest);
    bool prefers_reuse = is_bump(smallest) && next != NULL && saves_little(smallest, next);
    comparison->recommended = prefers_reuse ? next : smallest;
    comparison->runner_up = prefers_reuse ? smallest : next;

    const struct result *best = comparison->recommended;
    comparison->faster = fastest_within(comparison, best, HARDLY_LARGER);
    comparison->fastest = fastest_within(
        comparison, comparison->faster != NULL ? comparison->faster : best, NOT_MUCH_LARGER);
}
