/*
 * The calls that start a program. One that is static, or is given no environment, never loads the
 * recorder, so only its starter can tell memfit that the trace lacks it. The C library's own calls
 * among these cannot be interposed, which is why the whole family is here.
 * When children are followed, an environment that lacks the library is given it back.
 */
#include "follow.h"
#include "interpose.h"

#include <errno.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdbool.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef int exec_function(const char *program, char *const argv[], char *const envp[]);

static struct {
    exec_function *execve, *execvpe;
    __typeof__(fexecve) *fexecve;
    __typeof__(posix_spawn) *posix_spawn, *posix_spawnp;
} next;

void look_up_exec_family(void)
{
    LOOK_UP(execve);
    LOOK_UP(execvpe);
    LOOK_UP(fexecve);
    LOOK_UP(posix_spawn);
    LOOK_UP(posix_spawnp);
}

/* Declares room on the stack, since a child of vfork has no other, and points `envp` at it. */
#define FOLLOW_ENVIRONMENT(envp)                                                                   \
    library_start();                                                                               \
    char *room[words_for_environment(envp)];                                                       \
    (envp) = environment_with_library(envp, room)

static int failed_with(long result)
{
    note_failed_exec();
    return (int)result;
}

int execve(const char *path, char *const argv[], char *const envp[])
{
    FOLLOW_ENVIRONMENT(envp);
    note_exec();
    return failed_with(next.execve(path, argv, envp));
}

int execvpe(const char *file, char *const argv[], char *const envp[])
{
    FOLLOW_ENVIRONMENT(envp);
    note_exec();
    return failed_with(next.execvpe(file, argv, envp));
}

int fexecve(int fd, char *const argv[], char *const envp[])
{
    FOLLOW_ENVIRONMENT(envp);
    note_exec();
    return failed_with(next.fexecve(fd, argv, envp));
}

/* Not every C library has one to pass it on to. Where the kernel's headers lack it too, it fails.
 */
int execveat(int fd, const char *path, char *const argv[], char *const envp[], int flags)
{
    FOLLOW_ENVIRONMENT(envp);
    note_exec();
#ifdef SYS_execveat
    return failed_with(syscall(SYS_execveat, fd, path, argv, envp, flags));
#else
    (void)fd, (void)path, (void)argv, (void)flags;
    errno = ENOSYS;
    return failed_with(-1);
#endif
}

int execv(const char *path, char *const argv[])
{
    return execve(path, argv, environ);
}

int execvp(const char *file, char *const argv[])
{
    return execvpe(file, argv, environ);
}

static int exec_list(exec_function *exec, const char *program, const char *first, va_list rest,
                     bool ends_with_environment)
{
    size_t n_words = 0;
    va_list counted;
    va_copy(counted, rest);
    for (const char *word = first; word != NULL; word = va_arg(counted, char *))
        n_words++;
    va_end(counted);

    char *argv[n_words + 1];
    argv[0] = (char *)first;
    for (size_t i = 1; i <= n_words; i++)
        argv[i] = va_arg(rest, char *);
    return exec(program, argv, ends_with_environment ? va_arg(rest, char **) : environ);
}

int execl(const char *path, const char *arg, ...)
{
    va_list rest;
    va_start(rest, arg);
    int result = exec_list(execve, path, arg, rest, false);
    va_end(rest);
    return result;
}

int execle(const char *path, const char *arg, ...)
{
    va_list rest;
    va_start(rest, arg);
    int result = exec_list(execve, path, arg, rest, true);
    va_end(rest);
    return result;
}

int execlp(const char *file, const char *arg, ...)
{
    va_list rest;
    va_start(rest, arg);
    int result = exec_list(execvpe, file, arg, rest, false);
    va_end(rest);
    return result;
}

static int spawn_by(__typeof__(posix_spawn) **spawn, pid_t *result, const char *program,
                    const posix_spawn_file_actions_t *actions, const posix_spawnattr_t *attributes,
                    char *const argv[], char *const envp[])
{
    FOLLOW_ENVIRONMENT(envp);
    note_spawning();
    pid_t pid;
    int error = (*spawn)(&pid, program, actions, attributes, argv, envp);
    if (error != 0)
        return error;
    note_spawned(pid);
    if (result != NULL)
        *result = pid;
    return 0;
}

int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                const posix_spawnattr_t *attributes, char *const argv[], char *const envp[])
{
    return spawn_by(&next.posix_spawn, pid, path, actions, attributes, argv, envp);
}

int posix_spawnp(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const argv[], char *const envp[])
{
    return spawn_by(&next.posix_spawnp, pid, file, actions, attributes, argv, envp);
}
