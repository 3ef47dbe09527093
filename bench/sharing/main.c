/*
 * usage: PROGRAM THREADS WORKLOAD
 * Every thread warms up, and then does more of the same while it is counted. The workloads use no
 * atomic read-modify-write of their own. They yield often, so that the threads are all under way
 * at once, however few the cores are.
 */
#include "policies.h"
#include "sharing.h"
#include "workload/block.h"
#include "workload/workload.h"

#include <sched.h>
#include <stdatomic.h>

enum { EXIT_USAGE = 2, STEPS_IN_A_TURN = 256 };
enum { CHURN_BLOCKS = 1024, BATCH_BLOCKS = 10000, PARCEL_BLOCKS = 64, RING_PARCELS = 64 };
enum { LARGE_BLOCKS = 4, LARGE_STEPS = 2048, LEAST_LARGE = 256 << 10, LARGE_DOUBLINGS = 4 };

/* A few threads do more each, so that the count is as fine as with many. */
enum { WARM_ROUNDS = 20, LEAST_ROUNDS = 2, LEAST_ROUNDS_OF_ALL = 32 };

static struct worker {
    void **blocks;
    uint64_t random;
    long calls;
    atomic_long parcels; /* sent or received */
} workers[MOST_THREADS];

static long n_threads;
static void (*run_round)(struct worker *self);

static void count_call(struct worker *self)
{
    if (++self->calls % (2L * STEPS_IN_A_TURN) == 0)
        sched_yield();
}

static void *take_small(struct worker *self)
{
    count_call(self);
    return block_new(0, random_size(random_next(&self->random)));
}

static void give_small(struct worker *self, void *block)
{
    count_call(self);
    block_delete(block);
}

static void churn(struct worker *self)
{
    for (int step = 0; step < BATCH_BLOCKS; step++) {
        void **slot = &self->blocks[random_slot(random_next(&self->random), CHURN_BLOCKS)];
        if (*slot)
            give_small(self, *slot);
        *slot = take_small(self);
    }
}

static void batch(struct worker *self)
{
    for (int i = 0; i < BATCH_BLOCKS; i++)
        self->blocks[i] = take_small(self);
    for (int i = 0; i < BATCH_BLOCKS; i++)
        give_small(self, self->blocks[i]);
}

/* Each even thread allocates, and the next one frees. The ring is the former's table. */
static void hand_off(struct worker *self)
{
    const bool is_producer = (self - workers) % 2 == 0;
    struct worker *producer = is_producer ? self : self - 1;
    const struct worker *other = is_producer ? self + 1 : producer;
    for (int i = 0; i < BATCH_BLOCKS / PARCEL_BLOCKS; i++) {
        const long parcel = atomic_load_explicit(&self->parcels, memory_order_relaxed);
        while (atomic_load_explicit(&other->parcels, memory_order_acquire) <=
               parcel - (is_producer ? RING_PARCELS : 0))
            sched_yield();
        void **blocks = &producer->blocks[parcel % RING_PARCELS * PARCEL_BLOCKS];
        for (int j = 0; j < PARCEL_BLOCKS; j++) {
            if (is_producer)
                blocks[j] = take_small(self);
            else
                give_small(self, blocks[j]);
        }
        atomic_store_explicit(&self->parcels, parcel + 1, memory_order_release);
    }
}

/* Each doubling of the size is equally likely. Only the first byte is written. */
static void large(struct worker *self)
{
    for (int step = 0; step < LARGE_STEPS; step++) {
        void **slot = &self->blocks[random_slot(random_next(&self->random), LARGE_BLOCKS)];
        size_t size = (size_t)LEAST_LARGE
                      << random_slot(random_next(&self->random), LARGE_DOUBLINGS);
        size += random_slot(random_next(&self->random), (long)size);
        free(*slot);
        count_call(self);
        if (!(*slot = malloc(size)))
            errx(EXIT_FAILURE, "a request for %zu bytes failed", size);
        *(char *)*slot = 1;
        count_call(self);
    }
}

static void warm_up(long thread)
{
    static atomic_long n_warm;
    struct worker *self = &workers[thread];
    self->blocks = table_new(BATCH_BLOCKS, sizeof *self->blocks);
    self->random = (uint64_t)thread;
    for (int round = 0; round < WARM_ROUNDS; round++)
        run_round(self);
    self->calls = 0;
    if (++n_warm == n_threads)
        counting_prepare();
}

static void work(long thread)
{
    counting_begin(thread);
    for (long round = 0; round < LEAST_ROUNDS || round * n_threads < LEAST_ROUNDS_OF_ALL; round++)
        run_round(&workers[thread]);
    counting_end();
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*round)(struct worker *self);
    } WORKLOADS[] = {{"churn", churn}, {"batch", batch}, {"hand-off", hand_off}, {"large", large}};

    for (int i = 0; argc == 3 && i < COUNT(WORKLOADS); i++)
        if (strcmp(argv[2], WORKLOADS[i].name) == 0)
            run_round = WORKLOADS[i].round;
    n_threads = run_round ? strtol(argv[1], NULL, 10) : 0;
    if (n_threads < 2 || n_threads > MOST_THREADS || n_threads % 2 != 0)
        errx(EXIT_USAGE,
             "give an even number of threads up to %d, and churn, batch, hand-off or large",
             MOST_THREADS);

    sizes_prepare(SMALL_SIZES);
    job_run(&(struct job){warm_up, work, NULL}, n_threads);
    long calls = 0;
    for (long i = 0; i < n_threads; i++)
        calls += workers[i].calls;
    counting_report(calls);
    return 0;
}
