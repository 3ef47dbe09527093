/*
 * One point of the sweep: churn with one kind of request, for sizes above half of the given one and
 * up to it. Costs differ by powers of ten between points, so the steps are fitted to a time.
 */
#include "touch.h"
#include "workload/workload.h"

#include <math.h>

enum { LIVE_BYTES = 32 << 20, LEAST_LIVE = 2, LEAST_STEPS = 8, MOST_GROWTH = 1000 };
enum { COLD_FACTOR = 10, RESIZES = 6 };

static const double LEAST_NANOSECONDS = 10e6;

static struct settings plan; /* `steps` are each thread's */
static unsigned char *(*request)(size_t size);
static unsigned char **blocks_of[MOST_THREADS];
static uint64_t seed;

static size_t size_for(uint64_t random)
{
    return (size_t)plan.size -
           ((size_t)plan.size / 2 * ((random >> SIZE_SHIFT) % N_SIZES)) / N_SIZES;
}

static void churn(long thread, long steps, uint64_t state)
{
    unsigned char **blocks = blocks_of[thread];
    while (steps-- > 0) {
        uint64_t random = random_next(&state);
        unsigned char **slot = &blocks[random_slot(random, plan.live)];
        free_touched(*slot);
        *slot = request(size_for(random));
    }
}

static void fill_and_shuffle(long thread)
{
    uint64_t state = (uint64_t)thread;
    for (long i = 0; i < plan.live; i++)
        blocks_of[thread][i] = request(size_for(random_next(&state)));
    churn(thread, plan.live, state);
}

static void churn_timed(long thread)
{
    churn(thread, plan.steps, seed + (uint64_t)thread);
}

static void free_all(long thread)
{
    for (long i = 0; i < plan.live; i++)
        free_touched(blocks_of[thread][i]);
}

static struct figure run_point(const struct settings *settings, unsigned char *(*kind)(size_t size))
{
    static const struct job job = {fill_and_shuffle, churn_timed, free_all};
    plan = *settings;
    request = kind;
    long fitting =
        LIVE_BYTES / plan.threads / (plan.size > plan.alignment ? plan.size : plan.alignment);
    if (fitting < plan.live)
        plan.live = fitting > LEAST_LIVE ? fitting : LEAST_LIVE;
    for (long i = 0; i < plan.threads; i++)
        blocks_of[i] = table_new(plan.live, sizeof(void *));

    /* The first run only warms the allocator, unless it is so slow that it must do. */
    plan.steps = LEAST_STEPS;
    for (bool warm = false;; warm = true) {
        random_next(&seed);
        struct duration time = job_run(&job, plan.threads);
        if (time.wall >= (warm ? 1 : COLD_FACTOR) * LEAST_NANOSECONDS)
            return figure_per_step(time, plan.steps * plan.threads);
        double growth = fmin(fmax(1.5 * LEAST_NANOSECONDS / time.wall, 1), MOST_GROWTH);
        plan.steps = (long)((double)plan.steps * growth);
    }
}

static unsigned char *request_malloc(size_t size)
{
    return touch_start(malloc(size), size);
}

static unsigned char *request_written(size_t size)
{
    return touch_pages(malloc(size), 0, size);
}

static unsigned char *request_calloc(size_t size)
{
    return touch_zeroed(calloc(1, size), size);
}

static unsigned char *request_aligned(size_t size)
{
    void *block;
    if (posix_memalign(&block, (size_t)plan.alignment, size) != 0)
        errx(EXIT_FAILURE, "a request for alignment %ld failed", plan.alignment);
    return touch_start(block, size);
}

/* Grows a block to the size in equal parts, and writes each as it comes. */
static unsigned char *request_realloc(size_t size)
{
    unsigned char *block = NULL;
    for (size_t part = 1, length = 0; part <= RESIZES; part++) {
        size_t longer = (size * part + RESIZES - 1) / RESIZES;
        block = touch_pages(realloc(block, longer), length, longer);
        length = longer;
    }
    return block;
}

struct figure run_sweep_malloc(const struct settings *settings)
{
    return run_point(settings, request_malloc);
}

struct figure run_sweep_written(const struct settings *settings)
{
    return run_point(settings, request_written);
}

struct figure run_sweep_calloc(const struct settings *settings)
{
    return run_point(settings, request_calloc);
}

struct figure run_sweep_aligned(const struct settings *settings)
{
    return run_point(settings, request_aligned);
}

struct figure run_sweep_realloc(const struct settings *settings)
{
    return run_point(settings, request_realloc);
}
