/* A tenant is a talloc context, with no limit. Threads cannot share a parent. */
#include "timed.h"

#include <talloc.h>

void *parent_open(void *parent, long limit)
{
    return tenant_open(parent, limit);
}

void *tenant_open(void *parent, long limit)
{
    (void)limit;
    return talloc_new(parent);
}

void *tenant_allocate(void *tenant, size_t size)
{
    return talloc_size(tenant, size);
}

void tenant_free(void *block)
{
    talloc_free(block);
}

void tenant_enter(void *tenant)
{
    (void)tenant;
}

void tenant_leave(void) {}

void tenant_reset(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    talloc_free_children(tenant);
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    talloc_free(tenant);
}
