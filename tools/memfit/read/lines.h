/* Cuts a stream into lines of UTF-8, whatever its encoding and line ends. */
#ifndef MEMFIT_LINES_H
#define MEMFIT_LINES_H

#include "trace/trace.h"

enum { WIDEST_UNIT = 4 };

enum line_status { LINE_READ, LINE_NO_MORE, LINE_TOO_LONG, LINE_BINARY, LINE_UNREADABLE };

struct lines {
    FILE *in;
    unsigned char start[WIDEST_UNIT]; /* the first bytes, read ahead to tell the encoding */
    size_t start_length, start_used;
    int unit_bytes; /* 1, or 2 for UTF-16, or 4 for UTF-32 */
    bool is_big_endian;
    bool follows_carriage_return;
    bool is_in_line; /* the last call stopped short of the line's end */

    /* The current line */
    uint64_t number;
    bool has_line_end;
    char text[TRACE_MAX_LINE_BYTES + WIDEST_UNIT];
};

void lines_open(struct lines *lines, FILE *in);

/* Tabs, no-break spaces and byte order marks all arrive as plain spaces. After a line that
 * is too long or binary, `text` holds its start, and the next call goes on with the rest. */
enum line_status lines_next(struct lines *lines);

/* The program that would unpack the stream, or NULL if it does not look compressed. */
const char *lines_unpacker(const struct lines *lines);

#endif
