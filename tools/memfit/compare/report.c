/* Prints a comparison for people. */
#include "comparison.h"

#include "commands/subject.h"
#include "paste.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

enum { PERCENT = 100, MOST_PROCESSES_SHOWN = 8 };

static double percent_above(long n_bytes, long base)
{
    return PERCENT * (double)(n_bytes - base) / (double)base;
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
    double percent_per_byte = PERCENT / (double)fit->smallest_heap;
    fprintf(out, " %8.1f%% %5.1f%% %7.1f%%", percent_per_byte * (double)result->loss.rounding,
            percent_per_byte * (double)result->loss.holes,
            percent_per_byte * (double)result->loss.control);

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
        fprintf(out,
                is_bump(next) ? "it reuses freed memory; %s does not, and saves only %s.\n"
                              : "it is a faster kind than %s, which saves only %s.\n",
                name_of(next), counted(smallest - next->fit.smallest_heap, "byte").text);
    } else if (next->fit.smallest_heap == smallest) {
        fprintf(out, "it needs the smallest heap; %s needs the same.\n", name_of(next));
    } else {
        fprintf(out, "it needs the smallest heap; %s needs %s bytes more.\n", name_of(next),
                grouped(next->fit.smallest_heap - smallest).text);
    }
}

static void print_remarks(FILE *out, const struct comparison *comparison)
{
    const struct result *best = comparison->recommended, *faster = comparison->faster;
    if (faster != NULL) {
        double percent = percent_above(faster->fit.smallest_heap, best->fit.smallest_heap);
        fprintf(out, "If time matters more, %s is %.1f times as fast in a heap ", name_of(faster),
                best->ns_per_op / faster->ns_per_op);
        if (percent < 1)
            fputs("of about the same size.\n", out);
        else
            fprintf(out, "%.1f%% larger.\n", percent);
    }
    const struct policy *own = policy_of(comparison->trace);
    if (own != NULL && own->flags == MEM_BUMP && !is_bump(best))
        fputs("Only a bump heap has memrewind: with another, free each block.\n", out);
    else if (is_bump(best) || is_bump(faster))
        fputs("A bump heap reuses nothing until memreset, so a longer run needs more.\n", out);
    if (best->fit.setup.sizes[0] != 0)
        fputs("The sizes suit this trace; a request above the largest would fail.\n", out);
}

static void print_threads(FILE *out, const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    if (trace->n_threads == 0 && has_caches(comparison->recommended->fit.setup.policy))
        fputs("That is for one thread. A program with several needs more: record it with "
              "--threads.\n",
              out);
    if (comparison->cache_bytes > 0)
        fprintf(out, "It allows %s for the caches of %s.\n",
                counted(comparison->cache_bytes, "byte").text,
                counted(trace->n_threads, "thread").text);
    if (comparison->schedule_bytes > 0)
        fprintf(out, "It allows %s for a run in which all %s peak at once.\n",
                counted(comparison->schedule_bytes, "byte").text,
                counted(trace->n_threads, "thread").text);
}

static void print_size(FILE *out, const struct comparison *comparison)
{
    long n_bytes = comparison->recommended_heap;
    long need = comparison->recommended->fit.smallest_heap + comparison->cache_bytes +
                comparison->schedule_bytes;
    bool is_static = n_bytes <= LARGEST_STATIC_BUFFER;
    fprintf(out, "Give it %s bytes", grouped(n_bytes).text);
    if (comparison->n_addresses == 0)
        fprintf(out, "%s: no size with a margin ran.\n",
                is_static ? " in a page-aligned buffer" : "");
    else if (is_static)
        fprintf(out, ": a margin of %.0f%%, replayed at %d buffer addresses.\n",
                percent_above(n_bytes, need), comparison->n_addresses);
    else
        fprintf(out, ": a margin of %.0f%%, replayed in memory from the OS.\n",
                percent_above(n_bytes, need));
    print_threads(out, comparison);
    fprintf(out, "These are the sizes of a %d-bit machine; on another, check them there.\n",
            POINTER_BITS);
}

static void print_budget(FILE *out, const struct comparison *comparison)
{
    const struct trace_set *set = comparison->question.set;
    if (set->lacks_processes && !set->has_heaps) {
        fputs("\nThat is for the first process only. To find a budget for memfit run, which holds\n"
              "for those that it starts as well, add --children.\n",
              out);
    } else if (comparison->budget != 0) {
        fprintf(out, "\nTo run it unchanged, in a budget that %s:\n\n  ",
                comparison->is_rehearsed ? "the trace was replayed in, through malloc"
                                         : "could not be tried here");
        char *line = run_line(comparison);
        fprintf(out, "%s\n", line);
        free(line);
    } else if (comparison->question.command != NULL) {
        fputs("\nNo budget for memfit run holds it under this policy.\n", out);
    }
}

static void print_processes(FILE *out, const struct group *group)
{
    size_t n_shown =
        group->n_members < MOST_PROCESSES_SHOWN ? group->n_members : MOST_PROCESSES_SHOWN;
    fprintf(out, "\n  %14s  %s\n", "peak bytes", "process");
    for (size_t i = 0; i < n_shown; i++) {
        fprintf(out, "  %14s  ", grouped(group->members[i]->peak_live_bytes).text);
        write_plain_text(out, group->members[i]->label);
        putc('\n', out);
    }
    if (n_shown < group->n_members)
        fprintf(out, "  %14s  and %s more\n", "",
                grouped((int64_t)(group->n_members - n_shown)).text);
    fputs("\nEach process has a heap of its own. These sizes hold for any of them:\n", out);
}

static void print_own_choice(FILE *out, const struct trace *trace, size_t n_heaps)
{
    if (n_heaps > 1)
        fprintf(out, "It is the fullest of %s opened there, and these sizes hold for each.\n",
                counted((int64_t)n_heaps, "heap").text);
    if (policy_of(trace) == NULL || trace->heap.n_bytes == 0)
        return;
    fprintf(out, "The program has a %s heap ", policy_of(trace)->name);
    if (trace->heap.source == 0)
        fprintf(out, "of %s.\n", counted(trace->heap.n_bytes, "byte").text);
    else if (trace->heap.n_bytes >= LONG_MAX)
        fputs("that grows without limit. The sizes below are for a fixed one.\n", out);
    else
        fprintf(out, "that grows up to %s. The sizes below are for a fixed one.\n",
                counted(trace->heap.n_bytes, "byte").text);
}

static void print_heading(FILE *out, const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    const struct group *group = comparison->question.group;
    bool has_label = group != NULL && trace->label != NULL;
    bool is_heap = has_label && trace->heap.handle != 0;
    write_plain_text(out, is_heap ? trace->label : comparison->question.set->name);
    fprintf(out, ": %s, peak of %s\n",
            counted((int64_t)count_operations(comparison), "operation").text,
            counted(trace->peak_live_bytes, "live byte").text);
    if (is_heap)
        print_own_choice(out, trace, group->n_members);
    else if (has_label)
        print_processes(out, group);
    putc('\n', out);
}

void print_table(FILE *out, const struct comparison *comparison)
{
    print_heading(out, comparison);
    if (comparison->question.group == NULL) {
        fprintf(out, "There is no advice, since nothing is allocated.\n%s\n",
                explain_emptiness(comparison->question.set));
        return;
    }
    fprintf(out, "  %-10s %14s %12s %8s %9s %6s %8s\n", "policy", "smallest heap", "utilization",
            "ns/op", "rounding", "holes", "control");
    for (int i = 0; i < comparison->n_results; i++)
        print_row(out, comparison, &comparison->results[i]);
    putc('\n', out);

    if (comparison->recommended == NULL) {
        fputs("No policy that was tried can run this trace.\n", out);
        return;
    }
    print_reason(out, comparison);
    print_remarks(out, comparison);
    print_size(out, comparison);
    fputs("\n    ", out);
    print_code(out, comparison, "\n    ");
    putc('\n', out);
    print_budget(out, comparison);
}
