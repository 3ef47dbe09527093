/* Opens a trace and tells its format from its first line. The formats are in read/. */
#include "trace.h"

#include "read/foreign.h"
#include "read/reader.h"
#include "util/text.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* How far into a file of other text a log is looked for. */
enum { MOST_FOREIGN_BYTES = 64 << 20 };

static bool read_by_first_line(struct reader *reader)
{
    if (!next_line(reader)) {
        if (reader->is_annotated || reader->has_failed)
            return !reader->has_failed;
        reader->lines.number = 0;
        return refuse(reader, "the trace is empty: it holds no operations");
    }

    const char *text = reader->lines.text + strspn(reader->lines.text, " ");
    if (is_valgrind_line(text))
        return read_valgrind(reader);
    if (is_heaptrack_line(text))
        return refuse_heaptrack(reader);
    bool has_sign = text[0] == '-' || text[0] == '+';
    if (isdigit((unsigned char)text[has_sign]))
        return read_rep(reader);
    if (strchr("=@+-<>!", text[0]) != NULL)
        return read_mtrace(reader);
    if (strchr("arfARF", text[0]) != NULL)
        return read_script(reader);
    return refuse(reader,
                  "'%.40s' does not start a .rep, .script or mtrace file, and no line is "
                  "Valgrind's or memprinttrace's",
                  text);
}

typedef bool read_function(struct reader *reader);

/* A log starts with whatever the program printed, which may even look like the start of a trace.
 * Moves on to the log's first line and returns its reader, or NULL. */
static read_function *find_log(struct reader *reader)
{
    struct lines *lines = &reader->lines;
    if (reader->n_ops > 0 || reader->is_annotated || reader->set->n_traces > 1)
        return NULL;
    for (size_t n_bytes = 0; n_bytes < MOST_FOREIGN_BYTES; n_bytes += strlen(lines->text) + 1) {
        if (is_serial_log_line(lines->text))
            return read_serial_log;
        enum line_status status = lines_next(lines);
        if (status == LINE_NO_MORE || status == LINE_UNREADABLE)
            break;
        if (is_valgrind_line(lines->text))
            return read_valgrind;
    }
    return NULL;
}

static bool read_any_format(struct reader *reader)
{
    const char *unpacker = lines_unpacker(&reader->lines);
    if (unpacker != NULL && is_heaptrack_name(reader->set->name))
        return refuse_heaptrack(reader);
    if (unpacker != NULL)
        return refuse(reader, "the trace is compressed; pipe it in with '%s', and name it '-'",
                      unpacker);

    /* What the first line's reader says is held back, in case the file turns out to be a log. */
    FILE *messages = reader->messages;
    char *held = NULL;
    size_t n_held = 0;
    FILE *holder = open_memstream(&held, &n_held);
    if (holder == NULL)
        return refuse_for_memory(reader);
    reader->messages = holder;
    bool is_read = read_by_first_line(reader);
    reader->messages = messages;
    fclose(holder);

    read_function *read_log = is_read ? NULL : find_log(reader);
    if (read_log == NULL && held != NULL)
        fputs(held, messages);
    free(held);
    reader->has_failed = false;
    return read_log != NULL ? read_log(reader) : is_read;
}

bool trace_set_read(struct trace_set *set, FILE *in, const char *name, FILE *messages)
{
    *set = (struct trace_set){.name = name};
    struct reader reader = {.set = set, .messages = messages};
    lines_open(&reader.lines, in);

    bool is_read = start_trace(&reader) && read_any_format(&reader);
    finish_traces(&reader);
    for (size_t i = 0; is_read && i < set->n_traces; i++)
        is_read = label_trace(&set->traces[i]) || refuse_for_memory(&reader);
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
    free(trace->program);
    free(trace->heap.sizes);
    sites_destroy(trace->sites);
    *trace = (struct trace){0};
}
