/* Prints a comparison, for people and as JSON. */
#include "comparison.h"

#include "text.h"

#include <inttypes.h>

enum { PERCENT = 100, SIZES_PER_LINE = 10 };

static double utilization(const struct comparison *comparison, const struct result *result)
{
    return (double)comparison->trace->peak_live_bytes / (double)result->fit.smallest_heap;
}

static const char *name_of(const struct result *result)
{
    return result->fit.setup.policy->name;
}

static double percent_above(long n_bytes, long base)
{
    return PERCENT * (double)(n_bytes - base) / (double)base;
}

static int count_sizes(const struct heap_setup *setup)
{
    int count = 0;
    while (setup->sizes[count] != 0)
        count++;
    return count;
}

/* `line_break` goes between statements, and within a long size array. */
static void print_code(FILE *out, const struct comparison *comparison, const char *line_break)
{
    const struct heap_setup *setup = &comparison->recommended->fit.setup;
    long n_bytes = comparison->recommended_heap;
    bool is_static = n_bytes <= LARGEST_STATIC_BUFFER;
    if (is_static)
        fprintf(out, "static char buffer[%ld];%s", n_bytes, line_break);
    int n_sizes = count_sizes(setup);
    if (n_sizes > 0) {
        fputs("static int sizes[] = {", out);
        for (int i = 0; i < n_sizes; i++)
            fprintf(out, "%d,%s", setup->sizes[i], (i + 1) % SIZES_PER_LINE ? " " : line_break);
        fprintf(out, "0};%s", line_break);
    }
    if (is_static)
        fputs("int heap = meminit_at(buffer, sizeof buffer", out);
    else
        fprintf(out, "int heap = meminit(%ld", n_bytes);
    fprintf(out, ", %s, %d, %s);", setup->policy->flags_in_c, setup->parm1,
            n_sizes > 0 ? "sizes" : "NULL");
}

static void print_row(FILE *out, const struct comparison *comparison, const struct result *result)
{
    const struct fit *fit = &result->fit;
    fprintf(out, "%c %-10s", result == comparison->recommended ? '*' : ' ', name_of(result));
    if (fit->smallest_heap == 0) {
        fprintf(out, "  cannot run it: %s\n", fit->obstacle);
        return;
    }
    fprintf(out, " %14s %11.1f%% %8.1f", grouped(fit->smallest_heap).text,
            PERCENT * utilization(comparison, result), result->ns_per_op);

    int n_sizes = count_sizes(&fit->setup), parm1 = fit->setup.parm1;
    if (n_sizes > 0)
        fprintf(out, "  %d size%s", n_sizes, n_sizes == 1 ? "" : "s");
    if (n_sizes > 0 && parm1 != 0)
        fprintf(out, ", %d-page slabs", parm1);
    else if (parm1 != 0 && fit->setup.policy->flags != MEM_SLAB)
        fprintf(out, "  %d-byte %s", parm1,
                fit->setup.policy->flags == MEM_BUDDY ? "pages" : "basic blocks");
    putc('\n', out);
}

static void print_alternative(FILE *out, const char *opening, const struct result *other,
                              const struct result *best)
{
    if (other == NULL)
        return;
    double percent = percent_above(other->fit.smallest_heap, best->fit.smallest_heap);
    fprintf(out, "%s, %s is %.1f times as fast in a heap %.*f%% larger.\n", opening, name_of(other),
            best->ns_per_op / other->ns_per_op, percent < 1 ? 2 : 1, percent);
}

static void print_reason(FILE *out, const struct comparison *comparison)
{
    const struct result *best = comparison->recommended, *next = comparison->runner_up;
    long smallest = best->fit.smallest_heap;
    fprintf(out, "Recommended: %s, because ", name_of(best));
    if (comparison->n_results == 1) {
        fputs("it is the only policy that was tried.\n", out);
    } else if (next == NULL) {
        fputs("no other policy runs the trace.\n", out);
    } else if (next->fit.smallest_heap < smallest) {
        fprintf(out, "it reuses freed memory; %s does not, and saves only %s.\n", name_of(next),
                counted(smallest - next->fit.smallest_heap, "byte").text);
    } else if (next->fit.smallest_heap == smallest) {
        fprintf(out, "it needs the smallest heap; %s needs the same.\n", name_of(next));
    } else {
        fprintf(out, "it needs the smallest heap; %s needs %s bytes more.\n", name_of(next),
                grouped(next->fit.smallest_heap - smallest).text);
    }
    print_alternative(out, "For about the same size", comparison->faster, best);
    print_alternative(out, "If time matters more", comparison->fastest, best);
    if (is_bump(best) || is_bump(comparison->fastest))
        fputs("A bump heap reuses nothing until memreset, so a longer run needs more.\n", out);
    if (best->fit.setup.sizes[0] != 0)
        fputs("The sizes suit this trace; a request above the largest would fail.\n", out);
}

static void print_size(FILE *out, const struct comparison *comparison)
{
    long n_bytes = comparison->recommended_heap;
    bool is_static = n_bytes <= LARGEST_STATIC_BUFFER;
    fprintf(out, "Give it %s bytes", grouped(n_bytes).text);
    if (comparison->n_addresses == 0) {
        fprintf(out, "%s: no size with a margin ran.\n",
                is_static ? " in a page-aligned buffer" : "");
        return;
    }
    fprintf(out, ": a margin of %.0f%%, replayed ",
            percent_above(n_bytes, comparison->recommended->fit.smallest_heap));
    if (is_static)
        fprintf(out, "at %d buffer addresses.\n", comparison->n_addresses);
    else
        fputs("in memory from the OS.\n", out);
}

void print_table(FILE *out, const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    write_plain_text(out, trace->name);
    fprintf(out, ": %s, peak of %s\n\n", counted((int64_t)trace->n_ops, "operation").text,
            counted(trace->peak_live_bytes, "live byte").text);
    fprintf(out, "  %-10s %14s %12s %8s\n", "policy", "smallest heap", "utilization", "ns/op");
    for (int i = 0; i < comparison->n_results; i++)
        print_row(out, comparison, &comparison->results[i]);
    putc('\n', out);

    if (comparison->recommended == NULL) {
        fputs("No policy that was tried can run this trace.\n", out);
        return;
    }
    print_reason(out, comparison);
    print_size(out, comparison);
    fputs("\n    ", out);
    print_code(out, comparison, "\n    ");
    putc('\n', out);
}

static void print_json_result(FILE *out, const struct comparison *comparison,
                              const struct result *result)
{
    const struct fit *fit = &result->fit;
    fprintf(out, "{\"name\": \"%s\", ", name_of(result));
    if (fit->smallest_heap == 0) {
        fputs("\"smallest_heap\": null, \"utilization\": null, \"ns_per_op\": null, "
              "\"parm1\": null, \"parm2\": null, \"obstacle\": ",
              out);
        write_json_string(out, fit->obstacle);
        putc('}', out);
        return;
    }
    fprintf(out,
            "\"smallest_heap\": %ld, \"utilization\": %.6f, \"ns_per_op\": %.1f, "
            "\"parm1\": %d, \"parm2\": ",
            fit->smallest_heap, utilization(comparison, result), result->ns_per_op,
            fit->setup.parm1);
    int n_sizes = count_sizes(&fit->setup);
    for (int i = 0; i < n_sizes; i++)
        fprintf(out, "%s%d", i == 0 ? "[" : ", ", fit->setup.sizes[i]);
    fprintf(out, "%s, \"obstacle\": null}", n_sizes > 0 ? "]" : "null");
}

void print_json(FILE *out, const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    fputs("{\"trace\": ", out);
    write_json_string(out, trace->name);
    fprintf(out, ", \"operations\": %zu, \"peak_live_bytes\": %" PRId64 ", \"policies\": [",
            trace->n_ops, trace->peak_live_bytes);
    for (int i = 0; i < comparison->n_results; i++) {
        fputs(i == 0 ? "" : ", ", out);
        print_json_result(out, comparison, &comparison->results[i]);
    }
    if (comparison->recommended == NULL) {
        fputs("], \"recommended\": null, \"recommended_heap\": null, \"code\": null}\n", out);
        return;
    }
    fprintf(out, "], \"recommended\": \"%s\", \"recommended_heap\": %ld, \"code\": \"",
            name_of(comparison->recommended), comparison->recommended_heap);
    print_code(out, comparison, " ");
    fputs("\"}\n", out);
}
