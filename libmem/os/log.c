/* The file through which memfit follows a static program. */
#include "os/os.h"

#if MEM_HAS_OS

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

const char *mem_os_setting(const char *name)
{
#ifdef __linux__
    return secure_getenv(name);
#else
    return getuid() == geteuid() && getgid() == getegid() ? getenv(name) : NULL;
#endif
}

void mem_os_append(const char *path, const void *bytes, size_t n_bytes)
{
    int saved = errno, state = mem_os_defer_cancellation();
    int fd = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
    while (fd >= 0 && write(fd, bytes, n_bytes) < 0 && errno == EINTR)
        continue;
    if (fd >= 0)
        (void)close(fd);
    mem_os_allow_cancellation(state);
    errno = saved;
}

long mem_os_process_id(void)
{
    return getpid();
}

size_t mem_os_program_path(char *path, size_t room)
{
    int saved = errno;
    ssize_t length = readlink("/proc/self/exe", path, room);
    errno = saved;
    return length < 0 ? 0 : (size_t)length;
}

#endif
