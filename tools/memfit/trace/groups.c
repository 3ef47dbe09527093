#include "groups.h"

#include "store.h"
#include "util/zeroed.h"

#include <string.h>

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* Heaps that no known line opened stand alone. */
static int compare_origins(const struct trace *a, const struct trace *b)
{
    if (a->heap.handle == 0 || b->heap.handle == 0)
        return COMPARE(a->heap.handle != 0, b->heap.handle != 0);
    uint32_t site_a = a->sites == NULL ? NO_FRAME : site_of(a->sites, a->heap.stack);
    uint32_t site_b = b->sites == NULL ? NO_FRAME : site_of(b->sites, b->heap.stack);
    if (site_a != site_b)
        return COMPARE(site_a, site_b);
    if (site_a == NO_FRAME)
        return COMPARE(a, b);
    uint64_t family_a = name_family_of(a), family_b = name_family_of(b);
    return family_a != family_b ? COMPARE(family_a, family_b)
                                : COMPARE(a->heap.flags, b->heap.flags);
}

static int compare_peaks(const struct trace *a, const struct trace *b)
{
    int order = COMPARE(b->peak_live_bytes, a->peak_live_bytes);
    return order != 0 ? order : COMPARE(a, b);
}

static int by_origin_and_peak(const void *left, const void *right)
{
    const struct trace *const *a = left, *const *b = right;
    int order = compare_origins(*a, *b);
    return order != 0 ? order : compare_peaks(*a, *b);
}

static int by_highest_peak(const void *left, const void *right)
{
    const struct group *a = left, *b = right;
    return compare_peaks(a->members[0], b->members[0]);
}

static int by_value(const void *left, const void *right)
{
    return COMPARE(*(const int *)left, *(const int *)right);
}

static void mark_parents(struct groups *groups, const struct trace_set *set)
{
    int *sources = zeroed(set->n_traces, sizeof *sources);
    for (size_t i = 0; i < set->n_traces; i++)
        sources[i] = set->traces[i].heap.source;
    qsort(sources, set->n_traces, sizeof *sources, by_value);
    for (struct group *group = groups->all; group < groups->all + groups->count; group++) {
        for (size_t i = 0; i < group->n_members; i++) {
            const int *handle = &group->members[i]->heap.handle;
            group->has_parent_heap |=
                *handle != 0 && bsearch(handle, sources, set->n_traces, sizeof *sources, by_value);
        }
    }
    free(sources);
}

struct groups groups_of(const struct trace_set *set, const char *only, bool parts_processes)
{
    struct groups groups = {.all = zeroed(set->n_traces, sizeof(struct group)),
                            .members = zeroed(set->n_traces, sizeof(struct trace *))};
    size_t n_members = 0;
    for (const struct trace *trace = set->traces; trace < set->traces + set->n_traces; trace++) {
        if (trace->peak_live_bytes > 0 &&
            (only == NULL || (trace->label != NULL && strstr(trace->label, only) != NULL)))
            groups.members[n_members++] = trace;
    }
    qsort(groups.members, n_members, sizeof(struct trace *), by_origin_and_peak);

    for (size_t i = 0; i < n_members; i++) {
        const struct trace **member = &groups.members[i];
        if (i == 0 || compare_origins(member[-1], *member) != 0 ||
            (parts_processes && (*member)->heap.handle == 0))
            groups.all[groups.count++].members = member;
        groups.all[groups.count - 1].n_members++;
    }
    qsort(groups.all, groups.count, sizeof *groups.all, by_highest_peak);
    mark_parents(&groups, set);
    return groups;
}

void groups_release(struct groups *groups)
{
    free(groups->all);
    free(groups->members);
}

static int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

/* `sizes` is by id, and all zero before and after. */
static void append_member(struct joined_trace *joined, const struct trace *member, int64_t *sizes)
{
    uint32_t thread = 0;
    const uint32_t *told_thread = joined->trace.n_threads > 1 ? &thread : NULL;
    for (size_t i = 0; i < member->n_ops; i++) {
        const struct trace_op *op = op_at(member, i);
        thread = member->thread_of_op != NULL ? member->thread_of_op[i] : 0;
        store_append(joined->store, &joined->trace, *op, NULL, told_thread);
        if (op->kind != TRACE_NOTHING)
            sizes[op->id] = op->kind == TRACE_FREE ? 0 : op->size;
    }
    if (member->is_mapped)
        trace_forget_pages(member, member->n_ops);
    thread = 0;
    for (uint32_t id = 0; id < member->n_ids; id++) {
        struct trace_op op = {.kind = TRACE_FREE, .id = id, .size = sizes[id]};
        if (sizes[id] != 0)
            store_append(joined->store, &joined->trace, op, NULL, told_thread);
        sizes[id] = 0;
    }
    store_last_op(&joined->trace)->is_rewound = true;
}

struct joined_trace group_join(const struct group *group)
{
    struct joined_trace joined = {.trace = *group->members[0]};
    if (group->n_members == 1)
        return joined;

    struct trace *trace = &joined.trace;
    for (size_t i = 0; i < group->n_members; i++) {
        const struct trace *member = group->members[i];
        trace->n_ids = member->n_ids > trace->n_ids ? member->n_ids : trace->n_ids;
        trace->n_threads = (uint32_t)larger(trace->n_threads, member->n_threads);
        trace->largest_request = larger(trace->largest_request, member->largest_request);
        trace->largest_alignment = larger(trace->largest_alignment, member->largest_alignment);
    }
    trace->n_ops = 0;
    trace->ops = NULL;
    trace->stack_of_op = trace->thread_of_op = NULL;
    trace->run = (struct trace_run){0};
    trace->is_mapped = false;
    joined.store = store_create();
    int64_t *sizes = zeroed(trace->n_ids, sizeof *sizes);
    for (size_t i = 0; i < group->n_members; i++)
        append_member(&joined, group->members[i], sizes);
    free(sizes);
    store_keep(joined.store, trace);
    store_attach(joined.store, trace);
    return joined;
}

void joined_trace_release(struct joined_trace *joined)
{
    if (joined->store != NULL && !joined->trace.is_mapped)
        store_drop(joined->store, &joined->trace);
    store_destroy(joined->store);
}
