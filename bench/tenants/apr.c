/* A tenant is an APR pool, which has no limit and frees no single block. */
#include "tenant.h"

#include <apr_general.h>
#include <apr_pools.h>
#include <err.h>
#include <stdlib.h>

static apr_pool_t *parent;

void tenants_begin(void)
{
    if (apr_initialize() != APR_SUCCESS || apr_pool_create(&parent, NULL) != APR_SUCCESS)
        errx(EXIT_FAILURE, "cannot open the parent pool");
}

void *tenant_open(void)
{
    apr_pool_t *pool;
    return apr_pool_create(&pool, parent) == APR_SUCCESS ? pool : NULL;
}

void *tenant_allocate(void *tenant, size_t size)
{
    return apr_palloc(tenant, size);
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    apr_pool_destroy(tenant);
}
