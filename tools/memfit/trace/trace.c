/* Opens a trace and tells its format from its first line. The formats are in read/. */
#include "trace.h"

#include "ledger.h"
#include "packed.h"
#include "read/foreign.h"
#include "read/reader.h"
#include "store.h"
#include "util/status_line.h"
#include "util/text.h"
#include "util/zeroed.h"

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
    if (profiler_of(text) != NULL)
        return refuse_profile(reader, profiler_of(text));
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
    if (reader->n_ops > 0 || reader->is_annotated || reader->n_parts > 1)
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
    if (lines_take_mark(&reader->lines, PACKED_MARK))
        return read_packed(reader);

    /* What the first line's reader says is held back, in case the file turns out to be a log. */
    FILE *messages = reader->messages;
    char *held = NULL;
    size_t n_held = 0;
    FILE *holder = or_exit(open_memstream(&held, &n_held));
    reader->messages = holder;
    bool is_read = read_by_first_line(reader);
    reader->messages = messages;
    fclose(holder);
    status_line_clear();

    read_function *read_log = is_read ? NULL : find_log(reader);
    if (read_log == NULL && held != NULL)
        fputs(held, messages);
    free(held);
    reader->has_failed = false;
    return read_log != NULL ? read_log(reader) : is_read;
}

bool trace_set_read_with(struct trace_set *set, FILE *in, const char *name, FILE *messages,
                         struct read_options options)
{
    *set = (struct trace_set){.name = name, .store = store_create()};
    struct reader *reader = zeroed(1, sizeof *reader);
    reader->set = set;
    reader->options = options;
    reader->messages = messages;
    reader->ended.has_ended = true;
    live_open(&reader->ended.live);
    lines_open(&reader->lines, in);

    start_trace(reader);
    bool is_read = read_any_format(reader);
    status_line_clear();
    if (is_read)
        warn_of_failures(reader);
    finish_traces(reader, is_read);
    lines_close(&reader->lines);
    free(reader);
    if (!is_read)
        trace_set_release(set);
    return is_read;
}

bool trace_set_load(struct trace_set *set, const char *path, struct read_options options)
{
    if (strcmp(path, "-") == 0)
        return trace_set_read_with(set, stdin, "standard input", stderr, options);

    FILE *in = fopen(path, "rbe");
    if (in == NULL) {
        complain_about(path, "%s", strerror(errno));
        return false;
    }
    bool is_read = trace_set_read_with(set, in, path, stderr, options);
    fclose(in);
    return is_read;
}

void trace_set_release(struct trace_set *set)
{
    for (size_t i = 0; i < set->n_traces; i++)
        trace_release(&set->traces[i]);
    free(set->traces);
    sites_destroy(set->sites);
    store_destroy(set->store);
    *set = (struct trace_set){0};
}

void trace_release(struct trace *trace)
{
    if (!trace->is_mapped) {
        free(trace->ops);
        free(trace->stack_of_op);
        free(trace->thread_of_op);
    }
    free(trace->label);
    free(trace->program);
    free(trace->heap.sizes);
    free(trace->heap.name);
    ledger_destroy(trace->ledger);
    *trace = (struct trace){0};
}

uint64_t name_family_of(const struct trace *trace)
{
    uint64_t hash = FIRST_HASH;
    for (const char *c = trace->heap.name; c != NULL && *c != '\0'; c++) {
        if (*c < '0' || *c > '9')
            hash = hash_text((char[]){*c, '\0'}, hash);
    }
    return hash;
}
