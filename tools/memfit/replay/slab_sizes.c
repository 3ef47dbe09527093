/*
 * Requests are sorted into narrow bins, and the trace is cut into periods. One pass counts the most
 * blocks that each bin has live in each period. A size class is a run of bins, and costs the slabs
 * that it fills in its busiest period. Dynamic programming finds the cheapest way to cut the bins
 * into at most MOST_SLAB_SIZES runs. Only the pass depends on the trace's length.
 */
#include "slab_sizes.h"

#include <stdlib.h>

enum {
    SMALLEST_OBJECT = 8,
    BIN_BITS = 5, /* each doubling of the size has 2^BIN_BITS bins */
    MOST_BINS = 768,
    N_PERIODS = 64,
};

#define IMPOSSIBLE INT64_MAX

struct bin {
    int64_t smallest, largest; /* requests, rounded up to objects; 0 while the bin is empty */
    int64_t alignment;
    uint32_t live;
    uint32_t most_live[N_PERIODS];
};

struct size_census {
    int n_bins;
    struct bin bins[MOST_BINS];

    /* [n][k]: the fewest slabs for the first n bins in k classes, and that last class. */
    struct {
        int64_t slabs;
        int first_bin, size;
    } cheapest[MOST_BINS + 1][MOST_SLAB_SIZES + 1];

    uint16_t bin_of_id[];
};

static int64_t round_up(int64_t size, int64_t alignment)
{
    return (size + alignment - 1) / alignment * alignment;
}

static int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

/* Like a floating-point number: an exponent, and the BIN_BITS bits after the leading one. */
static uint16_t bin_index(int64_t object_size)
{
    unsigned int units = (unsigned int)(object_size / BLOCK_ALIGNMENT);
    int shift = 0;
    while (units >> shift >= 2 << BIN_BITS)
        shift++;
    return (uint16_t)((shift << BIN_BITS) + (int)(units >> shift));
}

static void count_request(struct size_census *census, const struct trace_op *op, size_t period)
{
    int64_t size =
        op->size <= SMALLEST_OBJECT ? SMALLEST_OBJECT : round_up(op->size, BLOCK_ALIGNMENT);
    census->bin_of_id[op->id] = bin_index(size);
    struct bin *bin = &census->bins[census->bin_of_id[op->id]];
    if (bin->smallest == 0 || size < bin->smallest)
        bin->smallest = size;
    bin->largest = larger(bin->largest, size);
    bin->alignment = larger(bin->alignment, (int64_t)1 << op->alignment_shift);
    if (++bin->live > bin->most_live[period])
        bin->most_live[period] = bin->live;
}

struct size_census *take_size_census(const struct trace *trace)
{
    struct size_census *census = calloc(1, sizeof *census + trace->n_ids * sizeof(uint16_t));
    if (census == NULL)
        return NULL;

    size_t ops_per_period = trace->n_ops / N_PERIODS + 1;
    for (size_t i = 0; i < trace->n_ops; i++) {
        const struct trace_op *op = op_at(trace, i);
        size_t period = i / ops_per_period;
        for (int b = 0; i % ops_per_period == 0 && b < MOST_BINS; b++)
            census->bins[b].most_live[period] = census->bins[b].live;
        /* A block that moves is in both classes for a moment. */
        struct bin *old_bin = op->kind == TRACE_FREE || op->kind == TRACE_REALLOC
                                  ? &census->bins[census->bin_of_id[op->id]]
                                  : NULL;
        if (op->kind == TRACE_ALLOC || op->kind == TRACE_REALLOC)
            count_request(census, op, period);
        if (old_bin != NULL)
            old_bin->live--;
    }

    for (int b = 0; b < MOST_BINS; b++) {
        if (census->bins[b].largest != 0)
            census->bins[census->n_bins++] = census->bins[b];
    }
    return census;
}

/* Tries each run of bins that ends before `end` as the last class. */
static void try_last_classes(struct size_census *census, int end, int64_t slab_bytes)
{
    int64_t live[N_PERIODS] = {0};
    int64_t size = census->bins[end - 1].largest, alignment = 1;
    for (int first = end - 1; first >= 0; first--) {
        const struct bin *bin = &census->bins[first];
        int64_t most_live = 0;
        for (int period = 0; period < N_PERIODS; period++) {
            live[period] += bin->most_live[period];
            most_live = larger(most_live, live[period]);
        }
        alignment = larger(alignment, bin->alignment);
        size = round_up(size, alignment);
        /* Rounded up that far, the class would take requests from the next. */
        if (size > slab_bytes || (end < census->n_bins && size >= census->bins[end].smallest))
            return;

        int64_t objects_per_slab = slab_bytes / size;
        int64_t slabs = (most_live + objects_per_slab - 1) / objects_per_slab;
        for (int k = 1; k <= MOST_SLAB_SIZES; k++) {
            int64_t before = census->cheapest[first][k - 1].slabs;
            if (before != IMPOSSIBLE && before + slabs < census->cheapest[end][k].slabs) {
                census->cheapest[end][k].slabs = before + slabs;
                census->cheapest[end][k].first_bin = first;
                census->cheapest[end][k].size = (int)size;
            }
        }
    }
}

void choose_slab_sizes(struct size_census *census, int64_t slab_bytes,
                       int sizes[MOST_SLAB_SIZES + 1])
{
    for (int end = 0; end <= census->n_bins; end++) {
        for (int k = 0; k <= MOST_SLAB_SIZES; k++)
            census->cheapest[end][k].slabs = end == 0 && k == 0 ? 0 : IMPOSSIBLE;
        if (end > 0)
            try_last_classes(census, end, slab_bytes);
    }

    int end = census->n_bins, n_sizes = 0;
    for (int k = 1; k <= MOST_SLAB_SIZES; k++) {
        if (census->cheapest[end][k].slabs < census->cheapest[end][n_sizes].slabs)
            n_sizes = k;
    }
    sizes[n_sizes] = 0;
    for (int k = n_sizes; k > 0; k--) {
        sizes[k - 1] = census->cheapest[end][k].size;
        end = census->cheapest[end][k].first_bin;
    }
}
