/* A tenant is a general heap with a generous limit. */
#include "tenant.h"

#include <err.h>
#include <libmem.h>
#include <stdint.h>
#include <stdlib.h>

enum { TENANT_LIMIT = 256 << 20 };

static int parent;

void tenants_begin(void)
{
    parent = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    if (parent < 0)
        err(EXIT_FAILURE, "cannot open the parent heap");
}

void *tenant_open(void)
{
    int heap = meminit_from(parent, TENANT_LIMIT, MEM_GENERAL, 0, NULL);
    return heap < 0 ? NULL : (void *)(intptr_t)heap;
}

void *tenant_allocate(void *tenant, size_t size)
{
    return memalloc((int)(intptr_t)tenant, (long)size);
}

void tenant_close(void *tenant, void **blocks, long n_blocks)
{
    (void)blocks;
    (void)n_blocks;
    if (memdestroy((int)(intptr_t)tenant) != 0)
        err(EXIT_FAILURE, "cannot close a heap");
}
