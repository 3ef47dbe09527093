/* A tenant is an APR pool, which has no limit and frees no single block. */
#include "timed.h"

#include <apr_general.h>
#include <apr_pools.h>

void *parent_open(void *parent, long limit)
{
    return parent || apr_initialize() == APR_SUCCESS ? tenant_open(parent, limit) : NULL;
}

void *tenant_open(void *parent, long limit)
{
    (void)limit;
    apr_pool_t *pool;
    return apr_pool_create(&pool, parent) == APR_SUCCESS ? pool : NULL;
}

void *tenant_allocate(void *tenant, size_t size)
{
    return apr_palloc(tenant, size);
}

void tenant_free(void *block)
{
    (void)block;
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
    apr_pool_clear(tenant);
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    apr_pool_destroy(tenant);
}
