/* The malloc family as glibc defines it. */
#ifndef MEM_MALLOC_FAMILY_H
#define MEM_MALLOC_FAMILY_H

#include "tool/memfit_malloc.h"

#define MEM_EXPORTED __attribute__((visibility("default")))

/* glibc's second name for a call, by which a program that wraps malloc reaches the real one. */
#ifdef __GLIBC__
#if __has_attribute(copy)
#define LIBC_NAME(call)                                                                            \
    MEM_EXPORTED __typeof__(call) __libc_##call __attribute__((alias(#call), copy(call)))
#else
#define LIBC_NAME(call) MEM_EXPORTED __typeof__(call) __libc_##call __attribute__((alias(#call)))
#endif
#else
#define LIBC_NAME(call) _Static_assert(1, #call)
#endif

#endif
