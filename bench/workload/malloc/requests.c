/* Churn with other requests than a plain, small one: large, aligned and zeroed. */
#include "touch.h"
#include "workload/workload.h"

enum { SMALLEST_BUFFER = 256 << 10, BUFFER_DOUBLINGS = 6, LEAST_ALIGNMENT = 32, ALIGNMENTS = 8 };

/* The clock starts once there has been a step for every block. */
static inline struct figure churn(const struct settings *settings,
                                  unsigned char *(*request)(uint64_t random))
{
    unsigned char **blocks = table_new(settings->live, sizeof *blocks);
    uint64_t state = 0;
    for (long i = 0; i < settings->live; i++)
        blocks[i] = request(random_next(&state));

    struct duration total = {0}, start = {0};
    for (long step = -settings->live; step < settings->steps; step++) {
        if (step == 0)
            start = clock_now();
        uint64_t random = random_next(&state);
        unsigned char **slot = &blocks[random_slot(random, settings->live)];
        free_touched(*slot);
        *slot = request(random);
    }
    clock_add_since(&total, start);
    return figure_per_step(total, settings->steps);
}

/* 256 KiB to 16 MiB, with each doubling equally likely. */
static unsigned char *request_large(uint64_t random)
{
    size_t least = (size_t)SMALLEST_BUFFER << random_heap(random, BUFFER_DOUBLINGS);
    size_t size = least + least * random_size(random) / LARGEST_SMALL;
    return touch_pages(malloc(size), 0, size);
}

/* Alignments of 32 to 4,096, each half as likely as the one before. */
static unsigned char *request_aligned(uint64_t random)
{
    const unsigned int rarest = 1U << (ALIGNMENTS - 1);
    unsigned int bits = (unsigned int)random_heap(random, rarest) | rarest;
    size_t alignment = (size_t)LEAST_ALIGNMENT << __builtin_ctz(bits), size = random_size(random);
    void *block;
    if (posix_memalign(&block, alignment, size) != 0 || (uintptr_t)block % alignment != 0)
        errx(EXIT_FAILURE, "a request for alignment %zu failed", alignment);
    return touch_ends(block, size);
}

static unsigned char *request_zeroed(uint64_t random)
{
    size_t size = random_size(random);
    return touch_zeroed(calloc(1, size), size);
}

struct figure run_large_buffers(const struct settings *settings)
{
    return churn(settings, request_large);
}

struct figure run_aligned(const struct settings *settings)
{
    return churn(settings, request_aligned);
}

struct figure run_zeroed(const struct settings *settings)
{
    return churn(settings, request_zeroed);
}
