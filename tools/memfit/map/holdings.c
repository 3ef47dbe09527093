#include "holdings.h"

#include "util/zeroed.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

struct owned_block {
    int64_t size; /* 0 while the id is not live */
    uint32_t site;
};

/* Through the trace, from its start. */
struct pass {
    const struct trace *trace;
    size_t time;
    struct owned_block *by_id;
    struct holding *by_site;
};

struct ranked_site {
    int64_t most_bytes;
    uint32_t site;
};

static struct pass open_pass(const struct trace *trace)
{
    return (struct pass){trace, 0, zeroed(trace->n_ids, sizeof(struct owned_block)),
                         zeroed(trace->sites->n_frames, sizeof(struct holding))};
}

static void close_pass(struct pass *pass)
{
    free(pass->by_id);
    free(pass->by_site);
}

static void book(struct pass *pass, const struct owned_block *block, int sign)
{
    if (block->size == 0)
        return;
    pass->by_site[block->site].n_bytes += sign * block->size;
    pass->by_site[block->site].n_blocks += sign;
}

static void advance_to(struct pass *pass, size_t time)
{
    for (; pass->time < time; pass->time++) {
        const struct trace_op *op = op_at(pass->trace, pass->time);
        if (op->kind == TRACE_NOTHING)
            continue;
        struct owned_block *block = &pass->by_id[op->id];
        book(pass, block, -1);
        *block = (struct owned_block){op->kind == TRACE_FREE ? 0 : op->size,
                                      site_of_op(pass->trace, pass->time)};
        book(pass, block, 1);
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
    struct pass pass = open_pass(trace);
    for (size_t i = 0; i < timeline->n_frames; i++) {
        advance_to(&pass, timeline->frames[i].time);
        for (uint32_t site = NO_FRAME + 1; site < n_all; site++) {
            if (pass.by_site[site].n_bytes > ranks[site].most_bytes)
                ranks[site] = (struct ranked_site){pass.by_site[site].n_bytes, site};
        }
    }
    close_pass(&pass);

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
    struct pass pass = open_pass(trace);
    for (size_t i = 0; i < timeline->n_frames; i++) {
        advance_to(&pass, timeline->frames[i].time);
        for (size_t k = 0; k < holdings.n_sites; k++)
            *next++ = pass.by_site[holdings.sites[k]];
    }
    close_pass(&pass);
    return holdings;
}

void holdings_release(struct holdings *holdings)
{
    free(holdings->sites);
    free(holdings->by_frame);
}
