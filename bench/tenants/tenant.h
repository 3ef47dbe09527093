/* A tenant: memory that is opened, allocated from and closed as a whole. Each library has a file.
 */
#ifndef BENCH_TENANT_H
#define BENCH_TENANT_H

#include "workload/workload.h"

#include <err.h>
#include <stddef.h>
#include <stdlib.h>

/* ---- What each library's file defines. Only libmem's heed a limit. ---- */

/* These three return NULL on failure. One thread at a time uses a tenant. */
void *parent_open(void *parent, long limit); /* a NULL parent gives the root */
void *tenant_open(void *parent, long limit);
void *tenant_allocate(void *tenant, size_t size);

/* It does nothing in a library that frees no single block. */
void tenant_free(void *block);

/* A thread allocates between these two. */
void tenant_enter(void *tenant);
void tenant_leave(void);

/* Both free the tenant's blocks. They are listed for a library that does not know them. */
void tenant_reset(void *tenant, void **blocks, long n_blocks);
void tenant_close(void *tenant, void **blocks, long n_blocks);

static inline void *required(void *tenant_or_block)
{
    if (!tenant_or_block)
        errx(EXIT_FAILURE, "the library refused a tenant or a block");
    return tenant_or_block;
}

/* Each doubling from SMALLEST up is equally likely. */
static inline size_t next_size(uint64_t *state, long n_doublings)
{
    uint64_t random = random_next(state);
    long least = (long)SMALLEST << random_heap(random, n_doublings);
    return (size_t)least + random_slot(random, least);
}

/* ---- memory.c ---- */

void print_resident(long count);
void print_unused(long count);

/* ---- timed.h ---- */

struct workload {
    const char *name;
    enum { CLOSE_EACH, RESET_EACH, TAKE_TURNS } kind;
    bool frees_a_third;
    long n_blocks; /* that a step allocates */
    long n_ancestors, n_threads;
};

/* Each of the workload's threads takes n_steps. */
struct duration time_steps(const struct workload *workload, long n_steps);

#endif
