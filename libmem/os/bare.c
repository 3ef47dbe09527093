/* The port's functions for a firmware with one task. */
#include "os/os.h"

#if !MEM_HAS_OS

__attribute__((weak)) void mem_port_lock(void) {}

__attribute__((weak)) void mem_port_unlock(void) {}

__attribute__((weak)) void *mem_port_task(void)
{
    return NULL;
}

__attribute__((weak)) void mem_port_yield(void) {}

#endif
