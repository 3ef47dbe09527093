#include "listing.h"

#include "util/json.h"
#include "util/text.h"

enum { HEADING_LINES = 2, DEEPEST_INDENT = 16 };

#define COLUMNS "%7s %7s %7s %7s %8s %10s %-9s "

/* "512", "1.5K", "23.4M", "120G". */
static struct number_text brief(double n_bytes)
{
    struct number_text result;
    const char *unit = " KMGTPE";
    for (; n_bytes >= 1023.5 && unit[1] != '\0'; unit++)
        n_bytes /= 1024;
    snprintf(result.text, sizeof result.text, "%.*f%.*s", *unit != ' ' && n_bytes < 99.95, n_bytes,
             *unit != ' ', unit);
    return result;
}

static void indent(FILE *out, size_t depth)
{
    fprintf(out, "%*s", 2 * (int)((depth < DEEPEST_INDENT ? depth : DEEPEST_INDENT) - 1), "");
}

static void print_heap(FILE *out, const struct live_heap *heap)
{
    const struct mem_heap_info *info = &heap->info;
    char handle[sizeof "-2147483648"];
    snprintf(handle, sizeof handle, "%d", info->handle);
    fprintf(out, COLUMNS, brief((double)info->used).text, brief((double)info->held).text,
            brief((double)info->peak_held).text,
            info->limit == MEM_NO_LIMIT ? "-" : brief((double)info->limit).text,
            grouped(info->failed_requests).text, handle, policy_name_of(heap));
    indent(out, heap->depth);
    write_plain_text(out, *info->name != '\0'   ? info->name
                          : heap->serves_malloc ? "(malloc)"
                                                : "-");
    fputs(info->is_retired ? " (retired)\n" : "\n", out);
}

static void print_rest(FILE *out, const struct live_heap *parent, size_t n_shown)
{
    double used = 0, held = 0;
    int64_t n_failed = 0;
    for (size_t i = n_shown; i < parent->n_children; i++) {
        used += (double)parent->children[i]->info.used;
        held += (double)parent->children[i]->info.held;
        if (__builtin_add_overflow(n_failed, parent->children[i]->info.failed_requests, &n_failed))
            n_failed = INT64_MAX;
    }
    fprintf(out, COLUMNS, brief(used).text, brief(held).text, "", "", grouped(n_failed).text, "",
            "");
    indent(out, parent->depth + 1);
    fprintf(out, "and %s more\n", grouped((int64_t)(parent->n_children - n_shown)).text);
}

/* Returns how many lines it takes, or n_lines if that is fewer. With no stream it only counts. */
static size_t print_tree(FILE *out, const struct forest *forest, size_t most_siblings,
                         size_t n_lines)
{
    size_t count = 0;
    const struct live_heap *heap = forest_next(&forest->top, most_siblings), *next;
    for (; heap != NULL && count < n_lines; heap = next) {
        next = forest_next(heap, most_siblings);
        if (out != NULL)
            print_heap(out, heap);
        count++;
        /* These are the families that the walk now leaves. */
        for (; heap->depth > (next != NULL ? next->depth : 0); heap = heap->parent) {
            if (heap->parent->n_children <= most_siblings || count == n_lines)
                continue;
            if (out != NULL)
                print_rest(out, heap->parent, most_siblings);
            count++;
        }
    }
    return count;
}

static void print_summary(FILE *out, const struct target *target, const struct forest *forest)
{
    double held = 0;
    for (size_t i = 0; i < forest->top.n_children; i++)
        held += (double)forest->top.children[i]->info.held;
    long sample_bytes = 0;
    for (size_t i = 0; i < target->n_copies && sample_bytes <= 0; i++)
        target_read(target, (uintptr_t)target->copies[i].sample_bytes, &sample_bytes, sizeof(long));
    write_plain_text(out, target->name);
    fprintf(out, ": %s in %s; ", brief(held).text, counted((int64_t)forest->n_heaps, "heap").text);
    if (sample_bytes > 0)
        fprintf(out, "one sample in %s\n", brief((double)sample_bytes).text);
    else
        fputs("sampling is off\n", out);
}

void print_heaps_as_text(FILE *out, const struct target *target, const struct forest *forest,
                         size_t n_lines)
{
    print_summary(out, target, forest);
    fprintf(out, COLUMNS "NAME\n", "USED", "HELD", "PEAK", "LIMIT", "REFUSED", "HANDLE", "POLICY");
    n_lines = n_lines > HEADING_LINES ? n_lines - HEADING_LINES : 0;
    size_t most_siblings = SIZE_MAX;
    if (forest->n_heaps > n_lines) {
        most_siblings = n_lines + 1;
        while (most_siblings > 1 && print_tree(NULL, forest, most_siblings, n_lines + 1) > n_lines)
            most_siblings--;
    }
    print_tree(out, forest, most_siblings, n_lines);
}

void print_heaps_as_json(FILE *out, const struct target *target, const struct forest *forest)
{
    json_t *heaps = json_array();
    for (const struct live_heap *heap = &forest->top; (heap = forest_next(heap, SIZE_MAX));) {
        const struct mem_heap_info *info = &heap->info;
        json_t *object = json_pack(
            "{si si so ss sI sb sI sI sI sI sI}", "handle", info->handle, "parent", info->parent,
            "name", json_of_text(info->name), "policy", policy_name_of(heap), "flags",
            (json_int_t)info->flags, "is_retired", info->is_retired, "used", (json_int_t)info->used,
            "held", (json_int_t)info->held, "peak_held", (json_int_t)info->peak_held, "limit",
            (json_int_t)info->limit, "failed_requests", (json_int_t)info->failed_requests);
        if (target->n_copies > 1)
            json_object_set_new(object, "copy", json_integer((json_int_t)heap->copy));
        json_array_append_new(heaps, object);
    }
    print_json_line(out, json_pack("{so}", "heaps", heaps));
}
