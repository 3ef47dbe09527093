/* The port's functions for a firmware with one task. */
#include "os/os.h"

#if !MEM_HAS_OS

/* These lock nothing, so they must not reach a system with threads unless that was asked for. */
#if defined(__unix__) || defined(__APPLE__) || defined(_WIN32) || defined(__linux__) ||            \
    defined(_REENTRANT) || defined(__wasm_atomics__) || defined(__rtems__) ||                      \
    defined(__ZEPHYR__) || defined(__NuttX__) || defined(ESP_PLATFORM) || defined(__VXWORKS__) ||  \
    defined(__QNX__) || defined(__HAIKU__) || defined(__Fuchsia__) || defined(_AIX) ||             \
    defined(__MVS__)
#define HAS_THREADS 1
#else
#define HAS_THREADS 0
#endif

#if defined(LIBMEM_FOUND_NO_OS) && HAS_THREADS && __STDC_HOSTED__
#error "libmem has no locks for this system's threads: define MEM_FREESTANDING, and mem_port_lock"
#elif defined(LIBMEM_FOUND_NO_OS) && (HAS_THREADS || __STDC_HOSTED__)
#pragma message("libmem is built with no locks but mem_port_lock; MEM_FREESTANDING confirms that")
#endif

__attribute__((weak)) void mem_port_lock(void) {}

__attribute__((weak)) void mem_port_unlock(void) {}

__attribute__((weak)) void *mem_port_task(void)
{
    return NULL;
}

__attribute__((weak)) void mem_port_yield(void) {}

#endif
