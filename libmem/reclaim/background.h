/*
 * The thread that MEM_BACKGROUND asks for. It sweeps what is due, as calls do, so pages go back
 * while the program sleeps.
 *
 * A process lives until its last thread ends, so this one runs only beside a thread that has a
 * record. No lock may be held for these.
 */
#ifndef MEM_BACKGROUND_H
#define MEM_BACKGROUND_H

#include "os/os.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

extern atomic_bool mem_background_is_wanted;

/* False if the system refuses a thread, which is then no longer wanted. */
bool mem_background_want(bool is_wanted);

/* Starts or stops it, after a thread has parked its record. */
void mem_background_update(void);

/* Gives this thread a record, and starts the other again if it has ended for lack of one. Never in
 * a free: glibc calls that while it holds a lock that pthread_create needs. */
void mem_background_attend(void);
#define background_attend()                                                                        \
    (MEM_UNLIKELY(load_relaxed(mem_background_is_wanted)) ? mem_background_attend() : (void)0)

/* In the child of a fork, where the parent's is gone. */
void mem_background_after_fork(void);

#pragma GCC visibility pop
#else
#define background_attend() ((void)0)
#endif

#endif
