#include "os/os.h"

#include <unistd.h>

/* One write keeps threads' lines apart, and unlike stdio it never calls malloc. */
void mem_os_print(const char *line, size_t length)
{
    int saved = errno;
    while (write(STDERR_FILENO, line, length) < 0 && errno == EINTR)
        continue;
    errno = saved;
}
