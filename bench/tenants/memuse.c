/* A tenant is a general heap, used through memuse and libmem-malloc's malloc and free. */
#include "heap.h"
#include "timed.h"

void *tenant_open(void *parent, long limit)
{
    return heap_open(parent, limit, MEM_GENERAL);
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
    if (memuse(handle_of(tenant)) < 0)
        err(EXIT_FAILURE, "cannot choose a heap");
}

void tenant_leave(void)
{
    memuse(0);
}
