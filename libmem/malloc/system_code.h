/*
 * Which callers of malloc are the dynamic loader and the thread library. What they keep outlives
 * any budget, and they end the process at some refusals, so a choice does not bind them.
 */
#ifndef MEM_MALLOC_SYSTEM_CODE_H
#define MEM_MALLOC_SYSTEM_CODE_H

#include <stdbool.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

struct mem_code {
    uintptr_t start, length;
};

extern struct mem_code mem_loader_code;

/* Once, before any thread has a choice. Only such a thread may ask what follows. */
void mem_system_code_find(void);

static inline bool code_holds(const struct mem_code *code, const void *caller)
{
    return (uintptr_t)caller - code->start < code->length;
}

/* Enough for malloc's fast path. The thread library calls only calloc, and the record of an error
 * follows a request of the loader's, which closes that path for one call. */
static inline bool is_loader(const void *caller)
{
    return code_holds(&mem_loader_code, caller);
}

bool mem_is_system_code(const void *caller);

#pragma GCC visibility pop

#endif
