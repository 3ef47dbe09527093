/* A handler for memontrace that prints what memfit reads. It needs no C library. */
#include <libmem.h>
#include <stdint.h>

enum { TRACE_CHECKSUM_FACTOR = 31 };

static char *put_trace_number(char *next, uintptr_t number, unsigned int base)
{
    char *end = next + 2;
    for (uintptr_t rest = number; rest >= base; rest /= base)
        end++;
    *next = ' ';
    for (char *digit = end - 1; digit > next; digit--, number /= base)
        *digit = "0123456789abcdef"[number % base];
    return end;
}

void memprinttrace(const struct mem_event *event, void *printer)
{
    char line[sizeof "@mem 2147483647 a*00\n" + 3 * (1 + 2 * sizeof(uintptr_t))];
    char *next = line;
    for (const char *mark = "@mem"; *mark != '\0'; mark++)
        *next++ = *mark;
    next = put_trace_number(next, (uintptr_t)event->handle, 10);
    *next++ = ' ';
    *next++ = "arfwxs"[event->kind - MEM_EVENT_ALLOC];
    int has_failed = event->kind == MEM_EVENT_FAIL;
    if (event->kind != MEM_EVENT_START)
        next =
            put_trace_number(next, (uintptr_t)(has_failed ? event->old_block : event->block), 16);
    if (event->kind != MEM_EVENT_START && event->kind != MEM_EVENT_FREE)
        next = put_trace_number(next, (uintptr_t)event->size, 16);
    if (event->kind == MEM_EVENT_RESIZE)
        next = put_trace_number(next, (uintptr_t)event->old_block, 16);
    if ((event->kind == MEM_EVENT_ALLOC || has_failed) && event->alignment > 1)
        next = put_trace_number(next, (uintptr_t)event->alignment, 16);

    /* A serial line loses bytes, and a number that lacks a digit is still a number. */
    unsigned char sum = 0;
    for (const char *byte = line; byte < next; byte++)
        sum = (unsigned char)(sum * TRACE_CHECKSUM_FACTOR + *byte);
    *next++ = '*';
    *next++ = "0123456789abcdef"[sum / 16];
    *next++ = "0123456789abcdef"[sum % 16];
    *next++ = '\n';
    *next = '\0';

    const struct mem_trace_printer *to = printer;
    to->print(line, to->context);
}
