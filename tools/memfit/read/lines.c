#include "lines.h"

#include <err.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

enum { END_OF_TEXT = -1, DOS_END_OF_FILE = 0x1A, FIRST_NON_ASCII = 0x80, WIDEST_UNIT = 4 };

void lines_open(struct lines *lines, FILE *in)
{
    memset(lines, 0, offsetof(struct lines, text) + 1);
    lines->input = input_open(in);
}

void lines_close(struct lines *lines)
{
    if (lines->unit_bytes > 1)
        iconv_close(lines->decoder);
    input_close(lines->input);
}

bool lines_take_mark(struct lines *lines, const char *mark)
{
    lines->n_raw = input_read(lines->input, lines->raw, strlen(mark));
    return lines->n_raw == strlen(mark) && memcmp(lines->raw, mark, lines->n_raw) == 0;
}

/* A trace starts with a byte order mark or with ASCII, so its first bytes name the encoding. A
 * serial line often gives one zero byte as the board starts, and that is no sign of UTF-16. */
static void choose_decoder(struct lines *lines)
{
    static const struct {
        const char *name, *marked, *unmarked;
        size_t unit_bytes;
    } encodings[] = {
        {"UTF-32LE", "FE00", "a000", 4},
        {"UTF-32BE", "00EF", "000a", 4},
        {"UTF-16LE", "FE??", "a0??", 2},
        {"UTF-16BE", "EF??", "0a[!a]?", 2},
    };
    char start[WIDEST_UNIT + 1] = "----";
    for (size_t i = 0; i < WIDEST_UNIT && i < lines->n_raw; i++) {
        unsigned char byte = (unsigned char)lines->raw[i];
        start[i] = (char)(byte == 0                ? '0'
                          : byte == 0xFF           ? 'F'
                          : byte == 0xFE           ? 'E'
                          : byte < FIRST_NON_ASCII ? 'a'
                                                   : '-');
    }
    lines->unit_bytes = 1;
    for (size_t i = 0; i < sizeof encodings / sizeof *encodings && lines->unit_bytes == 1; i++) {
        if (fnmatch(encodings[i].marked, start, 0) != 0 &&
            fnmatch(encodings[i].unmarked, start, 0) != 0)
            continue;
        lines->unit_bytes = encodings[i].unit_bytes;
        lines->decoder = iconv_open("UTF-8", encodings[i].name);
        if (lines->decoder == (iconv_t)-1)
            err(EXIT_FAILURE, "cannot decode %s", encodings[i].name);
    }
}

/* A unit that is no character becomes '?'. Half of one waits for the next chunk, if there is one.
 */
static void decode(struct lines *lines)
{
    bool is_last = lines->n_raw < sizeof lines->raw;
    char *from = lines->raw, *to = lines->decoded;
    size_t room = sizeof lines->decoded;
    while (iconv(lines->decoder, &from, &lines->n_raw, &to, &room) == (size_t)-1 &&
           (errno == EILSEQ || is_last)) {
        size_t n_bad = lines->n_raw < lines->unit_bytes ? lines->n_raw : lines->unit_bytes;
        from += n_bad;
        lines->n_raw -= n_bad;
        *to++ = '?';
        room--;
    }
    memmove(lines->raw, from, lines->n_raw);
    lines->next = lines->decoded;
    lines->end = to;
}

static bool load_chunk(struct lines *lines)
{
    lines->n_raw +=
        input_read(lines->input, lines->raw + lines->n_raw, sizeof lines->raw - lines->n_raw);
    if (lines->unit_bytes == 0)
        choose_decoder(lines);
    if (lines->unit_bytes > 1) {
        decode(lines);
    } else {
        lines->next = lines->raw;
        lines->end = lines->raw + lines->n_raw;
        lines->n_raw = 0;
    }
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
