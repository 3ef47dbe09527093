/*
 * The search for the smallest heap. It grows a buffer until the trace runs and bisects. Success is
 * not monotonic, though: one more hole at the end changes every later choice. So it then goes on
 * downwards in small steps until several sizes in a row have failed.
 */
#include "fit.h"

#include "slab_sizes.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_GAP_DIVISOR = 32, /* the first try is this fraction above the peak */
    COARSE_DIVISOR = 1024,  /* every result is exact to this fraction */
    FINE_DIVISOR = 16384,   /* and to this one, where replays are cheap */
    SEARCH_BUDGET = 3000000,
    MOST_FAILURES_IN_A_ROW = 24,
    MOST_STEPS_DOWN = 96,
    MOST_WASTE = 4,     /* no policy but slab takes more than this many times a request */
    MOST_MULTIPLES = 4, /* of the smallest slab or basic block, to try */
    SLABS_IN_SMALL_HEAP = 32,
    CONTROL_ALLOWANCE = 1 << 20,
    GIB_SHIFT = 30,
};

struct search {
    struct stage *stage;
    struct fit *best;
    long floor;   /* too small for certain */
    long ceiling; /* if the trace fails in this, more room is not what it lacks */
};

static long round_down(long n_bytes)
{
    return n_bytes - n_bytes % BLOCK_ALIGNMENT;
}

static long step_below(long n_bytes, long divisor)
{
    long step = round_down(n_bytes / divisor);
    return step < BLOCK_ALIGNMENT ? BLOCK_ALIGNMENT : step;
}

static bool runs(const struct search *search, const struct heap_setup *setup, long n_bytes)
{
    return n_bytes > search->floor && trace_runs(search->stage, setup, n_bytes, 0);
}

static long bisect(const struct search *search, const struct heap_setup *setup, long fails,
                   long works, long divisor)
{
    while (works - fails > step_below(works, divisor)) {
        long middle = round_down(fails + (works - fails) / 2);
        if (runs(search, setup, middle))
            works = middle;
        else
            fails = middle;
    }
    return works;
}

/* Returns 0 if the trace fails even at the ceiling. */
static long grow_until_it_runs(const struct search *search, const struct heap_setup *setup)
{
    long fails = search->floor;
    for (long gap = step_below(fails, FIRST_GAP_DIVISOR); fails < search->ceiling; gap *= 2) {
        long n_bytes = gap < search->ceiling - fails ? fails + gap : search->ceiling;
        if (runs(search, setup, n_bytes))
            return bisect(search, setup, fails, n_bytes, COARSE_DIVISOR);
        fails = n_bytes;
    }
    return 0;
}

static long look_further_down(const struct search *search, const struct heap_setup *setup,
                              long works)
{
    int patience =
        affordable_replays(search->stage->trace, works, SEARCH_BUDGET, 0, MOST_FAILURES_IN_A_ROW);
    if (patience == 0)
        return works;
    long step = step_below(works, COARSE_DIVISOR);
    long n_bytes = works;
    /* A lucky run of successes could be long, so it is bounded too. */
    for (int failures = 0, tries = 0; failures < patience && tries < MOST_STEPS_DOWN; tries++) {
        n_bytes -= step;
        failures = runs(search, setup, n_bytes) ? 0 : failures + 1;
        if (failures == 0)
            works = n_bytes;
    }
    return bisect(search, setup, works - step, works, FINE_DIVISOR);
}

/* Keeps `setup` if it beats the best so far. One that does not costs a single replay. */
static void try_setup(struct search *search, const struct heap_setup *setup)
{
    long to_beat = search->best->smallest_heap;
    long works = 0;
    if (to_beat == 0) {
        works = grow_until_it_runs(search, setup);
    } else {
        to_beat -= step_below(to_beat, COARSE_DIVISOR);
        if (runs(search, setup, to_beat))
            works = bisect(search, setup, search->floor, to_beat, COARSE_DIVISOR);
    }
    if (works != 0) {
        search->best->setup = *setup;
        search->best->smallest_heap = works;
    }
}

static void try_parm1(struct search *search, int parm1)
{
    try_setup(search, &(struct heap_setup){.policy = search->best->setup.policy, .parm1 = parm1});
}

static void try_buddy_pages(struct search *search)
{
    static const int pages[] = {0, 8, 32, 64};
    for (size_t i = 0; i < sizeof pages / sizeof *pages; i++) {
        try_parm1(search, pages[i]);
        if (search->best->smallest_heap == 0)
            return;
    }
}

/* A Fibonacci block is aligned only as far as the basic block is. */
static void try_basic_blocks(struct search *search)
{
    int64_t alignment = search->stage->trace->largest_alignment;
    bool is_ordinary = alignment <= BLOCK_ALIGNMENT;
    if (alignment > search->best->setup.policy->largest_alignment)
        return;
    try_parm1(search, is_ordinary ? 0 : (int)alignment);
    for (int multiple = 2; multiple <= MOST_MULTIPLES && search->best->smallest_heap != 0;
         multiple++)
        try_parm1(search, multiple * (is_ordinary ? BLOCK_ALIGNMENT : (int)alignment));
}

/* Slabs as small as the largest request allows waste least at the ends of classes; larger ones
 * waste least at the ends of slabs. */
static void try_slab_lengths(struct search *search, struct size_census *census)
{
    const struct trace *trace = search->stage->trace;
    int fewest_pages = trace->largest_request == 0
                           ? 1
                           : (int)((trace->largest_request + HEAP_PAGE - 1) / HEAP_PAGE);
    for (int multiple = 1; multiple <= MOST_MULTIPLES; multiple++) {
        if (fewest_pages > LARGEST_SLAB_OBJECT / HEAP_PAGE / multiple)
            break;
        struct heap_setup setup = {search->best->setup.policy, multiple * fewest_pages, {0}};
        choose_slab_sizes(census, (int64_t)setup.parm1 * HEAP_PAGE, setup.sizes);
        try_setup(search, &setup);
        if (search->best->smallest_heap == 0)
            break;
    }
    /* Only by leaving the choice to the library can a small heap get slabs below a page. */
    int64_t small_slab = trace->peak_live_bytes / SLABS_IN_SMALL_HEAP;
    if (small_slab < trace->largest_request)
        small_slab = trace->largest_request;
    if (small_slab < HEAP_PAGE) {
        struct heap_setup setup = {.policy = search->best->setup.policy};
        choose_slab_sizes(census, small_slab + trace->largest_alignment + BLOCK_ALIGNMENT,
                          setup.sizes);
        try_setup(search, &setup);
    }
}

static void try_slabs(struct search *search, int parm1)
{
    struct size_census *census = take_size_census(search->stage->trace);
    if (census == NULL) {
        snprintf(search->best->obstacle, OBSTACLE_BYTES, "not enough memory to derive its sizes");
    } else if (parm1 > 0) {
        struct heap_setup setup = search->best->setup;
        choose_slab_sizes(census, (int64_t)parm1 * HEAP_PAGE, setup.sizes);
        try_setup(search, &setup);
    } else {
        try_slab_lengths(search, census);
    }
    free(census);
}

static long find_ceiling(const struct trace *trace)
{
    double n_bytes = CONTROL_ALLOWANCE + (double)trace->largest_request * MOST_SLAB_SIZES;
    for (size_t i = 0; i < trace->n_ops; i++) {
        const struct trace_op *op = op_at(trace, i);
        if (op->kind == TRACE_ALLOC || op->kind == TRACE_REALLOC)
            n_bytes += MOST_WASTE *
                       ((double)op->size + (double)trace->largest_alignment + BLOCK_ALIGNMENT);
    }
    return n_bytes < (double)LARGEST_HEAP ? round_down((long)n_bytes) : LARGEST_HEAP;
}

static void explain_failure(const struct search *search)
{
    const struct stage *stage = search->stage;
    char *obstacle = search->best->obstacle;
    if (stage->mapping_error != 0) {
        snprintf(obstacle, OBSTACLE_BYTES, "the system refused a large enough buffer (%s)",
                 strerror(stage->mapping_error));
    } else if (stage->trace->largest_alignment > search->best->setup.policy->largest_alignment) {
        snprintf(obstacle, OBSTACLE_BYTES, "cannot align a block to %s bytes",
                 grouped(stage->trace->largest_alignment).text);
    } else if (stage->refusal[0] != '\0') {
        snprintf(obstacle, OBSTACLE_BYTES, "%s", stage->refusal);
    } else if (search->ceiling == LARGEST_HEAP) {
        snprintf(obstacle, OBSTACLE_BYTES, "needs more than the %ld GiB that one buffer can have",
                 ((LARGEST_HEAP - 1) >> GIB_SHIFT) + 1);
    } else {
        snprintf(obstacle, OBSTACLE_BYTES, "refuses a request even in %s bytes",
                 grouped(search->ceiling).text);
    }
}

static void try_all_setups(struct search *search, int parm1)
{
    const struct trace *trace = search->stage->trace;
    unsigned int flags = search->best->setup.policy->flags;
    if (flags == MEM_SLAB && trace->largest_request > LARGEST_SLAB_OBJECT) {
        snprintf(search->best->obstacle, OBSTACLE_BYTES, "no slab holds a request of %s bytes",
                 grouped(trace->largest_request).text);
    } else if (flags == MEM_BUMP && (options_of(trace) & ~(unsigned int)MEM_UNSHARED) != 0) {
        snprintf(search->best->obstacle, OBSTACLE_BYTES, "does not take this heap's options");
    } else if (parm1 != ANY_PARM1 && flags != MEM_SLAB) {
        try_parm1(search, parm1);
    } else if (flags == MEM_SLAB) {
        try_slabs(search, parm1);
    } else if (flags == MEM_BUDDY) {
        try_buddy_pages(search);
    } else if (flags == MEM_FIBONACCI) {
        try_basic_blocks(search);
    } else {
        try_parm1(search, 0);
    }
}

void find_fit(struct stage *stage, const struct policy *policy, int parm1, struct fit *fit)
{
    const struct trace *trace = stage->trace;
    *fit = (struct fit){.setup = {.policy = policy, .parm1 = parm1 == ANY_PARM1 ? 0 : parm1}};
    struct search search = {stage, fit, LARGEST_HEAP, find_ceiling(trace)};
    if (trace->peak_live_bytes < LARGEST_HEAP)
        search.floor = round_down((long)trace->peak_live_bytes);
    stage->mapping_error = 0;
    stage->refusal[0] = '\0';

    try_all_setups(&search, parm1);
    if (fit->smallest_heap != 0)
        fit->smallest_heap = look_further_down(&search, &fit->setup, fit->smallest_heap);
    else if (fit->obstacle[0] == '\0')
        explain_failure(&search);
}
