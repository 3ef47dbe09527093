/*
 * Heaps that one call stack opened are alike, and the fullest stands for them all. A program may
 * open every heap through one function, so the callers tell the others apart.
 */
#include "views.h"

#include "util/zeroed.h"

#include <string.h>

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

enum { MOST_CALLERS_NAMED = 3 };

struct candidate {
    const struct trace *trace;
    size_t n_alike;
    bool leads_its_line; /* it is the fullest of its group */
};

/* NO_STACK for a process, or for a heap whose opening is not known. */
static uint32_t opening_of(const struct trace *trace)
{
    return trace->heap.stack == NO_STACK ? NO_STACK
                                         : trace->sites->stacks[trace->heap.stack].first_alike;
}

static uint32_t line_of(const struct call_sites *sites, uint32_t stack)
{
    return sites->frames[sites->stacks[stack].frame].first_alike;
}

static bool mentions(const struct trace *trace, const char *text)
{
    const struct call_sites *sites = trace->sites;
    for (uint32_t stack = opening_of(trace); stack != NO_STACK; stack = sites->stacks[stack].caller)
        if (strstr(frame_name(sites, line_of(sites, stack)).text, text) != NULL)
            return true;
    return trace->label != NULL && strstr(trace->label, text) != NULL;
}

static int by_peak(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    int order = COMPARE(b->trace->peak_live_bytes, a->trace->peak_live_bytes);
    return order != 0 ? order : COMPARE(a->trace, b->trace);
}

static int by_opening(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    int order = COMPARE(opening_of(a->trace), opening_of(b->trace));
    return order != 0 ? order : by_peak(a, b);
}

/* So that one line with many callers does not crowd out the others. */
static int leaders_first(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    int order = COMPARE(b->leads_its_line, a->leads_its_line);
    return order != 0 ? order : by_peak(a, b);
}

/* `found` has room for all the members. Returns how many it keeps. */
static size_t list_candidates(struct candidate *found, const struct group *group, const char *only)
{
    size_t n_members = 0, n_kept = 0;
    for (size_t i = 0; i < group->n_members; i++) {
        if (only != NULL && !mentions(group->members[i], only))
            continue;
        found[n_members] = (struct candidate){group->members[i], 1, n_members == 0};
        n_members++;
    }
    qsort(found, n_members, sizeof *found, by_opening);
    for (size_t i = 0; i < n_members; i++) {
        if (n_kept > 0 && opening_of(found[n_kept - 1].trace) == opening_of(found[i].trace))
            found[n_kept - 1].n_alike++;
        else
            found[n_kept++] = found[i];
    }
    return n_kept;
}

/* The innermost part of `stack` that starts with another line than `other` has at that depth. */
static uint32_t parting_of(const struct call_sites *sites, uint32_t stack, uint32_t other)
{
    while (stack != NO_STACK && other != NO_STACK &&
           line_of(sites, stack) == line_of(sites, other)) {
        stack = sites->stacks[stack].caller;
        other = sites->stacks[other].caller;
    }
    return stack;
}

static bool parts_from_any(const struct trace *trace, uint32_t stack, const struct candidate *all,
                           size_t count)
{
    const struct call_sites *sites = trace->sites;
    uint32_t own = opening_of(trace);
    for (size_t i = 0; i < count; i++) {
        uint32_t other = opening_of(all[i].trace);
        if (other != NO_STACK && site_of(sites, other) == site_of(sites, own) &&
            parting_of(sites, own, other) == stack)
            return true;
    }
    return false;
}

/* The trace's own label, and the callers in which it differs from others of its line. */
static char *label_of(const struct trace *trace, const struct candidate *all, size_t count)
{
    const struct call_sites *sites = trace->sites;
    char *label;
    size_t length, n_named = 0;
    FILE *out = or_exit(open_memstream(&label, &length));
    fputs(trace->label != NULL ? trace->label : "", out);
    for (uint32_t stack = opening_of(trace); stack != NO_STACK && n_named < MOST_CALLERS_NAMED;
         stack = sites->stacks[stack].caller) {
        struct frame_text caller = frame_name(sites, line_of(sites, stack));
        bool is_named = trace->label != NULL && strstr(trace->label, caller.text) != NULL;
        if (!is_named && parts_from_any(trace, stack, all, count)) {
            fprintf(out, ", from %s", caller.text);
            n_named++;
        }
    }
    fclose(out);
    return or_exit(label);
}

size_t choose_views(struct view views[MOST_VIEWS], const struct groups *groups, const char *only)
{
    size_t n_traces = 0, count = 0;
    for (size_t i = 0; i < groups->count; i++)
        n_traces += groups->all[i].n_members;
    struct candidate *all = zeroed(n_traces, sizeof *all);
    for (size_t i = 0; i < groups->count; i++)
        count += list_candidates(all + count, &groups->all[i], only);

    size_t n_views = count < MOST_VIEWS ? count : MOST_VIEWS;
    qsort(all, count, sizeof *all, leaders_first);
    qsort(all, n_views, sizeof *all, by_peak);
    for (size_t i = 0; i < n_views; i++) {
        views[i].trace = all[i].trace;
        views[i].label = label_of(all[i].trace, all, count);
        views[i].n_alike = all[i].n_alike;
    }
    free(all);
    return count;
}
