/* A loop that calls nothing but the allocator, for bench/count.sh to count. */
#include "allocator.h"
#include "workload.h"

enum { RING_BLOCKS = 16, WARM_STEPS = 1000 };

static void *ring[RING_BLOCKS];

static inline __attribute__((always_inline)) void replace_oldest(int heap, long steps, size_t size,
                                                                 size_t alignment)
{
    for (long step = 0; step < steps; step++) {
        void **slot = &ring[step % RING_BLOCKS];
        heap_free(*slot);
        *slot =
            alignment ? heap_allocate_aligned(heap, size, alignment) : heap_allocate(heap, size);
        if (!*slot)
            errx(EXIT_FAILURE, "a request for %zu bytes failed", size);
    }
}

/* count.sh knows it by this name. */
static __attribute__((noinline)) void counted_loop(int heap, const struct settings *settings)
{
    replace_oldest(heap, settings->steps, (size_t)settings->size, (size_t)settings->alignment);
}

static void do_nothing(long thread)
{
    (void)thread;
}

struct figure run_counted(const struct settings *settings)
{
    /* Allocators skip their atomic operations in a process that has never had a second thread. */
    job_run(&(struct job){NULL, do_nothing, NULL}, 2);

    const int heap = heap_open(settings->flags);
    replace_oldest(heap, WARM_STEPS, (size_t)settings->size, (size_t)settings->alignment);
    struct duration total = {0}, start = clock_now();
    counted_loop(heap, settings);
    clock_add_since(&total, start);
    return figure_per_step(total, settings->steps);
}
