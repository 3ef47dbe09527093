#include "tally.h"

#include "util/text.h"
#include "util/zeroed.h"

#include <libmem.h>
#include <string.h>

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

/* ---- Adding traces up ---- */

static uint32_t callers_of(const struct call_sites *sites, uint32_t stack, uint32_t site)
{
    while (sites->frames[sites->stacks[stack].frame].first_alike != site)
        stack = sites->stacks[stack].caller;
    return sites->stacks[stack].caller;
}

static void charge(struct tally *tally, enum list list, uint32_t owner, uint32_t stack,
                   struct cost cost)
{
    const struct call_sites *sites = tally->set.sites;
    if (cost.blocks == 0)
        return;
    if (list == LIST_LEAKS && stack != NO_STACK && sites->stacks[stack].is_runtimes_own) {
        add_cost(&tally->kept_by_runtime, cost);
        return;
    }
    struct ranking *ranking = &tally->lists[list];
    add_cost(&ranking->total, cost);
    add_cost(&tally->owners[owner].costs[list], cost);

    bool is_new;
    uint32_t place = table_number(&ranking->places, (uint64_t)owner << 32 | stack, &is_new);
    if (is_new) {
        ranking->stacks =
            with_room(ranking->stacks, place, &ranking->capacity, sizeof *ranking->stacks);
        ranking->stacks[ranking->n_stacks++] = (struct stack_cost){.owner = owner, .stack = stack};
    }
    add_cost(&ranking->stacks[place].cost, cost);
}

static size_t count_accounts(const struct trace *trace)
{
    return trace->ledger == NULL ? 0 : trace->ledger->numbers.count;
}

/* Samples do not tell which line opened a heap. Those with no name go by their parent, if any. */
static uint64_t sampled_owner_key(const struct trace_heap *heap)
{
    if (heap->name != NULL)
        return hash_text(heap->name, FIRST_HASH);
    return heap->source > MEM_OS ? (uint64_t)heap->source << 32 : (uint64_t)heap->handle;
}

static uint64_t owner_key(const struct trace *trace)
{
    uint64_t place = trace->heap.stack != NO_STACK ? site_of(trace->sites, trace->heap.stack)
                                                   : (uint64_t)trace->heap.handle << 32;
    return hash_text(trace->program != NULL ? trace->program : "", name_family_of(trace)) + place;
}

static int compare_peaks(const struct trace *a, const struct trace *b)
{
    int order = ORDER(b->peak_live_bytes, a->peak_live_bytes);
    return order != 0 ? order : ORDER(a->number, b->number);
}

static void take_trace(void *context, struct trace *trace)
{
    struct tally *tally = context;
    bool is_new;
    uint64_t key = tally->set.is_sampled ? sampled_owner_key(&trace->heap) : owner_key(trace);
    uint32_t number = table_number(&tally->owner_numbers, key, &is_new);
    tally->owners = with_room(tally->owners, number, &tally->capacity, sizeof *tally->owners);
    struct owner *owner = &tally->owners[number];
    if (is_new)
        *owner = (struct owner){.number = (uint32_t)tally->n_owners++};
    owner->n_traces++;
    tally->n_traces++;

    for (size_t i = 0; i < count_accounts(trace); i++) {
        const struct account *account = &trace->ledger->accounts[i];
        if (tally->set.is_sampled) /* all are of one moment, so they add up */
            charge(tally, LIST_PEAK, number, account->stack, account->live);
        if (account->is_inherited || tally->set.is_sampled)
            continue;
        charge(tally, LIST_CALLS, number, account->stack, account->requested);
        charge(tally, LIST_LEAKS, number, account->stack, account->live);
        charge(tally, LIST_GROWTH, number, account->stack, cost_of_growth(trace->ledger, account));
    }
    if (is_new || compare_peaks(trace, &owner->largest) < 0) {
        trace_release(&owner->largest);
        owner->largest = *trace;
    } else {
        trace_release(trace);
    }
}

struct read_options tally_open(struct tally *tally)
{
    *tally = (struct tally){0};
    return (struct read_options){.take = take_trace, .context = tally};
}

/* ---- Owners ---- */

static char *name_of(const struct owner *owner)
{
    const struct trace *trace = &owner->largest;
    if (trace->label == NULL)
        return NULL;
    if (owner->n_traces == 1)
        return or_exit(strdup(trace->label));
    const char *program = trace->program != NULL ? trace->program : "";
    struct number_text count = grouped((int64_t)owner->n_traces);
    char *name;
    size_t length;
    FILE *out = or_exit(open_memstream(&name, &length));
    if (trace->heap.handle == 0 || (trace->heap.stack == NO_STACK && *program != '\0')) {
        fprintf(out, "%s (%s processes)", program, count.text);
    } else {
        fprintf(out, "%s heaps", count.text);
        if (trace->heap.name != NULL)
            fprintf(out, " like \"%s\"", trace->heap.name);
        else if (trace->heap.stack == NO_STACK && trace->heap.source > MEM_OS)
            fprintf(out, " under heap %d", trace->heap.source);
        fprintf(out, "%s%s", *program != '\0' ? " of " : "", program);
    }
    if (trace->heap.stack != NO_STACK)
        fprintf(out, ", opened by %s",
                frame_name(trace->sites, site_of(trace->sites, trace->heap.stack)).text);
    return or_exit(fclose(out) == 0 ? name : NULL);
}

static int by_peak(const void *left, const void *right)
{
    const struct owner *a = left, *b = right;
    int order = ORDER(b->costs[LIST_PEAK].bytes, a->costs[LIST_PEAK].bytes);
    return order != 0 ? order : compare_peaks(&a->largest, &b->largest);
}

static void finish_owner(struct tally *tally, struct owner *owner)
{
    struct trace *trace = &owner->largest;
    for (size_t i = 0; i < count_accounts(trace) && !tally->set.is_sampled; i++) {
        const struct account *account = &trace->ledger->accounts[i];
        charge(tally, LIST_PEAK, owner->number, account->stack,
               cost_at_peak(trace->ledger, account));
    }
    ledger_destroy(trace->ledger);
    trace->ledger = NULL;
    owner->name = name_of(owner);
}

/* ---- Rankings ---- */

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

/* `ranks` is by an owner's number. */
static void rank_sites(struct tally *tally, enum list list, const uint32_t ranks[])
{
    struct ranking *ranking = &tally->lists[list];
    table_close(&ranking->places);
    if (!tally->set.has_stacks)
        ranking->n_stacks = 0;
    if (ranking->n_stacks == 0)
        return;
    for (size_t i = 0; i < ranking->n_stacks; i++) {
        struct stack_cost *stack = &ranking->stacks[i];
        stack->owner = ranks[stack->owner];
        stack->site = site_of(tally->set.sites, stack->stack);
        stack->callers = callers_of(tally->set.sites, stack->stack, stack->site);
        stack->weight = weight_of(list, stack->cost);
    }
    qsort(ranking->stacks, ranking->n_stacks, sizeof *ranking->stacks, by_site_then_weight);
    ranking->sites = zeroed(ranking->n_stacks, sizeof *ranking->sites);
    for (size_t i = 0; i < ranking->n_stacks; i++) {
        const struct stack_cost *stack = &ranking->stacks[i];
        if (i == 0 || stack->owner != stack[-1].owner || stack->site != stack[-1].site)
            ranking->sites[ranking->n_sites++].stacks = stack;
        struct site_cost *site = &ranking->sites[ranking->n_sites - 1];
        site->n_stacks++;
        add_cost(&site->cost, stack->cost);
        site->weight = weight_of(list, site->cost);
    }
    qsort(ranking->sites, ranking->n_sites, sizeof *ranking->sites, by_weight);
}

void tally_finish(struct tally *tally)
{
    for (size_t i = 0; i < tally->n_owners; i++)
        finish_owner(tally, &tally->owners[i]);
    qsort(tally->owners, tally->n_owners, sizeof *tally->owners, by_peak);

    uint32_t *ranks = zeroed(tally->n_owners, sizeof *ranks);
    for (uint32_t i = 0; i < tally->n_owners; i++)
        ranks[tally->owners[i].number] = i;
    for (enum list list = 0; list < N_LISTS; list++)
        rank_sites(tally, list, ranks);
    free(ranks);
}

void tally_close(struct tally *tally)
{
    for (size_t i = 0; i < tally->n_owners; i++) {
        free(tally->owners[i].name);
        trace_release(&tally->owners[i].largest);
    }
    free(tally->owners);
    table_close(&tally->owner_numbers);
    for (enum list list = 0; list < N_LISTS; list++) {
        free(tally->lists[list].sites);
        free(tally->lists[list].stacks);
        table_close(&tally->lists[list].places);
    }
    trace_set_release(&tally->set);
}
