#include "lines.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

enum { END_OF_TEXT = -1, DOS_END_OF_FILE = 0x1A, FIRST_NON_ASCII = 0x80 };

void lines_open(struct lines *lines, FILE *in)
{
    memset(lines, 0, offsetof(struct lines, text) + 1);
    lines->input = input_open(in);
    lines->pivot_next = lines->pivot_end = lines->pivot;
}

void lines_close(struct lines *lines)
{
    ucnv_close(lines->decoder);
    ucnv_close(lines->utf8);
    input_close(lines->input);
}

bool lines_take_mark(struct lines *lines, const char *mark)
{
    lines->n_raw = input_read(lines->input, lines->raw, strlen(mark));
    return lines->n_raw == strlen(mark) && memcmp(lines->raw, mark, lines->n_raw) == 0;
}

/* A file without a byte order mark is taken as it is, since a serial log is not all text. */
static bool load_chunk(struct lines *lines)
{
    size_t n_raw = lines->n_raw + input_read(lines->input, lines->raw + lines->n_raw,
                                             sizeof lines->raw - lines->n_raw);
    bool is_first = lines->next == NULL;
    UErrorCode status = U_ZERO_ERROR;
    const char *marked =
        is_first ? ucnv_detectUnicodeSignature(lines->raw, (int32_t)n_raw, NULL, &status) : NULL;
    if (marked != NULL) {
        lines->decoder = ucnv_open(marked, &status);
        lines->utf8 = ucnv_open("UTF-8", &status);
    }
    lines->n_raw = 0;
    lines->next = lines->raw;
    lines->end = lines->raw + n_raw;
    if (lines->decoder != NULL) {
        char *end = lines->decoded;
        ucnv_convertEx(lines->utf8, lines->decoder, &end, end + sizeof lines->decoded, &lines->next,
                       lines->end, lines->pivot, &lines->pivot_next, &lines->pivot_end,
                       lines->pivot + LINES_PIVOT_UNITS, (UBool)is_first,
                       (UBool)(n_raw < sizeof lines->raw), &status);
        lines->next = lines->decoded;
        lines->end = end;
    }
    if (U_FAILURE(status))
        errx(EXIT_FAILURE, "cannot decode the trace: %s", u_errorName(status));
    return lines->next != lines->end;
}

static inline int next_byte(struct lines *lines)
{
    return lines->next != lines->end || load_chunk(lines) ? (unsigned char)*lines->next++
                                                          : END_OF_TEXT;
}

/* If the line so far ends in a blank that is not ASCII, makes that a space. Returns its length. */
static size_t settle_wide_blank(char *text, size_t length)
{
    static const char *const blanks[] = {
        "\xEF\xBB\xBF", /* byte order mark */
        "\xC2\xA0",     /* no-break space */
        "\xA0",         /* the same in Latin-1 */
    };
    for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++) {
        size_t n_bytes = strlen(blanks[i]);
        bool ends_a_letter =
            n_bytes == 1 && length > 1 && (unsigned char)text[length - 2] >= FIRST_NON_ASCII;
        if (length >= n_bytes && !ends_a_letter &&
            memcmp(text + length - n_bytes, blanks[i], n_bytes) == 0) {
            text[length - n_bytes] = ' ';
            return length - n_bytes + 1;
        }
    }
    return length;
}

static bool is_ascii_blank(int c)
{
    return c == '\t' || c == '\v' || c == '\f' || c == DOS_END_OF_FILE;
}

enum line_status lines_next(struct lines *lines)
{
    int c = next_byte(lines);
    if (c == '\n' && lines->follows_carriage_return)
        c = next_byte(lines);
    if (c == END_OF_TEXT)
        return input_fault(lines->input) != NULL ? LINE_UNREADABLE : LINE_NO_MORE;

    lines->number += !lines->is_in_line;
    lines->is_in_line = false;
    size_t length = 0;
    for (size_t n_read = 0; c != '\n' && c != '\r' && c != END_OF_TEXT; n_read++) {
        if (c == '\0' || n_read == TRACE_MAX_LINE_BYTES) {
            lines->text[length] = '\0';
            lines->is_in_line = true;
            return c == '\0' ? LINE_BINARY : LINE_TOO_LONG;
        }
        lines->text[length++] = (char)(is_ascii_blank(c) ? ' ' : c);
        if (c >= FIRST_NON_ASCII)
            length = settle_wide_blank(lines->text, length);
        c = next_byte(lines);
    }
    lines->text[length] = '\0';
    lines->has_line_end = c != END_OF_TEXT;
    lines->follows_carriage_return = c == '\r';
    return c == END_OF_TEXT && input_fault(lines->input) != NULL ? LINE_UNREADABLE : LINE_READ;
}
