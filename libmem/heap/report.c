/* Formats reports without stdio, which firmware lacks and which may call malloc. */
#include "heap/report.h"

#include "os/lock.h"

#include <stdarg.h>

enum { MAX_LINE = 200 };

struct line {
    size_t length;
    char text[MAX_LINE + 1];
};

#if MEM_HAS_OS
static struct mem_lock report_lock;
#endif
static mem_error_handler *error_handler;
static void *error_context;

void mem_report_to(mem_error_handler *handler, void *context)
{
    mem_lock(&report_lock);
    error_handler = handler;
    error_context = context;
    mem_unlock(&report_lock);
}

static void put_char(struct line *line, char c)
{
    if (line->length < MAX_LINE)
        line->text[line->length++] = c;
}

static void put_text(struct line *line, const char *text)
{
    while (*text)
        put_char(line, *text++);
}

static void put_digits(struct line *line, uintptr_t value, unsigned base)
{
    if (value >= base)
        put_digits(line, value / base, base);
    put_char(line, "0123456789abcdef"[value % base]);
}

static void put_formatted(struct line *line, const char *format, va_list values)
{
    for (; *format; format++) {
        if (*format != '%') {
            put_char(line, *format);
        } else if (*++format == 's') {
            put_text(line, va_arg(values, const char *));
        } else if (*format == 'x') {
            put_digits(line, va_arg(values, unsigned), 16);
        } else if (*format == 'p') {
            put_text(line, "0x");
            put_digits(line, (uintptr_t)va_arg(values, void *), 16);
        } else {
            bool is_long = *format == 'l';
            long value = is_long ? va_arg(values, long) : (long)va_arg(values, int);
            format += is_long;
            if (value < 0)
                put_char(line, '-');
            put_digits(line, value < 0 ? 0 - (unsigned long)value : (unsigned long)value, 10);
        }
    }
}

int mem_report(int error, const char *call, const char *format, ...)
{
    struct line line;
    line.length = 0;
    put_text(&line, "libmem: ");
    put_text(&line, call);
    put_text(&line, ": ");
    va_list values;
    va_start(values, format);
    put_formatted(&line, format, values);
    va_end(values);

    mem_lock(&report_lock);
    mem_error_handler *handler = error_handler;
    void *context = error_context;
    mem_unlock(&report_lock);

    line.text[line.length] = handler ? '\0' : '\n';
    if (handler)
        handler(line.text, context);
    else
        mem_os_print(line.text, line.length + 1);
    mem_os_set_errno(error);
    return -1;
}
