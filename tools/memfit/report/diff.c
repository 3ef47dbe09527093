/*
 * An edit moves the lines below it, and a build may be in another folder. So sites are matched
 * within their function: in order if both runs have equally many there and no line in common that
 * says otherwise, or else by line.
 */
#include "diff.h"

#include "util/text.h"
#include "util/zeroed.h"

#include <string.h>

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

struct site {
    const struct call_frame *frame;
    struct cost cost;
};

struct sites {
    struct site *start, *end;
};

static uint64_t position_of(const struct site *site)
{
    return site->frame->line != 0 ? site->frame->line : site->frame->offset;
}

static const char *file_of(const struct site *site)
{
    return base_name(site->frame->line != 0 ? site->frame->file : site->frame->library);
}

static int compare_functions(const struct site *a, const struct site *b)
{
    int order = strcmp(a->frame->function, b->frame->function);
    return order != 0 ? order : strcmp(file_of(a), file_of(b));
}

static int by_place(const void *left, const void *right)
{
    const struct site *a = left, *b = right;
    int order = compare_functions(a, b);
    return order != 0 ? order : ORDER(position_of(a), position_of(b));
}

/* Every site that allocates, whether or not it is in the list, so that a function has them all. */
static struct sites sites_by_place(const struct tally *tally, enum list list)
{
    const struct ranking *chosen = &tally->lists[list], *all = &tally->lists[LIST_CALLS];
    size_t count = chosen->n_sites + all->n_sites;
    struct site *sites = zeroed(count, sizeof *sites), *end = sites;
    for (size_t i = 0; i < count; i++) {
        bool is_chosen = i < chosen->n_sites;
        const struct site_cost *site =
            is_chosen ? &chosen->sites[i] : &all->sites[i - chosen->n_sites];
        sites[i] = (struct site){&tally->set.sites->frames[site->stacks->site],
                                 is_chosen ? site->cost : (struct cost){0}};
    }
    qsort(sites, count, sizeof *sites, by_place);
    for (size_t i = 0; i < count; i++) {
        if (end > sites && by_place(end - 1, &sites[i]) == 0)
            add_cost(&end[-1].cost, sites[i].cost);
        else
            *end++ = sites[i];
    }
    return (struct sites){sites, end};
}

static struct sites take_function(struct sites *rest, const struct site *model)
{
    struct site *start = rest->start;
    while (rest->start < rest->end && compare_functions(rest->start, model) == 0)
        rest->start++;
    return (struct sites){start, rest->start};
}

/* Either all moved by one distance, or those that are on the same line keep their rank. */
static bool match_in_order(struct sites old, struct sites new)
{
    ptrdiff_t count = old.end - old.start;
    if (count != new.end - new.start || *old.start->frame->function == '\0')
        return false;
    bool moved_together = true, keep_ranks = true;
    for (ptrdiff_t i = 0; i < count; i++) {
        moved_together &= position_of(&new.start[i]) - position_of(&old.start[i]) ==
                          position_of(new.start) - position_of(old.start);
        const struct site *same =
            bsearch(&old.start[i], new.start, (size_t)count, sizeof *same, by_place);
        keep_ranks &= same == NULL || same == &new.start[i];
    }
    return moved_together || keep_ranks;
}

/* Samples show only some of a function's sites, so their order tells nothing. */
static void add_changes(struct diff *diff, enum list list, struct sites old, struct sites new,
                        bool is_sampled)
{
    bool is_in_order = !is_sampled && match_in_order(old, new);
    while (old.start < old.end || new.start < new.end) {
        int order = old.start == old.end   ? 1
                    : new.start == new.end ? -1
                    : is_in_order          ? 0
                                           : by_place(old.start, new.start);
        struct change change = {.frame = order < 0 ? old.start->frame : new.start->frame};
        if (order <= 0)
            change.old = old.start++->cost;
        if (order >= 0)
            change.new = new.start++->cost;
        change.weight = weight_of(list, change_between(change.old, change.new));
        if (change.weight != 0)
            diff->changes[diff->n_changes++] = change;
    }
}

static int by_weight(const void *left, const void *right)
{
    const struct change *a = left, *b = right;
    int order = ORDER(llabs(b->weight), llabs(a->weight));
    if (order == 0)
        order = ORDER(b->weight, a->weight);
    return order != 0
               ? order
               : by_place(&(struct site){.frame = a->frame}, &(struct site){.frame = b->frame});
}

struct diff diff_of(const struct tally *old, const struct tally *new, enum list list)
{
    struct diff diff = {0};
    if (!old->set.has_stacks || !new->set.has_stacks)
        return diff;
    struct sites all_old = sites_by_place(old, list), all_new = sites_by_place(new, list);
    diff.changes = zeroed((size_t)((all_old.end - all_old.start) + (all_new.end - all_new.start)),
                          sizeof *diff.changes);
    for (struct sites before = all_old, after = all_new;
         before.start < before.end || after.start < after.end;) {
        bool is_old_first = after.start == after.end ||
                            (before.start < before.end && by_place(before.start, after.start) < 0);
        const struct site *model = is_old_first ? before.start : after.start;
        add_changes(&diff, list, take_function(&before, model), take_function(&after, model),
                    old->set.is_sampled || new->set.is_sampled);
    }
    qsort(diff.changes, diff.n_changes, sizeof *diff.changes, by_weight);
    free(all_old.start);
    free(all_new.start);
    return diff;
}
