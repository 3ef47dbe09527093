/* A tenant is a bump heap, which frees no single block. */
#include "heap.h"
#include "timed.h"

void *tenant_open(void *parent, long limit)
{
    return heap_open(parent, limit, MEM_BUMP);
}

void *tenant_allocate(void *tenant, size_t size)
{
    return memalloc(handle_of(tenant), (long)size);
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
