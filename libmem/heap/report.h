/* Error reports. Make none with a lock held: the user's handler may call the library. */
#ifndef MEM_REPORT_H
#define MEM_REPORT_H

#include "os/os.h"

#pragma GCC visibility push(hidden)

#ifndef MEM_SHORT_MESSAGES

/* Reports "libmem: CALL: ...", sets errno and returns -1. Formats: %s, %d, %ld, %x and %p. */
MEM_COLD int mem_report(int error, const char *call, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* For a message that is chosen in one place and reported in another. */
#define MEM_MESSAGE(text)                            (text)
#define mem_report_chosen(error, call, message, ...) mem_report(error, call, __VA_ARGS__)

#else

/* A message shrinks to the number of its line, as in SQLite: "libmem: CALL: line N". */
void mem_report_line(const char *call, unsigned number);

/* Never called or defined. Naming it in sizeof keeps a message's values in use, and checked. */
int unreported(const char *format, ...) __attribute__((format(printf, 1, 2)));

MEM_ALWAYS_INLINE int report_line(int error, const char *call, const char *message)
{
    mem_report_line(call, (unsigned)(uintptr_t)message);
    mem_os_set_errno(error);
    return -1;
}

#define MEM_MESSAGE(text) ((void)(text), (const char *)(uintptr_t)__LINE__)
#define mem_report_chosen(error, call, message, ...)                                               \
    ((void)sizeof unreported(__VA_ARGS__), report_line(error, call, message))
#define mem_report(error, call, ...) mem_report_chosen(error, call, MEM_MESSAGE(""), __VA_ARGS__)

#endif

#define mem_misuse(...) mem_report(EINVAL, __VA_ARGS__)

typedef void mem_error_handler(const char *message, void *context);
void mem_report_to(mem_error_handler *handler, void *context);

#pragma GCC visibility pop

#endif
