/* The smallest heap is not always the answer. It counts control data, which an arena does not, and
 * a trace that runs in one size can fail in a larger one. */
#include "remedy.h"

enum { FIRST_GAP_DIVISOR = 32, EXACT_TO_DIVISOR = 1024 };

struct search {
    struct stage *stage;
    const struct heap_setup *setup;
    bool is_arena;
};

static bool runs(const struct search *search, long n_bytes)
{
    struct stage *stage = search->stage;
    if (n_bytes < stage->trace->peak_live_bytes)
        return false;
    return search->is_arena ? trace_runs_in(stage, stage_open_arena(stage, search->setup, n_bytes))
                            : trace_runs(stage, search->setup, n_bytes, 0);
}

static long rounded_up(long n_bytes)
{
    return (n_bytes + BLOCK_ALIGNMENT - 1) / BLOCK_ALIGNMENT * BLOCK_ALIGNMENT;
}

static long bisect(const struct search *search, long fails, long works)
{
    for (;;) {
        long middle = rounded_up(fails + 1 + (works - fails) / 2 - BLOCK_ALIGNMENT);
        if (middle <= fails)
            middle += BLOCK_ALIGNMENT;
        if (middle >= works || works - fails <= works / EXACT_TO_DIVISOR)
            return works;
        *(runs(search, middle) ? &works : &fails) = middle;
    }
}

long find_remedy(struct stage *stage, const struct fit *fit, long failed_bytes, bool is_arena)
{
    if (fit->smallest_heap == 0 || (!is_arena && fit->smallest_heap > failed_bytes))
        return fit->smallest_heap;

    /* The gap doubles, and from twice the size on the size does, as a buddy arena's must. */
    struct search search = {stage, &fit->setup, is_arena};
    long fails = failed_bytes;
    for (long gap = rounded_up(fails / FIRST_GAP_DIVISOR + 1); fails <= LARGEST_HEAP / 2;) {
        long n_bytes = rounded_up(failed_bytes + gap);
        if (runs(&search, n_bytes))
            return bisect(&search, fails, n_bytes);
        fails = n_bytes;
        if (gap >= failed_bytes)
            gap += n_bytes;
        else
            gap = gap < failed_bytes / 2 ? 2 * gap : failed_bytes;
    }
    return 0;
}
