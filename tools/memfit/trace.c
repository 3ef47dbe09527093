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

bool trace_read(struct trace *trace, FILE *in, const char *name, FILE *messages)
{
    *trace = (struct trace){.name = name, .largest_alignment = 1};
    struct reader reader = {.trace = trace, .messages = messages};
    live_open(&reader.live);
    lines_open(&reader.lines, in);

    bool is_read = read_any_format(&reader);
    live_close(&reader.live);
    if (!is_read)
        trace_release(trace);
    return is_read;
}

bool trace_load(struct trace *trace, const char *path)
{
    if (strcmp(path, "-") == 0)
        return trace_read(trace, stdin, "standard input", stderr);

    FILE *in = fopen(path, "rbe");
    if (in == NULL) {
        complain_about(path, "%s", strerror(errno));
        return false;
    }
    bool is_read = trace_read(trace, in, path, stderr);
    fclose(in);
    return is_read;
}

void trace_release(struct trace *trace)
{
    free(trace->ops);
    *trace = (struct trace){0};
}
