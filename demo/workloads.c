/* Runs three workloads with different habits under every policy, and prints them side by side. */
#include <libmem.h>

#include "common/policies.h"

#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>

enum { KIB = 1024, SMALLEST_KIB = 4, LARGEST_KIB = 32 * 1024, PRECISION = 50 /* 1 part in */ };
enum { N_STEPS = 10000, N_SLOTS = 1000, N_TIMINGS = 3, NS_PER_SECOND = 1000000000 };

/* Gives the block in a slot a new size. An empty slot allocates, and a size of 0 frees. */
struct step {
    int slot, size;
};

static int below(int limit)
{
    return (int)(lrand48() % limit);
}

/* Like the nodes of a tree. */
static struct step one_size(const int *sizes)
{
    enum { NODE_BYTES = 48 };
    int slot = below(N_SLOTS);
    return (struct step){slot, sizes[slot] ? 0 : NODE_BYTES};
}

/* Like an interpreter's objects: most are small, and those in low slots die young. */
static struct step mixed_lifetimes(const int *sizes)
{
    enum { SMALL_BYTES = 32, N_DOUBLINGS = 7 };
    int slot = below(1 + below(N_SLOTS));
    return (struct step){slot, sizes[slot] ? 0 : 1 + below(SMALL_BYTES << below(N_DOUBLINGS))};
}

/* Like messages that arrive in pieces, and go once they are whole. */
static struct step growing_buffers(const int *sizes)
{
    enum { N_BUFFERS = 100, PIECE_BYTES = 200, WHOLE_BYTES = 3000 };
    int slot = below(N_BUFFERS);
    int size = sizes[slot] + 1 + below(PIECE_BYTES);
    return (struct step){slot, size > WHOLE_BYTES ? 0 : size};
}

static struct workload {
    const char *name;
    struct step (*next_step)(const int *sizes);
    struct step steps[N_STEPS];
} workloads[] = {
    {.name = "one size", .next_step = one_size},
    {.name = "mixed lifetimes", .next_step = mixed_lifetimes},
    {.name = "growing buffers", .next_step = growing_buffers},
};

enum { N_WORKLOADS = sizeof workloads / sizeof workloads[0] };

/* Draws the steps once, so that every policy gets the same. Returns the peak of live bytes. */
static long draw_steps(struct workload *workload)
{
    int sizes[N_SLOTS] = {0};
    long live = 0, peak = 0;
    for (int i = 0; i < N_STEPS; i++) {
        struct step step = workload->steps[i] = workload->next_step(sizes);
        live += step.size - sizes[step.slot];
        sizes[step.slot] = step.size;
        if (live > peak)
            peak = live;
    }
    return peak;
}

/* Returns 0 if the heap ran out. */
static int play(const struct workload *workload, int heap)
{
    unsigned char *blocks[N_SLOTS] = {0};
    for (const struct step *step = workload->steps; step < workload->steps + N_STEPS; step++) {
        unsigned char *block = blocks[step->slot], stamp = (unsigned char)step->slot;
        if (block && *block != stamp)
            errx(EXIT_FAILURE, "%s: a block was overwritten", workload->name);
        if (step->size == 0) {
            memfree(block);
            block = NULL;
        } else if (block) {
            if (!(block = memrealloc(heap, block, step->size)))
                return 0;
        } else {
            if (!(block = memalloc(heap, step->size)))
                return 0;
            *block = stamp;
        }
        blocks[step->slot] = block;
    }
    return 1;
}

static double cpu_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * NS_PER_SECOND + (double)now.tv_nsec;
}

/* Returns nanoseconds per step, or -1 if the heap ran out. The heap lies in a buffer, so its size
 * includes the policy's control data. */
static double run(const struct workload *workload, unsigned flags, long heap_kib)
{
    static char buffer[LARGEST_KIB * KIB];
    int heap = meminit_at(buffer, heap_kib * KIB, flags, 0, NULL);
    if (heap < 0)
        exit(EXIT_FAILURE);
    double start = cpu_ns();
    int finished = play(workload, heap);
    double elapsed = cpu_ns() - start;
    memdestroy(heap);
    return finished ? elapsed / N_STEPS : -1;
}

/* Doubles the heap until the workload runs, then bisects. Returns 0 if it never does. */
static long smallest_kib(const struct workload *workload, unsigned flags)
{
    long fails = SMALLEST_KIB - 1, runs = SMALLEST_KIB;
    for (; run(workload, flags, runs) < 0; runs *= 2) {
        if (runs == LARGEST_KIB)
            return 0;
        fails = runs;
    }
    while (runs - fails > 1 + runs / PRECISION) {
        long middle = (fails + runs) / 2;
        if (run(workload, flags, middle) < 0)
            fails = middle;
        else
            runs = middle;
    }
    return runs;
}

static void show_result(const struct workload *workload, unsigned flags)
{
    long kib = smallest_kib(workload, flags);
    if (kib == 0) {
        printf("%21s", "does not fit");
        return;
    }
    double best = INFINITY;
    for (int i = 0; i < N_TIMINGS; i++) {
        double ns = run(workload, flags, LARGEST_KIB);
        if (ns >= 0 && ns < best)
            best = ns;
    }
    printf("%9ld KiB %4.0f ns", kib, best);
}

int main(void)
{
    printf("The smallest heap found for each workload, and the time per call with room to spare:");
    printf("\n\n  %-10s", "");
    for (int i = 0; i < N_WORKLOADS; i++)
        printf("%21s", workloads[i].name);
    printf("\n  %-10s", "live data");
    for (int i = 0; i < N_WORKLOADS; i++)
        printf("%9ld KiB%8s", draw_steps(&workloads[i]) / KIB, i + 1 < N_WORKLOADS ? "" : "\n");

    for (const struct policy *policy = policies; policy < policies + N_POLICIES; policy++) {
        printf("  %-10s", policy->name);
        for (int i = 0; i < N_WORKLOADS; i++)
            show_result(&workloads[i], policy->flags);
        printf("\n");
    }
    return 0;
}
