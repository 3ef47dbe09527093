/* The yardstick: a tenant is nothing but its blocks, and has no limit. */
#include "tenant.h"

#include <stdlib.h>

void tenants_begin(void) {}

void *tenant_open(void)
{
    static char everyone;
    return &everyone;
}

void *tenant_allocate(void *tenant, size_t size)
{
    (void)tenant;
    return malloc(size);
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    (void)tenant;
    for (long i = 0; i < n_blocks; i++)
        free(blocks[i]);
}
