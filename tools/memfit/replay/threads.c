/*
 * Handing over to another thread costs as much as a hundred operations. So where the trace changes
 * threads too often, a thread keeps its turn for a while and makes the others' calls. The heap then
 * sees the same calls, and as many caches in use.
 */
#include "threads.h"

#include <pthread.h>
#include <semaphore.h>

enum { MOST_THREADS = 1024, MOST_TURNS = 8192, STACK_BYTES = 256 << 10 };

struct worker {
    pthread_t thread;
    sem_t turn;
    bool has_started;
};

/* Only the thread whose turn it is touches this. Worker 0 is the caller's thread. */
static struct {
    const struct trace *trace;
    op_performer *perform;
    void *context;
    size_t n_done, shortest_turn;
    bool is_over;
    struct worker workers[MOST_THREADS];
} relay;

static struct worker *worker_of(size_t op)
{
    const uint32_t *threads = relay.trace->thread_of_op;
    return &relay.workers[threads == NULL ? 0 : threads[op] % MOST_THREADS];
}

static void *work(void *worker);

static bool start(struct worker *worker)
{
    if (worker->has_started)
        return true;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    sem_init(&worker->turn, false, 0);
    worker->has_started = pthread_create(&worker->thread, &attributes, work, worker) == 0;
    pthread_attr_destroy(&attributes);
    return worker->has_started;
}

/* Returns the worker to go on, which is the caller's thread at the end. If a thread cannot be
 * started, this one makes its calls. */
static struct worker *take_turn(const struct worker *self)
{
    const struct trace *trace = relay.trace;
    for (size_t n_taken = 0; relay.n_done < trace->n_ops; n_taken++, relay.n_done++) {
        struct worker *owner = worker_of(relay.n_done);
        if (owner != self && n_taken >= relay.shortest_turn && start(owner))
            return owner;
        if (!relay.perform(op_at(trace, relay.n_done), relay.context))
            break;
    }
    relay.is_over = true;
    return &relay.workers[0];
}

static void *work(void *worker)
{
    struct worker *self = worker;
    for (;;) {
        while (sem_wait(&self->turn) != 0)
            continue;
        if (relay.is_over)
            return NULL;
        sem_post(&take_turn(self)->turn);
    }
}

bool replay_on_threads(const struct trace *trace, op_performer *perform, void *context)
{
    relay.trace = trace;
    relay.perform = perform;
    relay.context = context;
    relay.n_done = 0;
    relay.is_over = false;
    size_t n_turns = 0;
    for (size_t op = 1; op < trace->n_ops; op++) {
        op_at(trace, op); /* for the pages that it gives back */
        n_turns += worker_of(op) != worker_of(op - 1);
    }
    relay.shortest_turn = n_turns <= MOST_TURNS ? 0 : trace->n_ops / MOST_TURNS;

    struct worker *self = &relay.workers[0];
    self->has_started = true;
    sem_init(&self->turn, false, 1);
    work(self);

    for (struct worker *worker = self; worker < self + MOST_THREADS; worker++) {
        if (!worker->has_started)
            continue;
        if (worker != self) {
            sem_post(&worker->turn);
            pthread_join(worker->thread, NULL);
        }
        sem_destroy(&worker->turn);
        worker->has_started = false;
    }
    return relay.n_done == trace->n_ops;
}
