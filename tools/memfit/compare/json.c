/* Prints a comparison as one line of JSON. */
#include "comparison.h"

#include "paste.h"
#include "util/allocate.h"
#include "util/json.h"

enum { TENTHS = 10 };

static json_t *json_of_sizes(const struct heap_setup *setup)
{
    json_t *sizes = setup->sizes[0] == 0 ? json_null() : json_array();
    for (const int *size = setup->sizes; *size != 0; size++)
        json_array_append_new(sizes, json_integer(*size));
    return sizes;
}

static json_t *json_of_result(const struct comparison *comparison, const struct result *result)
{
    const struct fit *fit = &result->fit;
    if (fit->smallest_heap == 0)
        return json_pack("{ss sn sn sn sn sn so sn sn sn}", "name", name_of(result),
                         "smallest_heap", "utilization", "ns_per_op", "parm1", "parm2", "obstacle",
                         json_of_text(fit->obstacle), "rounding_bytes", "hole_bytes",
                         "control_bytes");
    double ns_per_op = (double)(int64_t)(result->ns_per_op * TENTHS + 0.5) / TENTHS;
    return json_pack(
        "{ss sI sf sf si so sn sI sI sI}", "name", name_of(result), "smallest_heap",
        (json_int_t)fit->smallest_heap, "utilization", utilization(comparison, result), "ns_per_op",
        ns_per_op, "parm1", fit->setup.parm1, "parm2", json_of_sizes(&fit->setup), "obstacle",
        "rounding_bytes", (json_int_t)result->loss.rounding, "hole_bytes",
        (json_int_t)result->loss.holes, "control_bytes", (json_int_t)result->loss.control);
}

static void add_advice(json_t *object, const struct comparison *comparison)
{
    const struct result *best = comparison->recommended;
    char *code = NULL, *line = comparison->budget != 0 ? run_line(comparison) : NULL;
    if (best != NULL) {
        size_t length;
        FILE *out = or_exit(open_memstream(&code, &length));
        print_code(out, comparison, " ");
        fclose(out);
    }
    json_object_set_new(object, "recommended", json_of_text(best != NULL ? name_of(best) : NULL));
    json_object_set_new(object, "recommended_heap", json_of_known(comparison->recommended_heap));
    json_object_set_new(object, "code", json_of_text(code));
    json_object_set_new(object, "run_size", json_of_known(comparison->budget));
    json_object_set_new(object, "run", json_of_text(line));
    free(code);
    free(line);
}

/* The processes of a job, or the heaps that one line opens. */
static json_t *json_of_members(const struct group *group)
{
    json_t *members = json_array();
    for (size_t i = 0; i < group->n_members; i++) {
        const struct trace *member = group->members[i];
        json_array_append_new(members,
                              json_pack("{so sI sI}", "label",
                                        json_of_text(member->label != NULL ? member->label : ""),
                                        "operations", (json_int_t)member->n_ops, "peak_live_bytes",
                                        (json_int_t)member->peak_live_bytes));
    }
    return members;
}

void print_json(FILE *out, const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    json_t *results = json_array();
    for (int i = 0; i < comparison->n_results; i++)
        json_array_append_new(results, json_of_result(comparison, &comparison->results[i]));
    json_t *object =
        json_pack("{so sI sI so}", "trace", json_of_text(comparison->question.set->name),
                  "operations", (json_int_t)count_operations(comparison), "peak_live_bytes",
                  (json_int_t)trace->peak_live_bytes, "policies", results);
    add_advice(object, comparison);
    json_object_set_new(object, "pointer_bits", json_integer(POINTER_BITS));
    json_object_set_new(object, "threads", json_of_known(trace->n_threads));
    if (comparison->question.group != NULL && trace->label != NULL)
        json_object_set_new(object, trace->heap.handle != 0 ? "heaps" : "processes",
                            json_of_members(comparison->question.group));
    print_json_line(out, object);
}
