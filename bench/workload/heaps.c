/* Workloads on what only libmem has: many heaps, short-lived heaps, and a heap that gets full. */
#include "block.h"
#include "workload.h"

#include <stdatomic.h>

enum { BRIEF_HEAP_BYTES = 64 << 10, BRIEF_BLOCK_BYTES = 100, BUFFER_BYTES = 16 << 20 };

static int heap_open_in(void *buffer, long n_bytes, unsigned int flags)
{
    int heap = meminit_at(buffer, n_bytes, flags, 0, NULL);
    if (heap < 0)
        err(EXIT_FAILURE, "cannot open a heap in a buffer");
    return heap;
}

/* Times memfree alone, on the middle one of the open heaps. All of them hold a block. */
static struct figure time_frees(const struct settings *settings, bool in_buffers)
{
    int heap = 0;
    for (long i = 0; i < settings->heaps; i++) {
        int opened = in_buffers
                         ? heap_open_in(table_new(BUFFER_BYTES, 1), BUFFER_BYTES, settings->flags)
                         : heap_open(settings->flags);
        block_read_back(block_new(opened, SMALLEST));
        if (i == settings->heaps / 2)
            heap = opened;
    }

    void **blocks = table_new(settings->live, sizeof *blocks);
    struct duration total = {0};
    uint64_t state = 0;
    long steps = 0;
    for (; steps < settings->steps; steps += settings->live) {
        for (long i = 0; i < settings->live; i++)
            blocks[i] = block_new(heap, random_size(random_next(&state)));
        struct duration start = clock_now();
        for (long i = 0; i < settings->live; i++)
            block_delete(blocks[i]);
        clock_add_since(&total, start);
    }
    return figure_per_step(total, steps);
}

struct figure run_free(const struct settings *settings)
{
    return time_frees(settings, false);
}

struct figure run_free_in_buffers(const struct settings *settings)
{
    return time_frees(settings, true);
}

struct figure run_open(const struct settings *settings)
{
    void *buffer = table_new(BRIEF_HEAP_BYTES, 1);
    struct duration total = {0}, start = clock_now();
    for (long step = 0; step < settings->steps; step++) {
        int heap = heap_open_in(buffer, BRIEF_HEAP_BYTES, settings->flags);
        block_delete(block_new(heap, BRIEF_BLOCK_BYTES));
        if (memdestroy(heap) != 0)
            err(EXIT_FAILURE, "cannot destroy a heap");
    }
    clock_add_since(&total, start);
    return figure_per_step(total, settings->steps);
}

static int filling_heap;
static atomic_bool refused;
static atomic_long payload;

/* A block counts only if no thread had been refused by the time it came. */
static void fill_until_refused(long thread)
{
    void **blocks = table_new(HEAP_BYTES / size_table[0], sizeof *blocks);
    uint64_t state = (uint64_t)thread;
    long n_blocks = 0, n_bytes = 0;
    for (;;) {
        size_t size = random_size(random_next(&state));
        void *block = heap_allocate(filling_heap, size);
        if (!block)
            refused = true;
        if (refused)
            break;
        blocks[n_blocks++] = block_write(block, size);
        n_bytes += (long)size;
    }
    while (n_blocks > 0)
        block_read_back(blocks[--n_blocks]);
    payload += n_bytes;
}

struct figure run_fill(const struct settings *settings)
{
    static const struct job job = {NULL, fill_until_refused, NULL};
    filling_heap = heap_open(settings->flags);
    job_run(&job, settings->threads);
    double percent = 100.0 * (double)payload / HEAP_BYTES;
    return (struct figure){percent, percent};
}
