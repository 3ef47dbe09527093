/* Clocks, and threads that start and stop together. */
#include "workload.h"

#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

static const struct job *current_job;
static pthread_barrier_t barrier;

static double nanoseconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

struct duration clock_now(void)
{
    return (struct duration){nanoseconds(CLOCK_MONOTONIC), nanoseconds(CLOCK_PROCESS_CPUTIME_ID)};
}

void clock_add_since(struct duration *total, struct duration start)
{
    struct duration now = clock_now();
    total->wall += now.wall - start.wall;
    total->cpu += now.cpu - start.cpu;
}

struct figure figure_per_step(struct duration duration, long steps)
{
    return (struct figure){duration.wall / (double)steps, duration.cpu / (double)steps};
}

void *table_new(long count, size_t size)
{
    void *table = mmap(NULL, (size_t)count * size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (table == MAP_FAILED)
        err(EXIT_FAILURE, "cannot map a table of %ld entries", count);
    return table;
}

static void perform(void (*phase)(long thread), long thread)
{
    if (phase)
        phase(thread);
}

/* The main thread reads the clock between the two waits, while all others stand still. */
static void let_clock_be_read(void)
{
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
}

static void *thread_main(void *argument)
{
    long thread = (long)(intptr_t)argument;
    perform(current_job->prepare, thread);
    let_clock_be_read();
    current_job->work(thread);
    let_clock_be_read();
    perform(current_job->finish, thread);
    return NULL;
}

static struct duration run_alone(const struct job *job)
{
    struct duration total = {0};
    perform(job->prepare, 0);
    struct duration start = clock_now();
    job->work(0);
    clock_add_since(&total, start);
    perform(job->finish, 0);
    return total;
}

struct duration job_run(const struct job *job, long n_threads)
{
    if (n_threads == 1)
        return run_alone(job);

    pthread_t threads[MOST_THREADS];
    current_job = job;
    pthread_barrier_init(&barrier, NULL, (unsigned int)n_threads + 1);
    for (long i = 0; i < n_threads; i++)
        if ((errno = pthread_create(&threads[i], NULL, thread_main, (void *)(intptr_t)i)))
            err(EXIT_FAILURE, "cannot start a thread");

    struct duration total = {0};
    pthread_barrier_wait(&barrier);
    struct duration start = clock_now();
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    clock_add_since(&total, start);
    pthread_barrier_wait(&barrier);

    for (long i = 0; i < n_threads; i++)
        pthread_join(threads[i], NULL);
    return total;
}
