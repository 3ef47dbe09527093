#include "support/workers.h"

#include <stdio.h>
#include <stdlib.h>

/* Small, so that tests with many threads fit in a 32-bit address space. */
enum { STACK_BYTES = 1 << 20 };

static void start_thread(pthread_t *thread, void *(*body)(void *), void *argument)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    if (pthread_create(thread, &attributes, body, argument) != 0) {
        fputs("cannot start a thread\n", stderr);
        abort();
    }
    pthread_attr_destroy(&attributes);
}

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        continue;
}

static void *serve(void *argument)
{
    struct worker *worker = argument;
    for (await(&worker->given); worker->job; await(&worker->given)) {
        worker->job(worker->context);
        sem_post(&worker->done);
    }
    return NULL;
}

void worker_start(struct worker *worker)
{
    sem_init(&worker->given, 0, 0);
    sem_init(&worker->done, 0, 0);
    start_thread(&worker->thread, serve, worker);
}

void worker_give(struct worker *worker, job_function *job, void *context)
{
    worker->job = job;
    worker->context = context;
    sem_post(&worker->given);
}

void worker_wait(struct worker *worker)
{
    await(&worker->done);
}

void worker_run(struct worker *worker, job_function *job, void *context)
{
    worker_give(worker, job, context);
    worker_wait(worker);
}

void worker_dismiss(struct worker *worker)
{
    worker_give(worker, NULL, NULL);
}

void worker_join(struct worker *worker)
{
    pthread_join(worker->thread, NULL);
    sem_destroy(&worker->given);
    sem_destroy(&worker->done);
}

void worker_stop(struct worker *worker)
{
    worker_dismiss(worker);
    worker_join(worker);
}

struct runner {
    pthread_t thread;
    pthread_barrier_t *start;
    void (*job)(int index, void *context);
    int index;
    void *context;
};

static void *run(void *argument)
{
    struct runner *runner = argument;
    pthread_barrier_wait(runner->start);
    runner->job(runner->index, runner->context);
    return NULL;
}

void run_threads(int n_threads, void (*job)(int index, void *context), void *context)
{
    struct runner runners[N_THREADS];
    pthread_barrier_t start;
    pthread_barrier_init(&start, NULL, (unsigned)n_threads);
    for (int i = 0; i < n_threads; i++) {
        runners[i] = (struct runner){.start = &start, .job = job, .index = i, .context = context};
        start_thread(&runners[i].thread, run, &runners[i]);
    }
    for (int i = 0; i < n_threads; i++)
        pthread_join(runners[i].thread, NULL);
    pthread_barrier_destroy(&start);
}
