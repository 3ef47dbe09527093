/* A C program that meets malloc where the C library, the loader and threads make it hard. It links
 * first_library.c. */
#include "expect.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

void use_first_library(void);

enum { HANG_SECONDS = 60, N_FORKS = 100, N_THREADS = 2 };

static atomic_bool must_stop;
static atomic_int n_started;

/* getline allocates with its stream locked. */
static void read_a_line(void)
{
    static FILE *file;
    if (file == NULL)
        EXPECT((file = tmpfile()) != NULL && fprintf(file, "%100000d\n", 1) > 0);
    char *line = NULL;
    size_t size = 0;
    EXPECT(fseek(file, 0, SEEK_SET) == 0 && getline(&line, &size, file) > 0);
    free(line);
}

/* This waits for each stream with the list of streams locked, which fork locks too. */
static void flush_all(void)
{
    fflush(NULL);
}

typedef void (*job)(void);

static void *repeat(void *work)
{
    for (n_started++; !must_stop;)
        (*(job *)work)();
    return NULL;
}

static void fork_beside(job first, job second)
{
    job jobs[N_THREADS] = {first, second};
    pthread_t threads[N_THREADS];
    for (int i = 0; i < N_THREADS; i++)
        EXPECT(pthread_create(&threads[i], NULL, repeat, &jobs[i]) == 0);
    while (n_started < N_THREADS)
        sched_yield();
    for (int i = 0; i < N_FORKS; i++) {
        int status, pid = fork();
        if (pid == 0)
            _exit(malloc(100) == NULL);
        EXPECT(pid > 0 && waitpid(pid, &status, 0) == pid && status == 0);
    }
    must_stop = true;
    for (int i = 0; i < N_THREADS; i++)
        pthread_join(threads[i], NULL);
}

static pthread_key_t key;

/* Allocates only in the last round of destructors, after which no new one runs, and then often
 * enough to be given a cache. */
static void destroy_late(void *rounds_left)
{
    enum { N_CALLS = 100 };
    if ((long)rounds_left > 1)
        pthread_setspecific(key, (char *)rounds_left - 1);
    for (int i = 0; (long)rounds_left == 1 && i < N_CALLS; i++)
        free(malloc(100));
}

static void *end_late(void *unused)
{
    pthread_setspecific(key, (void *)sysconf(_SC_THREAD_DESTRUCTOR_ITERATIONS));
    return unused;
}

static long mapped_kibibytes(void)
{
    char text[100] = "";
    int fd = open("/proc/self/statm", O_RDONLY);
    EXPECT(read(fd, text, sizeof text - 1) > 0 && close(fd) == 0);
    return strtol(text, NULL, 0) * (getpagesize() / 1024);
}

static void run_late_threads(int count)
{
    for (int i = 0; i < count; i++) {
        pthread_t thread;
        EXPECT(pthread_create(&thread, NULL, end_late, NULL) == 0);
        pthread_join(thread, NULL);
    }
}

static void late_threads(void)
{
    enum { COUNT = 3000 };
    EXPECT(pthread_key_create(&key, destroy_late) == 0);
    run_late_threads(COUNT / 10);
    long before = mapped_kibibytes();
    run_late_threads(COUNT);
    EXPECT(mapped_kibibytes() - before < COUNT / 2);
}

static void load_plugin(const char *path)
{
    void *plugin = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    EXPECT(plugin != NULL);
    bool (*runs_out_properly)(void) = (bool (*)(void))dlsym(plugin, "runs_out_properly");
    EXPECT(runs_out_properly != NULL && runs_out_properly());
}

int main(int argc, char **argv)
{
    alarm(HANG_SECONDS);
    EXPECT(argc > 1);
    if (strcmp(argv[1], "fork-beside-stdio") == 0)
        fork_beside(read_a_line, flush_all);
    else if (strcmp(argv[1], "fork-beside-library") == 0)
        fork_beside(use_first_library, use_first_library);
    else if (strcmp(argv[1], "late-threads") == 0)
        late_threads();
    else if (strcmp(argv[1], "plugin") == 0)
        load_plugin(argv[2]);
    else
        EXPECT(strcmp(argv[1], "nothing") == 0);
    return 0;
}
