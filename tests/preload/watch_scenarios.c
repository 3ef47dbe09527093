/* Programs that are hard to watch without changing them, or losing sight of them. */
#include "subject.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

/* Blocks are left live, and misused, on purpose. NOLINTBEGIN(clang-analyzer-*) */

enum { SMALL_STACK = 4096, GUARD = 1 << 16, WORKER_SIZE = 8888, NOBODY = 65534, N_WORKERS = 20 };

static size_t task_bytes;

static void small_task(void)
{
    free(realloc(malloc(1), task_bytes));
}

static void *run_small_task(void *unused)
{
    char *guard = mmap(NULL, 2 * GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(guard != MAP_FAILED && mprotect(guard + GUARD, GUARD, PROT_READ | PROT_WRITE) == 0);
    ucontext_t inner, outer;
    getcontext(&inner);
    inner.uc_stack = (stack_t){.ss_sp = guard + GUARD, .ss_size = SMALL_STACK};
    inner.uc_link = &outer;
    makecontext(&inner, small_task, 0);
    EXPECT(swapcontext(&outer, &inner) == 0);
    return unused;
}

/* Asks for argument[0] bytes on a coroutine's stack, without threads and then with. */
static void coroutines(char **argument)
{
    task_bytes = strtoul(argument[0], NULL, 0);
    run_small_task(NULL);
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, run_small_task, NULL) == 0);
    pthread_join(thread, NULL);
}

static atomic_uintptr_t worker_stack;
static atomic_int n_stops;

static void check_own_stack(int number)
{
    EXPECT(worker_stack - (uintptr_t)&number < MEBIBYTE);
    n_stops++;
}

static void *allocate_for_ever(void *unused)
{
    for (worker_stack = (uintptr_t)&unused;;)
        free(malloc(1));
    return NULL;
}

/* As a garbage collector does, which expects to find each thread on its own stack. */
static void stop_the_world(char **unused)
{
    (void)unused;
    enum { N_STOPS = 100 };
    pthread_t thread;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = check_own_stack}, NULL);
    EXPECT(pthread_create(&thread, NULL, allocate_for_ever, NULL) == 0);
    for (int i = 0; i < N_STOPS; i++) {
        while (worker_stack == 0 || n_stops < i)
            usleep(1);
        pthread_kill(thread, SIGUSR1);
    }
    _exit(EXIT_SUCCESS);
}

/* Real-time signals queue, so none can hide behind another. The second kind ends the count. */
static void count_signals(char **argument)
{
    sigset_t both;
    sigemptyset(&both);
    sigaddset(&both, SIGRTMIN);
    sigaddset(&both, SIGRTMIN + 1);
    sigprocmask(SIG_BLOCK, &both, NULL);
    pid_t memfit = getppid(), group = getpgrp();
    const char *target = argument[0];
    if (strcmp(target, "former-group") == 0)
        EXPECT(setpgid(0, 0) == 0);
    if (fork() == 0) {
        kill(strcmp(target, "memfit") == 0 ? memfit : -group, SIGRTMIN);
        _exit(kill(memfit, SIGRTMIN + 1));
    }
    int count = 0;
    while (sigwaitinfo(&both, NULL) == SIGRTMIN)
        count++;
    printf("%d\n", count);
}

/* Each worker becomes one of two users, and forks again. */
static void workers(char **unused)
{
    (void)unused;
    pid_t pids[N_WORKERS];
    for (int i = 0; i < N_WORKERS; i++) {
        if ((pids[i] = fork()) != 0)
            continue;
        EXPECT(setuid(NOBODY - i % 2) == 0);
        pid_t pid = fork();
        if (pid == 0)
            _exit(malloc(WORKER_SIZE) == NULL);
        await_success(pid);
        _exit(EXIT_SUCCESS);
    }
    for (int i = 0; i < N_WORKERS; i++)
        await_success(pids[i]);
}

static void exec_as_nobody(char **argument)
{
    EXPECT(setuid(NOBODY) == 0);
    execv(argument[0], argument);
    EXPECT(!"exec to succeed");
}

/* Leaves a process that allocates once it has read a line from the pipe argument[0]. */
static void quiet_daemon(char **argument)
{
    EXPECT(daemon(true, true) == 0);
    FILE *orders = fopen(argument[0], "r");
    EXPECT(orders != NULL && getc(orders) != EOF && malloc(WORKER_SIZE) != NULL);
}

/* Runs the command argument[1] by the call argument[0], with no environment. */
static void bare_shell(char **argument)
{
    clearenv();
    EXPECT(system(NULL) != 0);
    if (strcmp(argument[0], "system") == 0)
        EXPECT(system(argument[1]) == 0);
    else
        EXPECT(pclose(popen(argument[1], "w")) == 0);
    EXPECT(environ == NULL);
}

__attribute__((noinline)) static char *make_victim(size_t size)
{
    char *volatile block = malloc(size);
    return block;
}

__attribute__((noinline)) static void drop_victim(char *block)
{
    free(block);
    __asm__ volatile(""); /* no tail call */
}

/* Does the damage argument[0] to a block of argument[1] bytes, among many others. */
static void damage(char **argument)
{
    enum { N_OTHERS = 5000 };
    const char *kind = argument[0];
    size_t size = strtoul(argument[1], NULL, 0);
    char *volatile victim = make_victim(size);
    for (int i = 0; i < N_OTHERS; i++)
        EXPECT(malloc(1) != NULL);
    if (strncmp(kind, "overrun", strlen("overrun")) == 0) {
        victim[size] = 1;
        if (strcmp(kind, "overrun-resized") == 0)
            victim = realloc(victim, size + 1);
        return;
    }
    drop_victim(victim);
    if (strcmp(kind, "double-free") == 0)
        free(victim);
    victim[size / 2] = 1;
    while (strcmp(kind, "reuse") == 0 && malloc(size) != NULL)
        continue;
}

/* NOLINTEND(clang-analyzer-*) */

const struct scenario watch_scenarios[] = {
    {"coroutines", coroutines},
    {"count-signals", count_signals},
    {"stop-the-world", stop_the_world},
    {"workers", workers},
    {"exec-as-nobody", exec_as_nobody},
    {"daemon", quiet_daemon},
    {"bare-shell", bare_shell},
    {"damage", damage},
    {0},
};
