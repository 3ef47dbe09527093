/*
 * Thread-local data for mingw-w64's gcc, which only emulates _Thread_local. The emulation calls
 * malloc, aborts if that fails, and may free a thread's data before the library has heard of its
 * exit. So this does what clang does: the loader gives each thread a copy of the .tls section.
 */
#ifndef MEM_MINGW_TLS_H
#define MEM_MINGW_TLS_H

#include "base/bits.h"

/* The C runtime's description of the section, and the loader's number for this module. */
extern const struct mingw_tls_directory {
    uintptr_t start;
} _tls_used;
extern unsigned long _tls_index;

MEM_ALWAYS_INLINE void *this_thread_copy(const void *original)
{
    char **of_each_module;
#ifdef __x86_64__
    __asm__("movq %%gs:0x58, %0" : "=r"(of_each_module));
#else
    __asm__("movl %%fs:0x2C, %0" : "=r"(of_each_module));
#endif
    uintptr_t offset = (uintptr_t)original - _tls_used.start;
    __asm__("" : "+r"(offset)); /* or gcc might take the result for a pointer to the original */
    return of_each_module[_tls_index] + offset;
}

#define MEM_THREAD_DATA          __attribute__((section(".tls$MEM")))
#define of_this_thread(variable) (*(__typeof__(variable) *)this_thread_copy(&(variable)))

#endif
