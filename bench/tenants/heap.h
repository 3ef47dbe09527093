/* What the three ways of using libmem share: a tenant is a heap, and so is its parent. */
#ifndef BENCH_HEAP_H
#define BENCH_HEAP_H

#include "tenant.h"

#include <libmem.h>

static inline int handle_of(void *tenant)
{
    return (int)(intptr_t)tenant;
}

static inline void *heap_open(void *parent, long limit, unsigned int policy)
{
    int heap = meminit_from(parent ? handle_of(parent) : MEM_OS, limit, policy, 0, NULL);
    return heap < 0 ? NULL : (void *)(intptr_t)heap;
}

void *parent_open(void *parent, long limit)
{
    return heap_open(parent, limit, MEM_GENERAL);
}

void tenant_reset(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    if (memreset(handle_of(tenant)) != 0)
        err(EXIT_FAILURE, "cannot reset a heap");
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    if (memdestroy(handle_of(tenant)) != 0)
        err(EXIT_FAILURE, "cannot close a heap");
}

#endif
