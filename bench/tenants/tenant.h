/* A tenant: memory that is opened, allocated from and closed as a whole. Each library has a file.
 */
#ifndef BENCH_TENANT_H
#define BENCH_TENANT_H

#include <stddef.h>

/* Opens the parent of all tenants. */
void tenants_begin(void);

/* Both return NULL on failure. One thread at a time uses a tenant. */
void *tenant_open(void);
void *tenant_allocate(void *tenant, size_t size);

/* Frees the tenant's blocks. They are listed for a library that does not know them. */
void tenant_close(void *tenant, void **blocks, long n_blocks);

#endif
