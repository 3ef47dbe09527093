/*
 * TLSF's worst call takes no more instructions among 100,000 holes than among 100.
 *
 * Both heaps are stripes of one pattern of holes and blocks, and get the same calls: requests that
 * fit a hole exactly, split one, just miss every hole of their class, fall to the tail or fail;
 * frees that merge neither way, one way and both; reallocs that shrink, grow, slide and move.
 */
#include "bound/steps.h"

#include <err.h>
#include <libmem.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { FEW_HOLES = 100, MANY_HOLES = 100000 };
enum { HEAP_BYTES = 256 << 20, GRANULE = 16, WALL_BYTES = 48, LARGEST_ALIGNMENT = 4096 };
enum kind { ALLOC, ALIGNED, REALLOC, FREE, N_KINDS };

static const char *const call_names[N_KINDS] = {"memalloc", "memalloc_aligned", "memrealloc",
                                                "memfree"};

static const long hole_sizes[] = {16, 32, 80, 256, 496, 512, 1024, 2048, 2304, 4096};
enum { STRIPE_HOLES = sizeof hole_sizes / sizeof *hole_sizes };

static int heap;
static char *holes[MANY_HOLES], *walls[MANY_HOLES];

static void *allocate(long size)
{
    void *block = memalloc(heap, size);
    if (!block)
        err(EXIT_FAILURE, "memalloc");
    return block;
}

/* Each stripe is padded to the largest alignment, so that all are alike in that too. */
static void make_holes(int n_holes)
{
    long offset = 0;
    for (int i = 0; i < n_holes; i++) {
        long size = hole_sizes[i % STRIPE_HOLES], wall = WALL_BYTES;
        offset += size + wall;
        if (i % STRIPE_HOLES == STRIPE_HOLES - 1) {
            wall += LARGEST_ALIGNMENT - offset % LARGEST_ALIGNMENT;
            offset = 0;
        }
        holes[i] = allocate(size);
        walls[i] = allocate(wall);
    }
    for (int i = n_holes; i-- > 0;)
        memfree(holes[i]);

    struct mem_stats stats;
    if (memstats(heap, &stats) != 0 || stats.free_blocks != n_holes + 1)
        errx(EXIT_FAILURE, "the heap does not have %d holes and a tail", n_holes);
}

static void count_free(void *block)
{
    steps_begin(FREE);
    memfree(block);
    steps_end();
}

static void count_requests(long size)
{
    steps_begin(ALLOC);
    void *block = memalloc(heap, size);
    steps_end();
    count_free(block);
    for (long alignment = LARGEST_ALIGNMENT; alignment > GRANULE; alignment /= GRANULE) {
        steps_begin(ALIGNED);
        block = memalloc_aligned(heap, size, alignment);
        steps_end();
        count_free(block);
    }
}

static void count_realloc(char **block, long size)
{
    steps_begin(REALLOC);
    *block = memrealloc(heap, *block, size);
    steps_end();
    if (!*block)
        err(EXIT_FAILURE, "memrealloc");
}

static void run(const void *context)
{
    heap = meminit(HEAP_BYTES, MEM_TLSF, 0, NULL);
    if (heap < 0)
        err(EXIT_FAILURE, "meminit");
    make_holes(*(const int *)context);

    for (int i = 0; i < STRIPE_HOLES; i++) {
        count_requests(hole_sizes[i]);
        count_requests(hole_sizes[i] + GRANULE);
    }
    count_requests(HEAP_BYTES);

    /* Every other wall of the first stripe changes size, and every wall of the second goes. */
    for (int i = 0; i + 1 < STRIPE_HOLES; i += 2) {
        long before = hole_sizes[i], after = hole_sizes[i + 1];
        count_realloc(&walls[i], WALL_BYTES + GRANULE);
        count_realloc(&walls[i], GRANULE);
        count_realloc(&walls[i], WALL_BYTES + after + GRANULE);
        count_realloc(&walls[i], GRANULE);
        count_realloc(&walls[i], WALL_BYTES + after + before + GRANULE);
    }
    for (int i = STRIPE_HOLES; i < 2 * STRIPE_HOLES; i++)
        count_free(walls[i]);
}

int main(void)
{
    struct steps few = steps_count(run, &(int){FEW_HOLES});
    struct steps many = steps_count(run, &(int){MANY_HOLES});
    bool grew = false;
    printf("%-27s %6d holes %6d holes\n", "most instructions in a call", FEW_HOLES, MANY_HOLES);
    for (int kind = 0; kind < N_KINDS; kind++) {
        printf("%-27s %12ld %12ld\n", call_names[kind], few.worst[kind], many.worst[kind]);
        if (few.worst[kind] <= 0)
            errx(EXIT_FAILURE, "nothing was counted in %s", call_names[kind]);
        grew |= many.worst[kind] > few.worst[kind];
    }
    if (grew)
        errx(EXIT_FAILURE, "TLSF's cost grows with the number of holes");
    return EXIT_SUCCESS;
}
