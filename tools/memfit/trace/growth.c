/*
 * The run is cut into equal periods, and each site keeps its least and most bytes in each. The
 * run's length is not known in advance, so when the periods run out they are merged in pairs.
 */
#include "growth.h"

#include "util/table.h"
#include "util/zeroed.h"

enum { MOST_PERIODS = 64, FEWEST_RISES = 3 };

struct span {
    int64_t least, most;
};

struct trend {
    int64_t live_bytes, peak_bytes;
    uint64_t n_peaks;
    uint64_t changed_at; /* the count of requests then */
    struct span periods[MOST_PERIODS];
};

struct growth {
    struct trend *trends;
    size_t capacity;
    struct table numbers; /* of the trends, by site */
    uint64_t n_requests, period_length;
    int period; /* the current one */
};

struct growth *growth_create(void)
{
    struct growth *growth = zeroed(1, sizeof *growth);
    growth->period_length = 1;
    return growth;
}

void growth_destroy(struct growth *growth)
{
    if (growth == NULL)
        return;
    table_close(&growth->numbers);
    free(growth->trends);
    free(growth);
}

uint32_t growth_trend_of(struct growth *growth, uint32_t site)
{
    bool is_new;
    uint32_t number = table_number(&growth->numbers, site, &is_new);
    growth->trends = with_room(growth->trends, number, &growth->capacity, sizeof *growth->trends);
    if (is_new)
        growth->trends[number] = (struct trend){0};
    return number;
}

static struct span joined(struct span a, struct span b)
{
    return (struct span){a.least < b.least ? a.least : b.least, a.most > b.most ? a.most : b.most};
}

static void note_live_bytes(const struct growth *growth, struct trend *trend)
{
    struct span *period = &trend->periods[growth->period];
    *period = joined(*period, (struct span){trend->live_bytes, trend->live_bytes});
}

void growth_change(struct growth *growth, uint32_t number, int64_t n_bytes)
{
    struct trend *trend = &growth->trends[number];
    /* Only what is live at a request counts, or each resize would be a fall and a rise. */
    if (trend->changed_at != growth->n_requests)
        note_live_bytes(growth, trend);
    trend->changed_at = growth->n_requests;
    trend->live_bytes += n_bytes;
    if (trend->live_bytes > trend->peak_bytes) {
        trend->peak_bytes = trend->live_bytes;
        trend->n_peaks++;
    }
}

void growth_count_request(struct growth *growth)
{
    if (++growth->n_requests % growth->period_length != 0)
        return;
    bool merges = growth->period == MOST_PERIODS - 1;
    int next = merges ? MOST_PERIODS / 2 : growth->period + 1;
    for (uint32_t number = 0; number < growth->numbers.count; number++) {
        struct trend *trend = &growth->trends[number];
        note_live_bytes(growth, trend);
        for (int i = 0; merges && i < next; i++)
            trend->periods[i] = joined(trend->periods[2 * i], trend->periods[2 * i + 1]);
        trend->periods[next] = (struct span){trend->live_bytes, trend->live_bytes};
    }
    growth->period = next;
    growth->period_length *= merges ? 2 : 1;
}

uint64_t growth_count_peaks(const struct growth *growth, uint32_t trend)
{
    return growth->trends[trend].n_peaks;
}

bool growth_keeps_rising(const struct growth *growth, uint32_t trend)
{
    const struct span *periods = growth->trends[trend].periods;
    int n_periods = growth->period, n_rises = 0;
    int64_t floor = 0, early_ceiling = 0, late_floor = 0;
    for (int i = 0; i < n_periods; i++) {
        if (periods[i].least > floor) {
            floor = periods[i].least;
            n_rises++;
        }
        if (i < n_periods / 2 && periods[i].most > early_ceiling)
            early_ceiling = periods[i].most;
        /* The last period may be one in which the program tidies up. */
        if (i >= n_periods - 2 && periods[i].least > late_floor)
            late_floor = periods[i].least;
    }
    return n_rises >= FEWEST_RISES && late_floor > early_ceiling;
}
