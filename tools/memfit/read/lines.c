#include "lines.h"

#include <ctype.h>
#include <limits.h>
#include <string.h>

enum {
    END_OF_TEXT = -1,
    DOS_END_OF_FILE = 0x1A,
    FIRST_NON_ASCII = 0x80,
    NO_BREAK_SPACE = 0xA0,
    BYTE_ORDER_MARK = 0xFEFF,
};

static uint32_t unit_at(const unsigned char *bytes, int unit_bytes, bool is_big_endian)
{
    uint32_t unit = 0;
    for (int i = 0; i < unit_bytes; i++)
        unit = unit << CHAR_BIT | bytes[is_big_endian ? i : unit_bytes - 1 - i];
    return unit;
}

static bool starts_as(struct lines *lines, int unit_bytes, bool is_big_endian)
{
    if (lines->start_length < (size_t)unit_bytes)
        return false;
    uint32_t first = unit_at(lines->start, unit_bytes, is_big_endian);
    if (first != BYTE_ORDER_MARK && (first == 0 || first >= FIRST_NON_ASCII))
        return false;
    lines->unit_bytes = unit_bytes;
    lines->is_big_endian = is_big_endian;
    return true;
}

/* A trace starts with ASCII or a byte order mark, so its first unit gives the encoding away. */
void lines_open(struct lines *lines, FILE *in)
{
    memset(lines, 0, offsetof(struct lines, text) + 1);
    lines->in = in;
    lines->start_length = fread(lines->start, 1, sizeof lines->start, in);
    lines->unit_bytes = 1;
    /* A serial line often gives a zero byte as the board starts. */
    if (lines->start[0] == 0 && isprint(lines->start[2]) && isprint(lines->start[3]))
        return;
    for (int unit_bytes = WIDEST_UNIT; unit_bytes > 1; unit_bytes /= 2) {
        if (starts_as(lines, unit_bytes, false) || starts_as(lines, unit_bytes, true))
            return;
    }
}

static int next_byte(struct lines *lines)
{
    if (lines->start_used < lines->start_length)
        return lines->start[lines->start_used++];
    return getc_unlocked(lines->in);
}

/* Outside ASCII only blanks mean anything, so other wide characters become '?'. */
static int next_wide_character(struct lines *lines)
{
    unsigned char bytes[WIDEST_UNIT];
    for (int i = 0; i < lines->unit_bytes; i++) {
        int byte = next_byte(lines);
        if (byte == EOF)
            return i == 0 ? END_OF_TEXT : '?';
        bytes[i] = (unsigned char)byte;
    }
    uint32_t unit = unit_at(bytes, lines->unit_bytes, lines->is_big_endian);
    if (unit == BYTE_ORDER_MARK || unit == NO_BREAK_SPACE)
        return ' ';
    return unit < FIRST_NON_ASCII ? (int)unit : '?';
}

static int next_character(struct lines *lines)
{
    if (lines->unit_bytes > 1)
        return next_wide_character(lines);
    int byte = next_byte(lines);
    return byte == EOF ? END_OF_TEXT : byte;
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
        if (length >= n_bytes && memcmp(text + length - n_bytes, blanks[i], n_bytes) == 0) {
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
    int c = next_character(lines);
    if (c == '\n' && lines->follows_carriage_return)
        c = next_character(lines);
    if (c == END_OF_TEXT)
        return ferror(lines->in) ? LINE_UNREADABLE : LINE_NO_MORE;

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
        c = next_character(lines);
    }
    lines->text[length] = '\0';
    lines->has_line_end = c != END_OF_TEXT;
    lines->follows_carriage_return = c == '\r';
    return c == END_OF_TEXT && ferror(lines->in) ? LINE_UNREADABLE : LINE_READ;
}

const char *lines_unpacker(const struct lines *lines)
{
    static const struct {
        const char *magic, *program;
    } formats[] = {
        {"\x1F\x8B", "zcat"},       {"\xFD\x37\x7A\x58", "xzcat"},
        {"BZh", "bzcat"},           {"\x28\xB5\x2F\xFD", "zstdcat"},
        {"PK\x03\x04", "unzip -p"},
    };
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        if (memcmp(lines->start, formats[i].magic, strlen(formats[i].magic)) == 0)
            return formats[i].program;
    }
    return NULL;
}
