/* A tenant is a general heap, used through memalloc and memfree. */
#include "heap.h"
#include "timed.h"

void *tenant_open(void *parent, long limit)
{
    return heap_open(parent, limit, MEM_GENERAL);
}

void *tenant_allocate(void *tenant, size_t size)
{
    return memalloc(handle_of(tenant), (long)size);
}

void tenant_free(void *block)
{
    memfree(block);
}

void tenant_enter(void *tenant)
{
    (void)tenant;
}

void tenant_leave(void) {}
