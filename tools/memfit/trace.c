/* Opens a trace and tells its format from its first line. The formats are in read/. */
#include "trace.h"

#include "read/reader.h"
#include "text.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static bool read_any_format(struct reader *reader)
{
    const char *unpacker = lines_unpacker(&reader->lines);
    if (unpacker != NULL)
        return refuse(reader, "the trace is compressed; pipe it in with '%s', and name it '-'",
                      unpacker);
    if (!next_line(reader)) {
        reader->lines.number = 0;
        return !reader->has_failed && refuse(reader, "the trace is empty: it holds no operations");
    }

    const char *text = reader->lines.text + strspn(reader->lines.text, " ");
    bool has_sign = text[0] == '-' || text[0] == '+';
    if (isdigit((unsigned char)text[has_sign]))
        return read_rep(reader);
    if (strchr("=@+-<>!", text[0]) != NULL)
        return read_mtrace(reader);
    if (strchr("arfARF", text[0]) != NULL)
        return read_script(reader);
    return refuse(reader, "'%.40s' does not start a .rep, .script or mtrace file", text);
}

bool trace_set_read(struct trace_set *set, FILE *in, const char *name, FILE *messages)
{
    *set = (struct trace_set){.name = name, .traces = malloc(sizeof *set->traces), .n_traces = 1};
    if (set->traces == NULL)
        return false;
    set->traces[0] = (struct trace){.name = name, .largest_alignment = 1};
    struct reader reader = {.trace = set->traces, .messages = messages};
    live_open(&reader.live);
    lines_open(&reader.lines, in);

    bool is_read = read_any_format(&reader);
    set->peak_live_bytes = set->traces[0].peak_live_bytes;
    live_close(&reader.live);
    if (!is_read)
        trace_set_release(set);
    return is_read;
}

bool trace_set_load(struct trace_set *set, const char *path)
{
    if (strcmp(path, "-") == 0)
        return trace_set_read(set, stdin, "standard input", stderr);

    FILE *in = fopen(path, "rbe");
    if (in == NULL) {
        complain_about(path, "%s", strerror(errno));
        return false;
    }
    bool is_read = trace_set_read(set, in, path, stderr);
    fclose(in);
    return is_read;
}

void trace_set_release(struct trace_set *set)
{
    for (size_t i = 0; i < set->n_traces; i++) {
        set->traces[i].sites = NULL;
        trace_release(&set->traces[i]);
    }
    free(set->traces);
    sites_destroy(set->sites);
    *set = (struct trace_set){0};
}

const struct trace *largest_trace(const struct trace_set *set)
{
    const struct trace *largest = set->traces;
    for (size_t i = 1; i < set->n_traces; i++) {
        if (set->traces[i].peak_live_bytes > largest->peak_live_bytes)
            largest = &set->traces[i];
    }
    return largest;
}

static bool keep_largest(struct trace_set *set, struct trace *trace)
{
    struct trace *largest = &set->traces[largest_trace(set) - set->traces];
    *trace = *largest;
    *largest = (struct trace){0};
    set->sites = NULL;
    trace_set_release(set);
    return true;
}

bool trace_load(struct trace *trace, const char *path)
{
    struct trace_set set;
    *trace = (struct trace){0};
    return trace_set_load(&set, path) && keep_largest(&set, trace);
}

bool trace_read(struct trace *trace, FILE *in, const char *name, FILE *messages)
{
    struct trace_set set;
    *trace = (struct trace){0};
    return trace_set_read(&set, in, name, messages) && keep_largest(&set, trace);
}

void trace_release(struct trace *trace)
{
    free(trace->ops);
    free(trace->stack_of_op);
    free(trace->thread_of_op);
    free(trace->label);
    free(trace->heap.sizes);
    sites_destroy(trace->sites);
    *trace = (struct trace){0};
}
