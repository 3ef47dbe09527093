#include "holdings.h"

#include "util/zeroed.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

struct owned_block {
    int64_t size; /* 0 while the id is not live */
    uint32_t site;
};

/* A pass through the trace. */
struct ledger {
    const struct trace *trace;
    size_t time;
    struct owned_block *by_id;
    struct holding *by_site;
};

struct ranked_site {
    int64_t most_bytes;
    uint32_t site;
};

static struct ledger open_ledger(const struct trace *trace)
{
    return (struct ledger){trace, 0, zeroed(trace->n_ids, sizeof(struct owned_block)),
                           zeroed(trace->sites->n_frames, sizeof(struct holding))};
}

static void close_ledger(struct ledger *ledger)
{
    free(ledger->by_id);
    free(ledger->by_site);
}

static void book(struct ledger *ledger, const struct owned_block *block, int sign)
{
    if (block->size == 0)
        return;
    ledger->by_site[block->site].n_bytes += sign * block->size;
    ledger->by_site[block->site].n_blocks += sign;
}

static void advance_to(struct ledger *ledger, size_t time)
{
    for (; ledger->time < time; ledger->time++) {
        const struct trace_op *op = &ledger->trace->ops[ledger->time];
        if (op->kind == TRACE_NOTHING)
            continue;
        struct owned_block *block = &ledger->by_id[op->id];
        book(ledger, block, -1);
        *block = (struct owned_block){op->kind == TRACE_FREE ? 0 : op->size,
                                      site_of_op(ledger->trace, ledger->time)};
        book(ledger, block, 1);
    }
}

static int largest_first(const void *left, const void *right)
{
    const struct ranked_site *a = left, *b = right;
    int order = COMPARE(b->most_bytes, a->most_bytes);
    return order != 0 ? order : COMPARE(a->site, b->site);
}

static void choose_sites(struct holdings *holdings, const struct trace *trace,
                         const struct timeline *timeline, size_t most_sites)
{
    uint32_t n_all = trace->sites->n_frames;
    struct ranked_site *ranks = zeroed(n_all, sizeof *ranks);
    struct ledger ledger = open_ledger(trace);
    for (size_t i = 0; i < timeline->n_frames; i++) {
        advance_to(&ledger, timeline->frames[i].time);
        for (uint32_t site = NO_FRAME + 1; site < n_all; site++) {
            if (ledger.by_site[site].n_bytes > ranks[site].most_bytes)
                ranks[site] = (struct ranked_site){ledger.by_site[site].n_bytes, site};
        }
    }
    close_ledger(&ledger);

    qsort(ranks, n_all, sizeof *ranks, largest_first);
    holdings->sites = zeroed(most_sites, sizeof *holdings->sites);
    for (size_t i = 0; i < most_sites && i < n_all && ranks[i].most_bytes > 0; i++)
        holdings->sites[holdings->n_sites++] = ranks[i].site;
    free(ranks);
}

struct holdings holdings_of(const struct trace *trace, const struct timeline *timeline,
                            size_t most_sites)
{
    struct holdings holdings = {0};
    choose_sites(&holdings, trace, timeline, most_sites);
    holdings.by_frame = zeroed(timeline->n_frames * holdings.n_sites, sizeof *holdings.by_frame);
    struct holding *next = holdings.by_frame;
    struct ledger ledger = open_ledger(trace);
    for (size_t i = 0; i < timeline->n_frames; i++) {
        advance_to(&ledger, timeline->frames[i].time);
        for (size_t k = 0; k < holdings.n_sites; k++)
            *next++ = ledger.by_site[holdings.sites[k]];
    }
    close_ledger(&ledger);
    return holdings;
}

void holdings_release(struct holdings *holdings)
{
    free(holdings->sites);
    free(holdings->by_frame);
}
