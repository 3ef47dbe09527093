/*
 * Locks. Each is the futex mutex of Drepper's "Futexes Are Tricky" (2011).
 *
 * fork needs them all free, and there may be a million. So threads that hold any lock are counted,
 * and fork stops others from taking a first one and waits for the count to reach 0.
 *
 * Without an OS, the port's one lock stands for all. It must not be taken twice, so a caller that
 * already holds a lock uses heap_lock_nested.
 */
#ifndef MEM_LOCK_H
#define MEM_LOCK_H

#include "os/os.h"

#if MEM_HAS_OS

#pragma GCC visibility push(hidden)

struct mem_lock {
    atomic_int state;
};

void mem_lock(struct mem_lock *lock);
bool mem_try_lock(struct mem_lock *lock);
void mem_unlock(struct mem_lock *lock);

/* For assertions: whether some thread holds it. */
#define mem_is_locked(lock) (atomic_load_explicit(&(lock)->state, memory_order_relaxed) != 0)

/* True at the start of a call only if it comes from a callback, such as memwalk's visitor. */
bool mem_holds_a_lock(void);

/* Between these two no other thread holds a lock, and this one may take any. */
void mem_locks_freeze(void);
void mem_locks_thaw(bool in_child);

#pragma GCC visibility pop

#else

#define mem_lock(lock)      mem_port_lock()
#define mem_unlock(lock)    mem_port_unlock()
#define mem_is_locked(lock) true
#define mem_holds_a_lock()  false

#endif
#endif
