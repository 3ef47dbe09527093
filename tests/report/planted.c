/* Leaks, peaks and processes for memfit report to find. The script looks up the marked lines. */
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define OUT_OF_LINE __attribute__((noinline))
#define INLINED     __attribute__((always_inline)) inline

enum { N_THREADS = 4 };

static void *volatile kept;
static void *volatile held[10];
static atomic_bool should_stop;

static void require(int condition)
{
    if (!condition)
        _exit(EXIT_FAILURE);
}

static INLINED void leak_inline(void)
{
    kept = malloc(300); /* site: inlined */
}

OUT_OF_LINE static void leak(void)
{
    for (int i = 0; i < 7; i++)
        kept = malloc(1000); /* site: leak */
    leak_inline();           /* site: inliner */
    kept = strdup("abc");    /* site: strdup */
}

OUT_OF_LINE static void peak(void)
{
    for (int i = 0; i < 10; i++)
        held[i] = malloc(16);
    for (int i = 0; i < 10; i++)
        held[i] = realloc(held[i], 100000); /* site: peak */
    for (int i = 0; i < 10; i++)
        free(held[i]);
}

OUT_OF_LINE static void churn(long n_blocks)
{
    for (long i = 0; i < n_blocks; i++) {
        void *volatile block = malloc(24); /* site: churn */
        free(block);
    }
}

static void lists(char **arguments)
{
    (void)arguments;
    peak();
    leak();
    churn(5000);
}

static void await(pid_t pid)
{
    int status;
    require(pid > 0 && waitpid(pid, &status, 0) == pid && status == 0);
}

/* The first child's peak is its own and its inheritance together. No two children overlap. */
static void family(char **arguments)
{
    kept = malloc(50000); /* site: parent */
    pid_t pid = fork();
    if (pid == 0) {
        kept = malloc(20000); /* site: forked */
        _exit(0);
    }
    await(pid);
    for (long i = strtol(arguments[1], NULL, 10); i > 0; i--) {
        char *words[] = {arguments[0], "lists", NULL}, *no_environment[] = {NULL};
        if (i % 2 == 0)
            require(posix_spawn(&pid, words[0], NULL, NULL, words, no_environment) == 0);
        else if ((pid = fork()) == 0)
            _exit(execve(words[0], words, no_environment));
        await(pid);
    }
}

/* Each library is unloaded, and may be deleted, before the next is loaded in its place. */
static void plugins(char **paths)
{
    for (; *paths != NULL; paths++) {
        void *library = dlopen(*paths, RTLD_NOW);
        require(library != NULL);
        void (*work)(void) = (void (*)(void))dlsym(library, "plugin_work");
        work(); /* site: host */
        require(dlclose(library) == 0 && unlink(*paths) == 0);
    }
}

static void *churn_until_stopped(void *unused)
{
    do
        churn(10);
    while (!should_stop);
    return unused;
}

static void forks_among_threads(char **arguments)
{
    pthread_t threads[N_THREADS];
    for (int i = 0; i < N_THREADS; i++)
        require(pthread_create(&threads[i], NULL, churn_until_stopped, NULL) == 0);
    for (long i = strtol(arguments[0], NULL, 10); i > 0; i--) {
        pid_t pid = fork();
        if (pid == 0) {
            leak();
            _exit(0);
        }
        await(pid);
    }
    should_stop = 1;
    for (int i = 0; i < N_THREADS; i++)
        pthread_join(threads[i], NULL);
}

/* More than a ring's worth of calls, while a child is stopped in the middle of its own. */
static void stopped_child(char **arguments)
{
    (void)arguments;
    int ready[2], status;
    require(pipe(ready) == 0);
    pid_t pid = fork();
    if (pid == 0) {
        churn(100);
        require(write(ready[1], "", 1) == 1);
        churn_until_stopped(NULL);
    }
    require(read(ready[0], &status, 1) == 1 && kill(pid, SIGSTOP) == 0);
    require(waitpid(pid, &status, WUNTRACED) == pid);
    churn(100000);
    leak();
    require(kill(pid, SIGKILL) == 0 && waitpid(pid, &status, 0) == pid);
}

static void orphan(char **arguments)
{
    (void)arguments;
    int parent_alive[2];
    require(pipe(parent_alive) == 0);
    if (fork() != 0)
        return;
    close(parent_alive[1]);
    require(read(parent_alive[0], &(char){0}, 1) == 0);
    leak();
}

/* The unwinder's own descriptors must not be those that a program expects to get. */
static void descriptors(char **arguments)
{
    (void)arguments;
    int first = open("/dev/null", O_RDONLY);
    close(first);
    leak();
    require(open("/dev/null", O_RDONLY) == first && first < 10);
}

OUT_OF_LINE static void descend(long depth)
{
    if (depth > 0)
        descend(depth - 1);
    else
        leak();
    kept = NULL;
}

static void deep(char **arguments)
{
    descend(strtol(arguments[0], NULL, 10));
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(char **arguments);
    } scenarios[] = {
        {"lists", lists},
        {"family", family},
        {"plugins", plugins},
        {"orphan", orphan},
        {"forks", forks_among_threads},
        {"stopped", stopped_child},
        {"deep", deep},
        {"descriptors", descriptors},
    };
    for (size_t i = 0; argc > 1 && i < sizeof scenarios / sizeof *scenarios; i++) {
        if (strcmp(argv[1], scenarios[i].name) == 0) {
            scenarios[i].play(argv + 2);
            return EXIT_SUCCESS;
        }
    }
    return EXIT_FAILURE;
}
