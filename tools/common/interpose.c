#include "interpose.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { LINE_BYTES = 512 };

static char **first_environment;
static bool is_constructed;

/* Linked with -z initfirst, so that it starts before another constructor can start a thread. */
__attribute__((constructor)) static void construct(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
    int saved_errno = errno;
    if (environ == NULL) /* only under glibc, which is also alone in passing these arguments */
        first_environment = environment;
    is_constructed = true;
    library_start();
    errno = saved_errno;
}

/* glibc's loader keeps the address of argc here. The arguments and the environment follow it. */
extern void *__libc_stack_end __attribute__((weak));

/* malloc is called before any constructor under LD_AUDIT, and before ours by another library that
 * is marked initfirst. */
static char **environment_now(void)
{
    if (environ != NULL)
        return environ;
    if (is_constructed || &__libc_stack_end == NULL)
        return first_environment;
    const long *argc = __libc_stack_end;
    return (char **)(argc + 1) + *argc + 1;
}

const char *early_getenv(const char *name)
{
    size_t length = strlen(name);
    for (char **entry = environment_now(); entry && *entry; entry++) {
        if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=')
            return *entry + length + 1;
    }
    return NULL;
}

void write_line(int fd, const char *format, ...)
{
    char line[LINE_BYTES] = "memfit: ";
    size_t length = strlen(line);
    va_list values;
    va_start(values, format);
    vsnprintf(line + length, sizeof line - length, format, values);
    va_end(values);

    length = strlen(line);
    line[length++] = '\n';
    while (write(fd, line, length) < 0 && errno == EINTR)
        continue;
}
