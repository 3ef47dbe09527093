/* The policies that the benchmarks know, and how fast each should be. */
#ifndef BENCH_POLICIES_H
#define BENCH_POLICIES_H

#include <libmem.h>
#include <string.h>

struct policy {
    const char *name;
    unsigned int flags;
    double target; /* most of glibc's time on "small", or on "batch" for bump; 0 for none */
};

static const struct policy POLICIES[] = {
    {"general", MEM_GENERAL, 0.5},
    {"slab", MEM_SLAB, 0.6},
    {"tlsf", MEM_TLSF, 1.8},
    {"buddy", MEM_BUDDY, 3},
    {"fibonacci", MEM_FIBONACCI, 3},
    {"first-fit", MEM_FREELIST | MEM_FIRST_FIT, 6},
    {"next-fit", MEM_FREELIST | MEM_NEXT_FIT, 6},
    {"best-fit", MEM_FREELIST | MEM_BEST_FIT, 6},
    {"worst-fit", MEM_FREELIST | MEM_WORST_FIT, 6},
    {"bump", MEM_BUMP, 0.2},
};

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

static inline const struct policy *policy_named(const char *name)
{
    for (int i = 0; i < COUNT(POLICIES); i++)
        if (strcmp(POLICIES[i].name, name) == 0)
            return &POLICIES[i];
    return NULL;
}

#endif
