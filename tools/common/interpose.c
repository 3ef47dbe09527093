#include "interpose.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { LINE_BYTES = 512 };

static char **first_environment;

/* Linked with -z initfirst. Then no constructor can call malloc before the settings are readable,
 * and ours are the innermost fork handlers, so that any others may allocate. */
__attribute__((constructor)) static void construct(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
    int saved_errno = errno;
    if (environ == NULL) /* only under glibc, which is also alone in passing these arguments */
        first_environment = environment;
    library_start();
    errno = saved_errno;
}

const char *early_getenv(const char *name)
{
    size_t length = strlen(name);
    for (char **entry = environ ? environ : first_environment; entry && *entry; entry++) {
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
