/*
 * The fork handler that was registered first runs last before a fork. That one must be ours:
 * another that ran with the heaps locked could wait for a mutex whose holder waits for a heap. No
 * order of constructors ensures it, but under glibc every pthread_atfork passes through this
 * function. Under musl each one calls malloc, which has the same effect.
 */
#include "malloc/fork_order.h"

#include "api/process.h"
#include "malloc/family.h"
#include "malloc/loaded_symbol.h"

#include <pthread.h>

#ifdef __GLIBC__

int mem_register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                        void *library)
{
    mem_process_prepare();
    __typeof__(&mem_register_atfork) in_glibc =
        (__typeof__(in_glibc))mem_loaded_symbol("libc.so", "__register_atfork");
    /* A static program that can fork has glibc's own in place of this one. */
    return in_glibc != NULL ? in_glibc(prepare, parent, child, library) : 0;
}

MEM_EXPORTED __typeof__(mem_register_atfork) __register_atfork
    __attribute__((weak, alias("mem_register_atfork")));

#endif
