/* MEM_PROMETHEUS. The format wants each metric's series together, so the heaps are first added up
 * by name. */
#include "export/export.h"
#include "heap/names.h"

#if MEM_HAS_OS

#include <string.h>

enum metric { HEAPS, RETIRED_HEAPS, USED, HELD, PEAK_HELD, LIMIT, FAILED_REQUESTS, N_METRICS };

/* All are gauges: even refusals fall, when the heaps that had them close. */
static const struct {
    const char *name, *help;
} metrics[N_METRICS] = {
    [HEAPS] = {"heaps", "Open heaps of this name."},
    [RETIRED_HEAPS] = {"retired_heaps", "Those that are retired, and wait for their last blocks."},
    [USED] = {"used_bytes", "Their live and cached blocks, and what their children hold."},
    [HELD] = {"held_bytes", "What counts against their limits."},
    [PEAK_HELD] = {"peak_held_bytes", "The most that one of them has held."},
    [LIMIT] = {"limit_bytes", "The sum of their limits."},
    [FAILED_REQUESTS] = {"failed_requests", "Requests that they have refused for lack of room."},
};

#define NO_SERIES_LIMIT UINT64_MAX

struct series {
    struct mem_node node; /* its key is a hash of the label, or the next that is free */
    struct series *next;
    uint64_t values[N_METRICS];

    /* While the listing is among the descendants of one of its heaps: */
    bool is_entered;
    size_t depth;
    struct series *outer;

    char label[];
};

struct series_table {
    struct mem_export *job;
    struct mem_node *by_hash;
    struct series *first, **end;
    struct series *entered; /* the innermost */
    char *label;            /* room for the longest */
};

enum { MOST_LABEL_BYTES = 3 * MOST_NAME_BYTES };

/* The format can escape only these three, so other control characters are replaced. */
static size_t make_label(char *label, const char *name)
{
    char *end = label;
    for (size_t length; *name != '\0'; name += max_size(length, 1)) {
        length = mem_character_length(name);
        const char *text = *name == '"'    ? "\\\""
                           : *name == '\\' ? "\\\\"
                           : *name == '\n' ? "\\n"
                                           : NULL;
        bool is_control = ((unsigned char)*name < ' ' && *name != '\t') || *name == 0x7F;
        if (!text && (length == 0 || is_control))
            text = REPLACEMENT_CHARACTER;
        size_t n_bytes = text ? strlen(text) : length;
        end = (char *)memcpy(end, text ? text : name, n_bytes) + n_bytes;
    }
    *end = '\0';
    return (size_t)(end - label);
}

/* NULL if there is no memory for a new one. */
static struct series *series_for(struct series_table *table, const char *name)
{
    size_t length = make_label(table->label, name);
    uint64_t key = 0xCBF29CE484222325; /* FNV-1a */
    for (size_t i = 0; i < length; i++)
        key = (key ^ (unsigned char)table->label[i]) * 0x100000001B3;
    for (struct mem_node *node;
         (node = mem_tree_find(table->by_hash, key, 0, 0)) && node->key == key; key++)
        if (strcmp(((struct series *)node)->label, table->label) == 0)
            return (struct series *)node;

    struct series *series = mem_export_scratch(table->job, sizeof *series + length + 1);
    if (!series)
        return NULL;
    memcpy(series->label, table->label, length);
    series->node.key = key;
    mem_tree_insert(&table->by_hash, &series->node);
    *table->end = series;
    table->end = &series->next;
    return series;
}

static int add_to_series(const struct mem_listed *listed, void *context)
{
    struct series_table *table = context;
    const struct mem_heap_info *heap = &listed->info;
    struct series *series = series_for(table, heap->name);
    if (!series)
        return -1;
    uint64_t *values = series->values;
    values[HEAPS]++;
    values[RETIRED_HEAPS] += heap->is_retired != 0;
    values[FAILED_REQUESTS] += (uint64_t)heap->failed_requests;

    for (; table->entered && table->entered->depth >= listed->depth;
         table->entered = table->entered->outer)
        table->entered->is_entered = false;
    if (series->is_entered) /* an ancestor of the same name has counted its bytes */
        return 0;
    series->is_entered = true;
    series->depth = listed->depth;
    series->outer = table->entered;
    table->entered = series;

    values[USED] += (uint64_t)heap->used;
    values[HELD] += (uint64_t)heap->held;
    if (values[PEAK_HELD] < (uint64_t)heap->peak_held)
        values[PEAK_HELD] = (uint64_t)heap->peak_held;
    if (heap->limit == MEM_NO_LIMIT ||
        __builtin_add_overflow(values[LIMIT], (uint64_t)heap->limit, &values[LIMIT]))
        values[LIMIT] = NO_SERIES_LIMIT;
    return 0;
}

static void put_metric(struct mem_export *job, enum metric metric, const struct series *series)
{
    const char *name = metrics[metric].name;
    mem_export_print(job, "# HELP libmem_%s %s\n# TYPE libmem_%s gauge\n", name,
                     metrics[metric].help, name);
    for (; series && !job->has_failed; series = series->next) {
        if (series->values[metric] == NO_SERIES_LIMIT)
            mem_export_print(job, "libmem_%s{name=\"%s\"} +Inf\n", name, series->label);
        else
            mem_export_print(job, "libmem_%s{name=\"%s\"} %llu\n", name, series->label,
                             (unsigned long long)series->values[metric]);
    }
}

int mem_export_prometheus(struct mem_export *job)
{
    struct series_table table = {job, .label = mem_export_scratch(job, MOST_LABEL_BYTES)};
    table.end = &table.first;
    if (!table.label || mem_list(job->call, job->handle, add_to_series, &table) != 0)
        return -1;
    for (enum metric metric = 0; metric < N_METRICS; metric++)
        put_metric(job, metric, table.first);
    return 0;
}

#endif
