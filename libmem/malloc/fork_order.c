/*
 * The fork handler that was registered first runs last before a fork. That one must be ours:
 * another that ran with the heaps locked could wait for a mutex whose holder waits for a heap. No
 * order of constructors ensures it, but under glibc every pthread_atfork passes through this file.
 * Under musl each one calls malloc, which has the same effect.
 *
 * glibc also calls malloc with its list of handlers locked, and fork takes that lock again after
 * our handler has frozen the heaps. So a thread that registers a handler is let through.
 */
#include "malloc/fork_order.h"

#include "api/process.h"
#include "malloc/family.h"
#include "malloc/loaded_symbol.h"
#include "malloc/suspend.h"
#include "os/lock.h"

#ifdef __GLIBC__

typedef __typeof__(mem_register_atfork) registrar;

/* No budget may refuse the list of handlers: glibc would then forget them all, and ours too. */
static int register_through(registrar *in_glibc, void (*prepare)(void), void (*parent)(void),
                            void (*child)(void), void *library)
{
    bool held_up_fork = mem_this_holder.holds_up_fork;
    mem_this_holder.holds_up_fork = true;
    struct mem_choice *choice = suspend_choice();
    int error = in_glibc(prepare, parent, child, library);
    resume_choice(choice);
    mem_this_holder.holds_up_fork = held_up_fork;
    return error;
}

/* Only once, as the library loads: the search takes a lock of the loader's, which a fork by another
 * thread would leave locked in the child. */
static registrar *find_in_glibc(void)
{
    static _Atomic(registrar *) found;
    if (!atomic_load(&found))
        atomic_store(&found, (registrar *)mem_loaded_symbol("libc.so", "__register_atfork"));
    return atomic_load(&found);
}

int mem_register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                        void *library)
{
    mem_process_prepare();
    registrar *in_glibc = find_in_glibc();
    return in_glibc != NULL ? register_through(in_glibc, prepare, parent, child, library) : 0;
}

MEM_EXPORTED registrar __register_atfork __attribute__((weak, alias("mem_register_atfork")));

/* A static program that can fork has glibc's own __register_atfork in place of ours, so there the
 * call is caught a step earlier. Hidden, since each library needs its own copy, as in glibc. */
extern void *__dso_handle __attribute__((visibility("hidden")));

int pthread_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    mem_process_prepare();
    if (__register_atfork == mem_register_atfork)
        return mem_register_atfork(prepare, parent, child, __dso_handle);
    return register_through(__register_atfork, prepare, parent, child, __dso_handle);
}
__asm__(".hidden pthread_atfork");

#endif
