/* Batch: allocate many blocks, then free them in the same order. Pair: the same with one block. */
#include "block.h"
#include "workload.h"

enum { PAIR_BYTES = 100 };

static struct settings plan;
static int batch_heap;
static void **batch;

static void run_batches(long steps)
{
    const int heap = batch_heap;
    void **blocks = batch;
    uint64_t state = (uint64_t)steps;
    for (; steps > 0; steps -= plan.live) {
        const long count = steps < plan.live ? steps : plan.live;
        for (long i = 0; i < count; i++)
            blocks[i] = block_new(heap, random_size(random_next(&state)));
        if (ON_LIBMEM && plan.flags == MEM_BUMP) {
            for (long i = 0; i < count; i++)
                block_read_back(blocks[i]);
            heap_reset(heap);
        } else {
            for (long i = 0; i < count; i++)
                block_delete(blocks[i]);
        }
    }
}

static void first_batch(long thread)
{
    (void)thread;
    run_batches(plan.live);
}

static void batches_timed(long thread)
{
    (void)thread;
    run_batches(plan.steps);
}

struct figure run_batch(const struct settings *settings)
{
    static const struct job job = {first_batch, batches_timed, NULL};
    plan = *settings;
    batch_heap = heap_open(plan.flags);
    batch = table_new(plan.live, sizeof *batch);
    return figure_per_step(job_run(&job, 1), plan.steps);
}

struct figure run_pair(const struct settings *settings)
{
    const int heap = heap_open(settings->flags);
    struct duration total = {0}, start = clock_now();
    for (long steps = settings->steps; steps > 0; steps--)
        block_delete(block_new(heap, PAIR_BYTES));
    clock_add_since(&total, start);
    return figure_per_step(total, settings->steps);
}
