/* The timed workloads. Each library's file includes this one, so that its calls are direct. */
#ifndef BENCH_TIMED_H
#define BENCH_TIMED_H

#include "tenant.h"

enum { PARENT_LIMIT = 1 << 30, LEAST_LIMIT = 1 << 20, LIMIT_PER_BLOCK = 512 };
enum { OPEN_TENANTS = 4096, TENANT_BLOCKS = 32, RECENT_BLOCKS = 128, STEPS_PER_WARMING_STEP = 8 };

/* 16 bytes to 1 KiB, in a sequence too long for the processor to learn. */
enum { DOUBLINGS = 6, N_LISTED_SIZES = 1 << 14 };
static uint16_t sizes[N_LISTED_SIZES];

static struct workload work;
static long steps_each, tenant_limit;
static void *shared_parent;

static struct open_tenant {
    void *tenant, *blocks[TENANT_BLOCKS];
} open_tenants[OPEN_TENANTS];

/* A thread works on a copy of its own, so that the threads share no cache line. */
static struct worker {
    uint64_t random;
    size_t n_allocated;
    void **blocks;
    void *kept_tenant; /* for RESET_EACH */
} workers[MOST_THREADS];

static inline void *written_block(struct worker *worker, void *tenant)
{
    char *block = required(tenant_allocate(tenant, sizes[worker->n_allocated++ % N_LISTED_SIZES]));
    *block = 1;
    return block;
}

/* Returns how many blocks stay live. They are at the start of worker->blocks. */
static inline long serve_request(struct worker *worker, void *tenant)
{
    void **blocks = worker->blocks;
    long n_live = 0, n_left = work.n_blocks;
    tenant_enter(tenant);
    for (; work.frees_a_third && n_left >= 3; n_left -= 3) {
        blocks[n_live++] = written_block(worker, tenant);
        blocks[n_live++] = written_block(worker, tenant);
        long n_recent = n_live < RECENT_BLOCKS ? n_live : RECENT_BLOCKS;
        void **victim = &blocks[n_live - 1] - random_slot(random_next(&worker->random), n_recent);
        void *third = written_block(worker, tenant);
        tenant_free(*victim);
        *victim = third;
    }
    for (; n_left > 0; n_left--)
        blocks[n_live++] = written_block(worker, tenant);
    tenant_leave();
    return n_live;
}

/* A random tenant replaces some of its blocks. An odd stride comes to none of them twice. */
static inline void take_turn(struct worker *worker)
{
    struct open_tenant *chosen =
        &open_tenants[random_slot(random_next(&worker->random), OPEN_TENANTS)];
    uint64_t random = random_next(&worker->random);
    size_t place = random_slot(random, TENANT_BLOCKS);
    size_t stride = random_heap(random, TENANT_BLOCKS) | 1;
    tenant_enter(chosen->tenant);
    for (long n_left = work.n_blocks; n_left > 0; n_left--) {
        place = (place + stride) % TENANT_BLOCKS;
        tenant_free(chosen->blocks[place]);
        chosen->blocks[place] = written_block(worker, chosen->tenant);
    }
    tenant_leave();
}

static void take_steps(long thread, long n_steps)
{
    struct worker worker = workers[thread];
    for (long step = 0; step < n_steps; step++) {
        if (work.kind == TAKE_TURNS) {
            take_turn(&worker);
            continue;
        }
        void *tenant = worker.kept_tenant ? worker.kept_tenant
                                          : required(tenant_open(shared_parent, tenant_limit));
        long n_live = serve_request(&worker, tenant);
        if (worker.kept_tenant)
            tenant_reset(tenant, worker.blocks, n_live);
        else
            tenant_close(tenant, worker.blocks, n_live);
    }
    workers[thread] = worker;
}

static void fill_open_tenants(struct worker *worker)
{
    for (struct open_tenant *each = open_tenants; each < open_tenants + OPEN_TENANTS; each++) {
        each->tenant = required(tenant_open(shared_parent, tenant_limit));
        tenant_enter(each->tenant);
        for (int i = 0; i < TENANT_BLOCKS; i++)
            each->blocks[i] = written_block(worker, each->tenant);
        tenant_leave();
    }
}

static void warm_up(long thread)
{
    struct worker *worker = &workers[thread];
    worker->random = (uint64_t)thread;
    worker->blocks = table_new(work.n_blocks, sizeof *worker->blocks);
    if (work.kind == RESET_EACH)
        worker->kept_tenant = required(tenant_open(shared_parent, tenant_limit));
    if (work.kind == TAKE_TURNS)
        fill_open_tenants(worker);
    take_steps(thread, steps_each / STEPS_PER_WARMING_STEP + 1);
}

/* To count only this part, give callgrind --toggle-collect=timed_steps. */
static void timed_steps(long thread)
{
    take_steps(thread, steps_each);
}

struct duration time_steps(const struct workload *workload, long n_steps)
{
    static const struct job job = {warm_up, timed_steps, NULL};
    work = *workload;
    steps_each = n_steps;
    tenant_limit = LEAST_LIMIT + work.n_blocks * LIMIT_PER_BLOCK;

    uint64_t state = 0;
    for (int i = 0; i < N_LISTED_SIZES; i++)
        sizes[i] = (uint16_t)next_size(&state, DOUBLINGS);
    for (long level = 0; level < work.n_ancestors; level++)
        shared_parent = required(parent_open(shared_parent, PARENT_LIMIT));
    return job_run(&job, work.n_threads);
}

#endif
