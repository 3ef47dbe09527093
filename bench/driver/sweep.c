/* Looks for cliffs: one kind of request at a time, over the whole range of sizes. */
#include "driver.h"

#include <assert.h>

enum { KIB = 1 << 10, MIB = 1 << 20, LARGEST = 64 * MIB, MOST_POINTS = 128 };

static struct task points[MOST_POINTS];
static int n_points;

/* A point is named for its series and its size, as in calloc-32K. */
static void add_point(const char *series, long size, const char *arguments)
{
    long unit = size >= MIB ? MIB : size >= KIB ? KIB : 1;
    const char *suffix = unit == MIB ? "M" : unit == KIB ? "K" : "";
    assert(n_points < MOST_POINTS);
    points[n_points++] = (struct task){.name = formatted("%s-%ld%s", series, size / unit, suffix),
                                       .arguments = formatted("-s%ld %s", size, arguments)};
}

static void add_series(const char *series, long first, long last, long factor,
                       const char *arguments)
{
    for (long size = first; size <= last; size *= factor)
        add_point(series, size, arguments);
}

void section_sweep(void)
{
    add_series("malloc", 8, LARGEST, 2, "sweep-malloc");
    add_series("written", 16 * KIB, LARGEST, 8, "sweep-written");
    add_series("calloc", 32, LARGEST, 8, "sweep-calloc");
    add_series("realloc", 256, LARGEST, 8, "sweep-realloc");
    add_series("align32", 128, 512 * KIB, 64, "-a32 sweep-aligned");
    add_series("align64", 128, 512 * KIB, 64, "-a64 sweep-aligned");
    add_series("align512", 128, 512 * KIB, 64, "-a512 sweep-aligned");
    add_series("align4K", 128, 512 * KIB, 64, "-a4096 sweep-aligned");
    add_series("align64K", 8 * KIB, 512 * KIB, 64, "-a65536 sweep-aligned");
    add_series("threads2", 64, 2 * MIB, 32, "-t2 sweep-malloc");
    add_series("threads8", 64, 2 * MIB, 32, "-t8 sweep-malloc");
    add_series("threads64", 64, 2 * MIB, 32, "-t64 sweep-malloc");
    compare(&(struct comparison){.tasks = points,
                                 .n_tasks = n_points,
                                 .n_subjects = 1,
                                 .unit = "ns for a step",
                                 .time = {{.fastest = 2}}});
}
