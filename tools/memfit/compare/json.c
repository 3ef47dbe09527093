/* Prints a comparison as one line of JSON. */
#include "comparison.h"

#include "paste.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>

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
        fputs(", \"rounding_bytes\": null, \"hole_bytes\": null, \"control_bytes\": null}", out);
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
    fprintf(out, "%s, \"obstacle\": null", n_sizes > 0 ? "]" : "null");
    fprintf(out, ", \"rounding_bytes\": %ld, \"hole_bytes\": %ld, \"control_bytes\": %ld}",
            result->loss.rounding, result->loss.holes, result->loss.control);
}

static void print_advice(FILE *out, const struct comparison *comparison)
{
    if (comparison->recommended == NULL) {
        fputs(", \"recommended\": null, \"recommended_heap\": null, \"code\": null", out);
    } else {
        fprintf(out, ", \"recommended\": \"%s\", \"recommended_heap\": %ld, \"code\": \"",
                name_of(comparison->recommended), comparison->recommended_heap);
        print_code(out, comparison, " ");
        putc('"', out);
    }
    if (comparison->budget == 0) {
        fputs(", \"run_size\": null, \"run\": null", out);
        return;
    }
    char *line = run_line(comparison);
    fprintf(out, ", \"run_size\": %ld, \"run\": ", comparison->budget);
    write_json_string(out, line);
    free(line);
}

/* The processes of a job, or the heaps that one line opens. */
static void print_members(FILE *out, const struct comparison *comparison)
{
    const struct group *group = comparison->question.group;
    if (group == NULL || comparison->trace->label == NULL)
        return;
    fprintf(out, ", \"%s\": [", comparison->trace->heap.handle != 0 ? "heaps" : "processes");
    for (size_t i = 0; i < group->n_members; i++) {
        const struct trace *member = group->members[i];
        fputs(i == 0 ? "{\"label\": " : ", {\"label\": ", out);
        write_json_string(out, member->label != NULL ? member->label : "");
        fprintf(out, ", \"operations\": %zu, \"peak_live_bytes\": %" PRId64 "}", member->n_ops,
                member->peak_live_bytes);
    }
    putc(']', out);
}

void print_json(FILE *out, const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    fputs("{\"trace\": ", out);
    write_json_string(out, comparison->question.set->name);
    fprintf(out, ", \"operations\": %zu, \"peak_live_bytes\": %" PRId64 ", \"policies\": [",
            count_operations(comparison), trace->peak_live_bytes);
    for (int i = 0; i < comparison->n_results; i++) {
        fputs(i == 0 ? "" : ", ", out);
        print_json_result(out, comparison, &comparison->results[i]);
    }
    putc(']', out);
    print_advice(out, comparison);
    fprintf(out, ", \"pointer_bits\": %d, \"threads\": ", POINTER_BITS);
    if (trace->n_threads == 0)
        fputs("null", out);
    else
        fprintf(out, "%" PRIu32, trace->n_threads);
    print_members(out, comparison);
    fputs("}\n", out);
}
