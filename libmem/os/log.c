/* The file through which memfit follows a static program. */
#include "os/os.h"

#if MEM_UNIX

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <sys/auxv.h>

static char **early_environment;

/* The preload library starts before the C library has set `environ`. */
static const char *early_setting(const char *name)
{
    size_t length = strlen(name);
    for (char **entry = early_environment; *entry && !getauxval(AT_SECURE); entry++)
        if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=')
            return *entry + length + 1;
    return NULL;
}
#endif

void mem_os_lend_environment(char **environment)
{
#ifdef __GLIBC__
    if (early_environment || !environ)
        early_environment = environment;
#endif
    (void)environment;
}

const char *mem_os_setting(const char *name)
{
#ifdef __GLIBC__
    if (early_environment)
        return early_setting(name);
#endif
#ifdef __linux__
    return secure_getenv(name);
#else
    return getuid() == geteuid() && getgid() == getegid() ? getenv(name) : NULL;
#endif
}

void *mem_os_map_file(const char *path, size_t n_bytes)
{
    int saved = errno, state = mem_os_defer_cancellation();
    int fd = open(path, O_RDWR | O_CLOEXEC);
    void *start = MAP_FAILED;
    if (fd >= 0) {
        if (lseek(fd, 0, SEEK_END) == (off_t)n_bytes)
            start = mmap(NULL, n_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        (void)close(fd);
    }
    mem_os_allow_cancellation(state);
    errno = saved;
    return start != MAP_FAILED ? start : NULL;
}

long mem_os_parent_id(void)
{
    return getppid();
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
