#include "formats.h"

#include "diff.h"
#include "util/allocate.h"
#include "util/text.h"

#include <string.h>

enum { MOST_CALLERS = 3, MOST_LINES_OF_CALLERS = 4 };

/* Code, libraries and the recorder make any program this large. */
enum { USUAL_OVERHEAD = 16 << 20 };

#define COLUMNS "%15s %11s  "

static void print_cost(FILE *out, struct cost cost)
{
    fprintf(out, COLUMNS, grouped(cost.bytes).text, grouped(cost.blocks).text);
}

static void print_line(FILE *out, const char *before, const char *text)
{
    fputs(before, out);
    write_plain_text(out, text);
    putc('\n', out);
}

/* ---- Who called a site ---- */

/* The stacks that reach a site through one caller. */
struct route {
    struct cost cost;
    int64_t weight;
    uint32_t callers; /* of the heaviest */
    int n_shared;     /* how many of those frames all of them have */
};

static uint32_t line_at(const struct call_sites *sites, uint32_t stack)
{
    return sites->frames[sites->stacks[stack].frame].first_alike;
}

/* Steps over the libraries' frames, such as qsort's or those that start a thread. */
static uint32_t own_part(const struct call_sites *sites, uint32_t stack)
{
    uint32_t site = sites->stacks[stack].site;
    if (site == NO_FRAME)
        return NO_STACK;
    while (line_at(sites, stack) != site)
        stack = sites->stacks[stack].caller;
    return stack;
}

static uint32_t next_caller(const struct call_sites *sites, uint32_t stack)
{
    bool is_main = strcmp(sites->frames[sites->stacks[stack].frame].function, "main") == 0;
    return is_main ? NO_STACK : own_part(sites, sites->stacks[stack].caller);
}

static int count_shared(const struct call_sites *sites, uint32_t a, uint32_t b, int most)
{
    int count = 0;
    for (; count < most && a != NO_STACK && line_at(sites, a) == line_at(sites, b); count++) {
        a = next_caller(sites, a);
        b = next_caller(sites, b);
    }
    return count;
}

static int by_weight(const void *left, const void *right)
{
    const struct route *a = left, *b = right;
    if (a->weight != b->weight)
        return a->weight > b->weight ? -1 : 1;
    return (a->callers > b->callers) - (a->callers < b->callers);
}

static size_t find_routes(const struct call_sites *sites, const struct site_cost *site,
                          struct route routes[])
{
    struct table numbers = {0};
    for (const struct stack_cost *stack = site->stacks; stack < site->stacks + site->n_stacks;
         stack++) {
        uint32_t callers = own_part(sites, stack->callers);
        bool is_new;
        struct route *route = &routes[table_number(&numbers, line_at(sites, callers), &is_new)];
        if (is_new)
            *route = (struct route){.callers = callers, .n_shared = MOST_LINES_OF_CALLERS};
        route->n_shared = count_shared(sites, route->callers, callers, route->n_shared);
        add_cost(&route->cost, stack->cost);
        if (__builtin_add_overflow(route->weight, stack->weight, &route->weight))
            route->weight = INT64_MAX;
    }
    size_t count = numbers.count;
    table_close(&numbers);
    qsort(routes, count, sizeof *routes, by_weight);
    return count;
}

static void print_callers(FILE *out, const struct call_sites *sites, const struct site_cost *site)
{
    if (strcmp(sites->frames[site->stacks->site].function, "main") == 0)
        return;
    struct route *routes = or_exit(calloc(site->n_stacks, sizeof *routes));
    size_t n_routes = find_routes(sites, site, routes);
    for (size_t i = 0; i < n_routes && i < MOST_CALLERS; i++) {
        uint32_t stack = routes[i].callers;
        for (int depth = 0; depth < routes[i].n_shared; depth++) {
            if (depth == 0 && n_routes > 1)
                print_cost(out, routes[i].cost);
            else
                fprintf(out, COLUMNS, "", "");
            print_line(out, depth == 0 ? "  from " : "    from ",
                       frame_name(sites, sites->stacks[stack].frame).text);
            stack = next_caller(sites, stack);
        }
    }
    if (n_routes > MOST_CALLERS)
        fprintf(out, COLUMNS "  and %s\n", "", "",
                counted((int64_t)(n_routes - MOST_CALLERS), "other caller").text);
    free(routes);
}

/* ---- Lists ---- */

static const char *const titles[N_LISTS] = {"At the peak", "Never freed", "Allocated most often",
                                            "Kept growing"};

static void print_heading(FILE *out, const struct tally *tally, enum list list)
{
    struct cost total = tally->lists[list].total;
    struct counted_text bytes = counted(total.bytes, "byte");
    if (list == LIST_CALLS)
        fprintf(out, "\n%s, of %s for %s in all\n", titles[list],
                counted(total.blocks, "call").text, bytes.text);
    else if (tally->set.is_sampled)
        fprintf(out, "\nLive: about %s in %s\n", bytes.text, counted(total.blocks, "block").text);
    else if (list == LIST_PEAK && tally->n_owners > 1)
        fputs("\nAt each one's peak\n", out);
    else
        fprintf(out, "\n%s: %s in %s\n", titles[list], bytes.text,
                counted(total.blocks, "block").text);
}

static void print_list(FILE *out, const struct tally *tally, enum list list, size_t most_sites)
{
    const struct ranking *ranking = &tally->lists[list];
    print_heading(out, tally, list);
    if (ranking->n_sites > 0)
        fprintf(out, COLUMNS "call site\n", "bytes", list == LIST_CALLS ? "calls" : "blocks");

    struct cost rest = {0};
    for (size_t i = 0; i < ranking->n_sites; i++) {
        const struct site_cost *site = &ranking->sites[i];
        if (i >= most_sites) {
            add_cost(&rest, site->cost);
            continue;
        }
        print_cost(out, site->cost);
        print_line(out, "", frame_name(tally->set.sites, site->stacks->site).text);
        print_callers(out, tally->set.sites, site);
        const char *owner = tally->owners[site->stacks->owner].name;
        if (tally->n_owners > 1 && owner != NULL) {
            fprintf(out, COLUMNS, "", "");
            print_line(out, "  in ", owner);
        }
    }
    if (ranking->n_sites > most_sites) {
        print_cost(out, rest);
        fprintf(out, "%s\n", counted((int64_t)(ranking->n_sites - most_sites), "other site").text);
    }
    if (list == LIST_LEAKS && tally->kept_by_runtime.blocks > 0)
        fprintf(out, "The language's runtime keeps another %s in %s for itself.\n",
                counted(tally->kept_by_runtime.bytes, "byte").text,
                counted(tally->kept_by_runtime.blocks, "block").text);
    if (list == LIST_LEAKS && tally->set.has_running_processes)
        fputs("Some processes still ran when the trace ended, and may yet have freed theirs.\n",
              out);
}

static void print_owners(FILE *out, const struct tally *tally)
{
    static const char columns[] = "%15s %15s %13s  ";
    putc('\n', out);
    fprintf(out, columns, "peak bytes", "never freed", "calls");
    fputs(tally->set.has_heaps ? "heap\n" : "program\n", out);
    for (const struct owner *owner = tally->owners; owner < tally->owners + tally->n_owners;
         owner++) {
        fprintf(out, columns, grouped(owner->costs[LIST_PEAK].bytes).text,
                grouped(owner->costs[LIST_LEAKS].bytes).text,
                grouped(owner->costs[LIST_CALLS].blocks).text);
        print_line(out, "", owner->name != NULL ? owner->name : "");
    }
    if (tally->n_traces > 1)
        fprintf(out, "Together they held at most %s.\n",
                counted(tally->set.peak_live_bytes, "byte").text);
}

static void print_sampled_heaps(FILE *out, const struct tally *tally, size_t most_heaps)
{
    if (tally->set.sample_bytes > 1)
        fprintf(out, "Estimated from one sample in %s.\n",
                counted(tally->set.sample_bytes, "byte").text);
    if (tally->owners->name == NULL)
        return;
    fprintf(out, "\n" COLUMNS "heap\n", "bytes", "blocks");
    struct cost rest = {0};
    for (size_t i = 0; i < tally->n_owners; i++) {
        if (i < most_heaps) {
            print_cost(out, tally->owners[i].costs[LIST_PEAK]);
            print_line(out, "", tally->owners[i].name != NULL ? tally->owners[i].name : "");
        } else {
            add_cost(&rest, tally->owners[i].costs[LIST_PEAK]);
        }
    }
    if (tally->n_owners > most_heaps) {
        print_cost(out, rest);
        fprintf(out, "%s\n", counted((int64_t)(tally->n_owners - most_heaps), "other").text);
    }
}

static void print_resident_size(FILE *out, const struct trace_set *set)
{
    if (set->peak_resident_bytes == 0)
        return;
    fprintf(out, "Peak resident size%s: %s, for a peak of %s in blocks\n",
            set->has_children ? " of one process" : "",
            counted(set->peak_resident_bytes, "byte").text, grouped(set->peak_live_bytes).text);
    if ((set->peak_resident_bytes - USUAL_OVERHEAD) / 2 > set->peak_live_bytes)
        fputs(
            "Most of that is not in the lists: memory that the program mapped by itself or for an\n"
            "allocator of its own (for Python, set PYTHONMALLOC=malloc), holes, stacks and code.\n",
            out);
}

void print_sites_as_text(FILE *out, const struct tally *tally, struct selection selection)
{
    print_line(out, "", tally->set.name);
    print_resident_size(out, &tally->set);
    bool has_owners = tally->n_owners > 1 || tally->owners->name != NULL;
    if (tally->set.is_sampled)
        print_sampled_heaps(out, tally, selection.most_sites);
    else if (has_owners)
        print_owners(out, tally);
    for (enum list list = 0; list < N_LISTS; list++) {
        if (selection.lists[list] && (tally->set.has_stacks || !has_owners || list == LIST_GROWTH))
            print_list(out, tally, list, selection.most_sites);
    }
}

/* ---- Differences ---- */

#define CHANGE_COLUMNS "%15s %11s %15s  "

static struct counted_text with_sign(int64_t number)
{
    struct counted_text result;
    snprintf(result.text, sizeof result.text, "%s%s",
             number < 0   ? "-"
             : number > 0 ? "+"
                          : "",
             grouped(llabs(number)).text);
    return result;
}

static void print_change(FILE *out, enum list list, struct change change, const char *name)
{
    struct cost difference = change_between(change.old, change.new);
    fprintf(out, CHANGE_COLUMNS, with_sign(difference.bytes).text,
            with_sign(difference.blocks).text, grouped(weight_of(list, change.new)).text);
    print_line(out, "", name);
}

static void print_changes(FILE *out, enum list list, struct diff diff, size_t most_sites)
{
    if (diff.n_changes > 0)
        fprintf(out, CHANGE_COLUMNS "call site\n", "bytes", list == LIST_CALLS ? "calls" : "blocks",
                list == LIST_CALLS ? "calls now" : "bytes now");
    struct change rest = {0};
    for (size_t i = 0; i < diff.n_changes; i++) {
        if (i < most_sites) {
            print_change(out, list, diff.changes[i], describe_frame(diff.changes[i].frame).text);
        } else {
            add_cost(&rest.old, diff.changes[i].old);
            add_cost(&rest.new, diff.changes[i].new);
        }
    }
    if (diff.n_changes > most_sites)
        print_change(out, list, rest,
                     counted((int64_t)(diff.n_changes - most_sites), "other site").text);
}

void print_diff_as_text(FILE *out, const struct tally *old, const struct tally *new,
                        struct selection selection)
{
    print_line(out, "Old: ", old->set.name);
    print_line(out, "New: ", new->set.name);
    for (enum list list = 0; list < N_LISTS; list++) {
        if (!selection.lists[list])
            continue;
        int64_t before = weight_of(list, old->lists[list].total);
        int64_t after = weight_of(list, new->lists[list].total);
        fprintf(out, "\n%s: %s %s, from %s to %s\n", new->set.is_sampled ? "Live" : titles[list],
                with_sign(after - before).text, list == LIST_CALLS ? "calls" : "bytes",
                grouped(before).text, grouped(after).text);
        struct diff diff = diff_of(old, new, list);
        print_changes(out, list, diff, selection.most_sites);
        free(diff.changes);
    }
}
