/* The yardstick: a tenant is nothing but its blocks, and has no limit. */
#include "timed.h"

void *parent_open(void *parent, long limit)
{
    static char everyone;
    (void)parent;
    (void)limit;
    return &everyone;
}

void *tenant_open(void *parent, long limit)
{
    (void)limit;
    return parent;
}

void *tenant_allocate(void *tenant, size_t size)
{
    (void)tenant;
    return malloc(size);
}

void tenant_free(void *block)
{
    free(block);
}

void tenant_enter(void *tenant)
{
    (void)tenant;
}

void tenant_leave(void) {}

void tenant_reset(void *tenant, void **blocks, long n_blocks)
{
    (void)tenant;
    for (long i = 0; i < n_blocks; i++)
        free(blocks[i]);
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    tenant_reset(tenant, blocks, n_blocks);
}
