/* Formats reports without stdio, which firmware lacks and which may call malloc. */
#include "heap/report.h"

#include "os/lock.h"

#include <stdarg.h>

#ifdef MEM_SHORT_MESSAGES
enum { MAX_LINE = 47 };
typedef unsigned report_detail; /* a line's number */
#else
enum { MAX_LINE = 200 };
typedef const struct formatted {
    const char *format;
    va_list *values;
} * report_detail;
#endif

struct line {
    size_t length;
    char text[MAX_LINE + 1];
};

#if MEM_HAS_OS
static struct mem_lock report_lock;
#endif

static struct {
    mem_error_handler *handler;
    void *context;
    /* Without an OS only a handler hears reports, so a firmware that sets none links no formatter.
     */
    void (*volatile write)(const char *call, report_detail detail);
} listener;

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
    unsigned digit = (unsigned)(value % base);
    put_char(line, (char)(digit < 10 ? '0' + digit : 'a' + digit - 10));
}

#ifdef MEM_SHORT_MESSAGES

static void put_detail(struct line *line, unsigned number)
{
    put_text(line, ": line ");
    put_digits(line, number, 10);
}

#else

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

static void put_detail(struct line *line, report_detail detail)
{
    put_text(line, ": ");
    put_formatted(line, detail->format, *detail->values);
}

#endif

static void write_report(const char *call, report_detail detail)
{
    struct line line;
    line.length = 0;
    put_text(&line, "libmem: ");
    put_text(&line, call);
    put_detail(&line, detail);

    mem_lock(&report_lock);
    mem_error_handler *handler = listener.handler;
    void *context = listener.context;
    mem_unlock(&report_lock);

    line.text[line.length] = handler ? '\0' : '\n';
    if (handler)
        handler(line.text, context);
    else
        mem_os_print(line.text, line.length + 1);
}

static void send_report(const char *call, report_detail detail)
{
    void (*write)(const char *, report_detail) = MEM_HAS_OS ? write_report : listener.write;
    if (write)
        write(call, detail);
}

void mem_report_to(mem_error_handler *handler, void *context)
{
    mem_lock(&report_lock);
    listener.handler = handler;
    listener.context = context;
    listener.write = write_report;
    mem_unlock(&report_lock);
}

#ifdef MEM_SHORT_MESSAGES

void mem_report_line(const char *call, unsigned number)
{
    send_report(call, number);
}

#else

int mem_report(int error, const char *call, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    send_report(call, &(struct formatted){format, &values});
    va_end(values);
    mem_os_set_errno(error);
    return -1;
}

#endif
