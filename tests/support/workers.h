/* Threads for tests. A thread that cannot start aborts the program. */
#ifndef TESTS_WORKERS_H
#define TESTS_WORKERS_H

#include <pthread.h>
#include <semaphore.h>

enum { N_THREADS = 16 };

typedef void job_function(void *context);

/* A thread that sleeps between the jobs it is given. */
struct worker {
    pthread_t thread;
    sem_t given, done;
    job_function *job;
    void *context;
};

void worker_start(struct worker *worker);
void worker_give(struct worker *worker, job_function *job, void *context);
void worker_wait(struct worker *worker);
/* Gives a job and waits until it is done. */
void worker_run(struct worker *worker, job_function *job, void *context);
/* Lets an idle worker exit, without waiting for that. */
void worker_dismiss(struct worker *worker);
void worker_join(struct worker *worker);
void worker_stop(struct worker *worker);

/* Runs `job` in up to N_THREADS new threads at once, each with its index, until all have exited. */
void run_threads(int n_threads, void (*job)(int index, void *context), void *context);

#endif
