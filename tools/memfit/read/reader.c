/* The text side of a reader: lines, numbers and messages. */
#include "reader.h"

#include "policies.h"
#include "util/status_line.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

enum { MESSAGE_BYTES = 256 };

__attribute__((format(printf, 4, 0))) static void
report(struct reader *reader, uint64_t line, const char *label, const char *format, va_list values)
{
    char message[MESSAGE_BYTES];
    vsnprintf(message, sizeof message, format, values);

    status_line_clear();
    fputs("memfit: ", reader->messages);
    write_plain_text(reader->messages, reader->set->name);
    if (line != 0)
        fprintf(reader->messages, ": line %" PRIu64, line);
    fprintf(reader->messages, ": %s", label);
    write_plain_text(reader->messages, message);
    putc('\n', reader->messages);
}

bool refuse(struct reader *reader, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    report(reader, reader->lines.number, "", format, values);
    va_end(values);
    reader->has_failed = true;
    return false;
}

bool refuse_for_memory(struct reader *reader)
{
    return refuse(reader, "there is not enough memory for the trace's live blocks");
}

void warn_at(struct reader *reader, uint64_t line, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    report(reader, line, "warning: ", format, values);
    va_end(values);
}

void count_oddity(const struct reader *reader, struct oddity *oddity)
{
    if (oddity->count++ == 0)
        oddity->first_line = reader->lines.number;
}

void warn_of(struct reader *reader, const struct oddity *oddity, const char *text)
{
    if (oddity->count > 0)
        warn_at(reader, oddity->first_line, "%s (lines like it: %" PRIu64 ")", text, oddity->count);
}

void count_failure(struct reader *reader, int64_t size)
{
    count_oddity(reader, &reader->failures);
    if (size > reader->largest_failure)
        reader->largest_failure = size;
}

/* No heap would be enough for an absurd size, and programs try them on purpose. */
void count_malloc_failure(struct reader *reader, uint64_t size)
{
    if (size != 0 && size < LARGEST_REGION)
        count_failure(reader, (int64_t)size);
}

void warn_of_failures(struct reader *reader)
{
    if (reader->failures.count > 0)
        warn_at(reader, reader->failures.first_line,
                "a heap refused %s, for up to %s, so the program may need more than the trace "
                "shows; trace it in a larger heap",
                counted((int64_t)reader->failures.count, "request").text,
                counted(reader->largest_failure, "byte").text);
}

bool next_line(struct reader *reader)
{
    for (;;) {
        switch (lines_next(&reader->lines)) {
        case LINE_READ:
            break;
        case LINE_NO_MORE:
            return false;
        case LINE_TOO_LONG:
            return refuse(reader, "longer than the limit of %s characters",
                          grouped(TRACE_MAX_LINE_BYTES).text);
        case LINE_BINARY:
            return refuse(reader, "holds a zero byte, and a trace is text (UTF-16 needs a byte "
                                  "order mark; to record a program, use 'memfit record')");
        case LINE_UNREADABLE:
            return refuse(reader, "%s", input_fault(reader->lines.input));
        }
        char *text = reader->lines.text;
        while (*text == ' ')
            text++;
        if (*text == '\0')
            continue;
        /* What went before was a board's own output, and trace.c starts again from this line. */
        if (reader->n_ops == 0 && is_serial_log_line(text))
            return refuse(reader, "a serial log starts in the middle of another format");
        if (*text != '#')
            return true;
        if (!read_annotation(reader, text + 1))
            return false;
    }
}

/* Returns HEXADECIMAL, which is too large in either base, for what is not a digit. */
static unsigned digit_value(char c)
{
    if (c >= '0' && c <= '9')
        return (unsigned)(c - '0');
    if (c >= 'a' && c <= 'f')
        return (unsigned)(c - 'a' + DECIMAL);
    if (c >= 'A' && c <= 'F')
        return (unsigned)(c - 'A' + DECIMAL);
    return HEXADECIMAL;
}

bool read_number(struct reader *reader, const char *word, enum number_base base, const char *what,
                 uint64_t *number)
{
    if (word[0] == '-' && digit_value(word[1]) < base)
        return refuse(reader, "the %s %.40s is negative", what, word);
    const char *digits = word + (*word == '+');
    if (digits[0] == '0' && (digits[1] == 'x' || digits[1] == 'X')) {
        digits += strlen("0x");
        base = HEXADECIMAL;
    }

    *number = 0;
    do {
        unsigned digit = digit_value(*digits);
        if (digit >= base) {
            return refuse(reader, "the %s '%.40s' is not a %s number", what, word,
                          base == DECIMAL ? "plain whole" : "hexadecimal");
        }
        if (__builtin_mul_overflow(*number, (unsigned)base, number) ||
            __builtin_add_overflow(*number, digit, number))
            return refuse(reader, "the %s %.40s does not fit in 64 bits", what, word);
    } while (*++digits != '\0');
    return true;
}

bool read_size(struct reader *reader, const char *word, enum number_base base, int64_t *size)
{
    uint64_t number = 0;
    if (!read_number(reader, word, base, "size", &number))
        return false;
    if (number > INT64_MAX)
        return refuse(reader, "the size %.40s is more than any machine can address", word);
    *size = (int64_t)number;
    return true;
}
