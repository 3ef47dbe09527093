/*
 * Churn: each thread keeps a number of blocks live, and at each step frees a random one and
 * allocates another. The clock starts once there has been a step for every block, so that the heap
 * is no longer in the order in which it was filled.
 */
#include "block.h"
#include "workload.h"

#include <sys/resource.h>

static struct settings plan;
static int heaps[MOST_HEAPS];
static struct {
    void **blocks;
    uint64_t random;
} threads[MOST_THREADS];

static void churn(long thread, long steps)
{
    void **blocks = threads[thread].blocks;
    uint64_t state = threads[thread].random;
    const long live = plan.live, n_heaps = plan.heaps;
    const int only_heap = heaps[0];

    /* Two loops, so that a program with one heap is not charged for choosing it. */
    if (n_heaps == 1) {
        while (steps-- > 0) {
            uint64_t random = random_next(&state);
            void **slot = &blocks[random_slot(random, live)];
            block_delete(*slot);
            *slot = block_new(only_heap, random_size(random));
        }
    } else {
        while (steps-- > 0) {
            uint64_t random = random_next(&state);
            void **slot = &blocks[random_slot(random, live)];
            block_delete(*slot);
            *slot = block_new(heaps[random_heap(random, n_heaps)], random_size(random));
        }
    }
    threads[thread].random = state;
}

static void fill_and_shuffle(long thread)
{
    void **blocks = table_new(plan.live, sizeof *blocks);
    uint64_t state = (uint64_t)thread;
    for (long i = 0; i < plan.live; i++) {
        uint64_t random = random_next(&state);
        blocks[i] = block_new(heaps[random_heap(random, plan.heaps)], random_size(random));
    }
    threads[thread].blocks = blocks;
    threads[thread].random = state;
    churn(thread, plan.live);
}

static void churn_timed(long thread)
{
    churn(thread, plan.steps / plan.threads);
}

/* They are not freed: that would only prolong the run. */
static void read_back_the_rest(long thread)
{
    for (long i = 0; i < plan.live; i++)
        block_read_back(threads[thread].blocks[i]);
}

struct figure run_churn(const struct settings *settings)
{
    static const struct job job = {fill_and_shuffle, churn_timed, read_back_the_rest};
    plan = *settings;
    for (long i = 0; i < plan.heaps; i++)
        heaps[i] = heap_open(plan.flags);
    return figure_per_step(job_run(&job, plan.threads), plan.steps);
}

/* Churn with every byte written, since only a page that was written is resident. */
struct figure run_resident(const struct settings *settings)
{
    int heap = heap_open(settings->flags);
    void **blocks = table_new(settings->live, sizeof *blocks);
    uint64_t state = 0;
    for (long step = 0; step < settings->steps; step++) {
        uint64_t random = random_next(&state);
        void **slot = &blocks[random_slot(random, settings->live)];
        size_t size = random_size(random);
        if (*slot)
            block_delete(*slot);
        *slot = block_new(heap, size);
        memset((char *)*slot + sizeof(uintptr_t), (unsigned char)size, size - sizeof(uintptr_t));
    }
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (struct figure){(double)usage.ru_maxrss, (double)usage.ru_maxrss};
}
