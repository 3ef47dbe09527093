#include "inspect.h"

#include <err.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static struct mem_stats stats_from_child(int handle)
{
    struct mem_stats stats;
    int ends[2];
    pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child < 0)
        err(EXIT_FAILURE, "cannot start a process to look into the heap");
    if (child == 0)
        _exit(memstats(handle, &stats) != 0 || write(ends[1], &stats, sizeof stats) < 0);

    close(ends[1]);
    if (read(ends[0], &stats, sizeof stats) != sizeof stats)
        errx(EXIT_FAILURE, "the process that looked into the heap gave no answer");
    close(ends[0]);
    waitpid(child, NULL, 0);
    return stats;
}

/* memstats may empty caches, and the rest of the replay would then not be what the program does.
 * So a heap that has caches is asked in a child process, on a copy. */
struct mem_stats inspect_stats(int handle, const struct policy *policy)
{
    if (policy->flags == MEM_SLAB || policy->flags == MEM_GENERAL)
        return stats_from_child(handle);
    struct mem_stats stats;
    memstats(handle, &stats);
    return stats;
}

struct walk {
    const char *buffer;
    struct extent *found;
    size_t n_found;
};

static struct extent extent_of(const struct mem_block *block, const struct walk *walk)
{
    long start = (const char *)block->address - walk->buffer;
    return (struct extent){start, start + block->size};
}

static int widen_arena(const struct mem_block *block, void *context)
{
    struct walk *walk = context;
    struct extent extent = extent_of(block, walk);
    if (walk->n_found++ == 0)
        walk->found->start = extent.start;
    walk->found->end = extent.end;
    return 0;
}

struct extent inspect_arena(int handle, const char *buffer)
{
    struct extent arena = {0};
    memwalk(handle, widen_arena, &(struct walk){.buffer = buffer, .found = &arena});
    return arena;
}

static int rank_hole(const struct mem_block *block, void *context)
{
    struct walk *walk = context;
    if (block->used)
        return 0;
    size_t rank = walk->n_found;
    for (; rank > 0 && walk->found[rank - 1].end - walk->found[rank - 1].start < block->size;
         rank--)
        if (rank < MOST_HOLES_SHOWN)
            walk->found[rank] = walk->found[rank - 1];
    if (rank < MOST_HOLES_SHOWN)
        walk->found[rank] = extent_of(block, walk);
    if (walk->n_found < MOST_HOLES_SHOWN)
        walk->n_found++;
    return 0;
}

size_t inspect_largest_holes(int handle, const char *buffer, struct extent holes[MOST_HOLES_SHOWN])
{
    struct walk walk = {.buffer = buffer, .found = holes};
    memwalk(handle, rank_hole, &walk);
    return walk.n_found;
}
