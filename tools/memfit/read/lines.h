/* Cuts a file into lines, whatever its encoding and line ends. */
#ifndef MEMFIT_LINES_H
#define MEMFIT_LINES_H

#include "input.h"
#include "trace/trace.h"

#include <unicode/ucnv.h>

enum {
    LINES_CHUNK_BYTES = 16384,
    LINES_DECODED_BYTES = 5 * LINES_CHUNK_BYTES, /* a byte gives four at most, and some may wait */
    LINES_PIVOT_UNITS = 1024,
};

enum line_status { LINE_READ, LINE_NO_MORE, LINE_TOO_LONG, LINE_BINARY, LINE_UNREADABLE };

struct lines {
    struct input *input;
    UConverter *decoder, *utf8; /* NULL unless the file has a byte order mark */
    UChar pivot[LINES_PIVOT_UNITS], *pivot_next, *pivot_end; /* ICU's, between the two */
    char raw[LINES_CHUNK_BYTES], decoded[LINES_DECODED_BYTES];
    size_t n_raw;           /* bytes that lines_take_mark has read */
    const char *next, *end; /* the text that is yet to be cut */
    bool follows_carriage_return;
    bool is_in_line; /* the last call stopped short of the line's end */

    /* The current line */
    uint64_t number;
    bool has_line_end;
    char text[TRACE_MAX_LINE_BYTES + 1];
};

void lines_open(struct lines *lines, FILE *in);
void lines_close(struct lines *lines);

/* Before the first line: whether the file starts with exactly this short text. If so, `input` is
 * left just after it. */
bool lines_take_mark(struct lines *lines, const char *mark);

/* Tabs, no-break spaces and byte order marks all arrive as plain spaces. After a line that
 * is too long or binary, `text` holds its start, and the next call goes on with the rest. */
enum line_status lines_next(struct lines *lines);

#endif
