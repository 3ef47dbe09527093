/* Error reports. Make none with a lock held: the user's handler may call the library. */
#ifndef MEM_REPORT_H
#define MEM_REPORT_H

#include "os/os.h"

#pragma GCC visibility push(hidden)

/* Reports "libmem: CALL: ...", sets errno and returns -1. Formats: %s, %d, %ld, %x and %p. */
MEM_COLD int mem_report(int error, const char *call, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define mem_misuse(...) mem_report(EINVAL, __VA_ARGS__)

typedef void mem_error_handler(const char *message, void *context);
void mem_report_to(mem_error_handler *handler, void *context);

#pragma GCC visibility pop

#endif
