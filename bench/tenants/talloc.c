/* A tenant is a talloc context, with no limit. */
#include "tenant.h"

#include <err.h>
#include <stdlib.h>
#include <talloc.h>

static void *parent;

void tenants_begin(void)
{
    if (!(parent = talloc_new(NULL)))
        errx(EXIT_FAILURE, "cannot open the parent context");
}

void *tenant_open(void)
{
    return talloc_new(parent);
}

void *tenant_allocate(void *tenant, size_t size)
{
    return talloc_size(tenant, size);
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    talloc_free(tenant);
}
