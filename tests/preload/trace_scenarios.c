/* Calls whose trace is known. None uses stdio, which has allocations of its own. */
#include "subject.h"

#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <spawn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Blocks are left live on purpose. NOLINTBEGIN(clang-analyzer-*) */

enum { PARENT_SIZE = 111, CHILD_SIZE = 777, MANY_FDS = 1024 };

/* known.rep is its trace. */
static void known(char **unused)
{
    (void)unused;
    volatile size_t too_much = SIZE_MAX;
    void *first = malloc(100), *second = calloc(3, 8), *empty = malloc(0), *aligned;
    first = realloc(first, 5000);
    EXPECT(malloc(too_much) == NULL && reallocarray(first, too_much, 2) == NULL);
    free(NULL);
    free(second);
    EXPECT(posix_memalign(&aligned, 64, 200) == 0);
    EXPECT(aligned_alloc(4096, 8192) != NULL && memalign(32, 10) != NULL);
    EXPECT(reallocarray(realloc(NULL, 7), 10, 30) != NULL);
    EXPECT(realloc(aligned, 0) == NULL);
    free(empty);
}

static void churn(long n_pairs)
{
    for (long i = 0; i < n_pairs; i++)
        free(malloc(PARENT_SIZE));
}

/* Makes argument[0] pairs of calls, then ends as argument[1] says. */
static void end_by(char **argument)
{
    for (int fd = 0; fd < MANY_FDS; fd++)
        close(fd);
    churn(strtol(argument[0], NULL, 0));
    if (strcmp(argument[1], "kill") == 0)
        raise(SIGKILL);
    _exit(3);
}

static void threads(char **argument)
{
    start_threads(strtol(argument[0], NULL, 0));
    join_threads();
}

static void child(char **unused)
{
    (void)unused;
    EXPECT(malloc(CHILD_SIZE) != NULL);
    _exit(EXIT_SUCCESS);
}

static void children(char **unused)
{
    churn(1);
    pid_t pid = fork();
    if (pid == 0)
        child(unused);
    await_success(pid);

    pid = vfork();
    if (pid == 0)
        child(unused);
    await_success(pid);

    char *command[] = {"/proc/self/exe", "child", NULL};
    EXPECT(posix_spawn(&pid, command[0], NULL, NULL, command, environ) == 0);
    await_success(pid);
    churn(1);
}

static void exec_self(char **unused)
{
    (void)unused;
    EXPECT(malloc(PARENT_SIZE) != NULL);
    execl("/proc/self/exe", "subject", "child", NULL);
    EXPECT(!"exec to succeed");
}

/* Runs the scenario "child" of the program argument[1], by the call argument[0]. */
static void start_by(char **argument)
{
    const char *call = argument[0];
    char *path = argument[1], *command[] = {path, "child", NULL};
    pid_t pid = 0;
    if (strcmp(call, "execl") == 0)
        execl(path, path, "child", NULL);
    else if (strcmp(call, "execle") == 0)
        execle(path, path, "child", NULL, environ);
    else if (strcmp(call, "execlp") == 0)
        execlp(path, path, "child", NULL);
    else if (strcmp(call, "execv") == 0)
        execv(path, command);
    else if (strcmp(call, "fexecve") == 0)
        fexecve(open(path, O_RDONLY), command, environ);
    else if (strcmp(call, "posix_spawn") == 0)
        posix_spawn(&pid, path, NULL, NULL, command, environ);
    else if (strcmp(call, "posix_spawnp") == 0)
        posix_spawnp(&pid, path, NULL, NULL, command, environ);
    else if (strcmp(call, "fork") == 0 && (pid = fork()) == 0)
        child(argument);
    else if (strcmp(call, "vfork") == 0 && (pid = vfork()) == 0)
        _exit(execv(path, command));
    if (pid != 0)
        await_success(pid);
}

static void outlive_memfit(char **argument)
{
    kill(getppid(), SIGKILL);
    churn(strtol(argument[0], NULL, 0));
    EXPECT(write(STDOUT_FILENO, "done\n", strlen("done\n")) > 0);
}

/* Puts the file argument[0] on every descriptor. */
static void reuse_fds(char **argument)
{
    int fd = open(argument[0], O_WRONLY);
    EXPECT(fd >= 0);
    for (int other = 0; other < MANY_FDS; other++)
        dup2(fd, other);
}

/* NOLINTEND(clang-analyzer-*) */

const struct scenario trace_scenarios[] = {
    {"known", known},         {"end-by", end_by},
    {"threads", threads},     {"child", child},
    {"children", children},   {"exec", exec_self},
    {"start-by", start_by},   {"outlive-memfit", outlive_memfit},
    {"reuse-fds", reuse_fds}, {0},
};
