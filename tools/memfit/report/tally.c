#include "tally.h"

#include "util/allocate.h"
#include "util/text.h"

#include <string.h>

struct block {
    int64_t size; /* 0 if it is not live */
    uint32_t stack;
    bool is_inherited;
};

struct work {
    struct tally *tally;
    struct live_table owner_keys;
    struct live_table stack_keys[N_LISTS]; /* from an owner and a stack to their place in a list */
};

/* ---- Owners ---- */

static uint64_t owner_key(const struct trace *trace)
{
    uint64_t place = trace->heap.stack != NO_STACK ? site_of(trace->sites, trace->heap.stack)
                                                   : (uint64_t)trace->heap.handle << 32;
    return hash_text(trace->program != NULL ? trace->program : "", FIRST_HASH) + place;
}

static char *name_of(const struct owner *owner)
{
    const struct trace *trace = owner->largest;
    if (trace->label == NULL)
        return NULL;
    if (owner->n_traces == 1)
        return or_exit(strdup(trace->label));
    const char *program = trace->program != NULL ? trace->program : "";
    struct number_text count = grouped((int64_t)owner->n_traces);
    char *name;
    int length =
        trace->heap.stack == NO_STACK
            ? asprintf(&name, "%s (%s processes)", program, count.text)
            : asprintf(&name, "%s heaps%s%s, opened by %s", count.text,
                       *program != '\0' ? " of " : "", program,
                       frame_name(trace->sites, site_of(trace->sites, trace->heap.stack)).text);
    return or_exit(length < 0 ? NULL : name);
}

static int by_peak(const void *left, const void *right)
{
    const struct trace *a = ((const struct owner *)left)->largest;
    const struct trace *b = ((const struct owner *)right)->largest;
    if (a->peak_live_bytes != b->peak_live_bytes)
        return a->peak_live_bytes > b->peak_live_bytes ? -1 : 1;
    return (a > b) - (a < b);
}

static void find_owners(struct work *work)
{
    struct tally *tally = work->tally;
    const struct trace_set *set = tally->set;
    size_t capacity = 0;
    for (const struct trace *trace = set->traces; trace < set->traces + set->n_traces; trace++) {
        bool is_new;
        uint32_t key = number_or_exit(&work->owner_keys, owner_key(trace), &is_new);
        tally->owners = with_room(tally->owners, key, &capacity, sizeof *tally->owners);
        struct owner *owner = &tally->owners[key];
        if (is_new)
            *owner = (struct owner){.largest = trace};
        if (trace->peak_live_bytes > owner->largest->peak_live_bytes)
            owner->largest = trace;
        owner->n_traces++;
        tally->n_owners += is_new;
        tally->has_stacks |= trace->stack_of_op != NULL;
    }
    if (tally->n_owners > 1)
        qsort(tally->owners, tally->n_owners, sizeof *tally->owners, by_peak);

    /* From here on a key's number is its owner's rank. */
    live_close(&work->owner_keys);
    for (size_t i = 0; i < tally->n_owners; i++) {
        number_or_exit(&work->owner_keys, owner_key(tally->owners[i].largest), &(bool){0});
        tally->owners[i].name = name_of(&tally->owners[i]);
    }
}

/* ---- Blocks ---- */

static uint32_t callers_of(const struct call_sites *sites, uint32_t stack, uint32_t site)
{
    while (sites->frames[sites->stacks[stack].frame].first_alike != site)
        stack = sites->stacks[stack].caller;
    return sites->stacks[stack].caller;
}

static void charge(struct work *work, enum list list, uint32_t owner, const struct block *block)
{
    struct tally *tally = work->tally;
    const struct call_sites *sites = tally->set->sites;
    struct cost cost = {block->size, 1};
    if (list == LIST_LEAKS && tally->has_stacks && sites->stacks[block->stack].is_runtimes_own) {
        add_cost(&tally->kept_by_runtime, cost);
        return;
    }
    struct ranking *ranking = &tally->lists[list];
    add_cost(&ranking->total, cost);
    add_cost(&tally->owners[owner].costs[list], cost);
    if (!tally->has_stacks)
        return;

    uint32_t stack = sites->stacks[block->stack].first_alike;
    bool is_new;
    uint32_t place =
        number_or_exit(&work->stack_keys[list], (uint64_t)owner << 32 | stack, &is_new);
    if (is_new) {
        uint32_t site = site_of(sites, stack);
        ranking->stacks =
            with_room(ranking->stacks, place, &ranking->capacity, sizeof *ranking->stacks);
        ranking->stacks[ranking->n_stacks++] =
            (struct stack_cost){.owner = owner,
                                .stack = stack,
                                .site = site,
                                .callers = callers_of(sites, stack, site)};
    }
    struct stack_cost *sum = &ranking->stacks[place];
    add_cost(&sum->cost, cost);
    sum->weight = list == LIST_CALLS ? sum->cost.blocks : sum->cost.bytes;
}

/* A block belongs to the call that last allocated or resized it. */
static void tally_trace(struct work *work, const struct trace *trace)
{
    uint32_t owner = live_find(&work->owner_keys, owner_key(trace));
    bool awaits_peak = work->tally->owners[owner].largest == trace;
    struct block *blocks = or_exit(calloc(trace->n_ids + 1, sizeof *blocks));
    int64_t live_bytes = 0;
    for (size_t i = 0; i < trace->n_ops; i++) {
        const struct trace_op *op = &trace->ops[i];
        if (op->kind == TRACE_NOTHING)
            continue;
        struct block *block = &blocks[op->id];
        live_bytes -= block->size;
        *block = (struct block){.size = op->kind == TRACE_FREE ? 0 : op->size,
                                .stack = trace->stack_of_op ? trace->stack_of_op[i] : NO_STACK,
                                .is_inherited = i < trace->n_inherited_ops};
        live_bytes += block->size;
        if (block->size > 0 && !block->is_inherited)
            charge(work, LIST_CALLS, owner, block);

        if (!awaits_peak || live_bytes < trace->peak_live_bytes)
            continue;
        awaits_peak = false;
        for (size_t id = 0; id < trace->n_ids; id++) {
            if (blocks[id].size > 0)
                charge(work, LIST_PEAK, owner, &blocks[id]);
        }
    }
    for (size_t id = 0; id < trace->n_ids; id++) {
        if (blocks[id].size > 0 && !blocks[id].is_inherited)
            charge(work, LIST_LEAKS, owner, &blocks[id]);
    }
    free(blocks);
}

/* ---- Rankings ---- */

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int by_site_then_weight(const void *left, const void *right)
{
    const struct stack_cost *a = left, *b = right;
    if (a->owner != b->owner)
        return ORDER(a->owner, b->owner);
    if (a->site != b->site)
        return ORDER(a->site, b->site);
    return a->weight != b->weight ? ORDER(b->weight, a->weight) : ORDER(a->stack, b->stack);
}

static int by_weight(const void *left, const void *right)
{
    const struct site_cost *a = left, *b = right;
    return a->weight != b->weight ? ORDER(b->weight, a->weight) : ORDER(a->stacks, b->stacks);
}

static void rank_sites(struct ranking *ranking, enum list list)
{
    if (ranking->n_stacks == 0)
        return;
    qsort(ranking->stacks, ranking->n_stacks, sizeof *ranking->stacks, by_site_then_weight);
    ranking->sites = or_exit(calloc(ranking->n_stacks, sizeof *ranking->sites));
    for (size_t i = 0; i < ranking->n_stacks; i++) {
        const struct stack_cost *stack = &ranking->stacks[i];
        if (i == 0 || stack->owner != stack[-1].owner || stack->site != stack[-1].site)
            ranking->sites[ranking->n_sites++].stacks = stack;
        struct site_cost *site = &ranking->sites[ranking->n_sites - 1];
        site->n_stacks++;
        add_cost(&site->cost, stack->cost);
        site->weight = list == LIST_CALLS ? site->cost.blocks : site->cost.bytes;
    }
    qsort(ranking->sites, ranking->n_sites, sizeof *ranking->sites, by_weight);
}

void tally_open(struct tally *tally, const struct trace_set *set)
{
    *tally = (struct tally){.set = set};
    struct work work = {.tally = tally};
    live_open(&work.owner_keys);
    for (enum list list = 0; list < N_LISTS; list++)
        live_open(&work.stack_keys[list]);

    find_owners(&work);
    for (size_t i = 0; i < set->n_traces; i++)
        tally_trace(&work, &set->traces[i]);
    for (enum list list = 0; list < N_LISTS; list++) {
        rank_sites(&tally->lists[list], list);
        live_close(&work.stack_keys[list]);
    }
    live_close(&work.owner_keys);
}

void tally_close(struct tally *tally)
{
    for (size_t i = 0; i < tally->n_owners; i++)
        free(tally->owners[i].name);
    free(tally->owners);
    for (enum list list = 0; list < N_LISTS; list++) {
        free(tally->lists[list].sites);
        free(tally->lists[list].stacks);
    }
}
