/* Pages, locks and threads on Linux. Only mem_os_set_errno changes errno. */
#ifndef MEM_POSIX_H
#define MEM_POSIX_H

#include "base/bits.h"

#include <errno.h>
#include <stdatomic.h>

#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#define MEM_ONE_THREAD __libc_single_threaded
#else
#define MEM_ONE_THREAD false
#endif

/* glibc keeps a little room for such variables in libraries that dlopen loads; musl has none. */
#ifdef __GLIBC__
#define MEM_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
#define MEM_THREAD_LOCAL _Thread_local
#endif

#pragma GCC visibility push(hidden)

#define MEM_HAS_OS     true
#define MEM_CACHE_LINE 64

#define mem_os_set_errno(error) ((void)(errno = (error)))

void mem_os_print(const char *line, size_t length);

/* ---- Pages ---- */

/* Zeroed memory that costs nothing until it is touched, or NULL. `alignment` is a power of two. */
char *mem_os_map(size_t size, size_t alignment);
void mem_os_unmap(void *start, size_t size);

/* Gives back the whole pages in a range from mem_os_map; returns how many bytes they span. */
size_t mem_os_discard(void *start, size_t size);

/* Asks for huge pages in the aligned part of a range from mem_os_map. Only a hint. */
#define MEM_HUGE_PAGE ((size_t)2 << 20)
void mem_os_prefer_huge_pages(void *start, size_t size);

/* Zeroes a range, leaving the untouched pages of a long one untouched. */
void mem_os_zero(void *start, size_t size, bool from_os);

/* ---- Locks ---- */

enum { MEM_UNLOCKED, MEM_LOCKED, MEM_CONTENDED };

struct mem_lock {
    atomic_int state;
};

void mem_lock_wait(struct mem_lock *lock);
void mem_lock_wake(struct mem_lock *lock);

MEM_INLINE bool mem_try_lock(struct mem_lock *lock)
{
    int expected = MEM_UNLOCKED;
    return atomic_compare_exchange_strong_explicit(&lock->state, &expected, MEM_LOCKED,
                                                   memory_order_acquire, memory_order_relaxed);
}

/* A lone thread still marks the lock, since a callback may start a second while it is held. */
MEM_INLINE void mem_lock(struct mem_lock *lock)
{
    if (MEM_ONE_THREAD)
        atomic_store_explicit(&lock->state, MEM_LOCKED, memory_order_relaxed);
    else if (MEM_UNLIKELY(!mem_try_lock(lock)))
        mem_lock_wait(lock);
}

MEM_INLINE void mem_unlock(struct mem_lock *lock)
{
    if (MEM_ONE_THREAD)
        atomic_store_explicit(&lock->state, MEM_UNLOCKED, memory_order_relaxed);
    else if (MEM_UNLIKELY(atomic_exchange_explicit(&lock->state, MEM_UNLOCKED,
                                                   memory_order_release) == MEM_CONTENDED))
        mem_lock_wake(lock);
}

/* For a caller that already holds another lock. */
#define mem_lock_nested   mem_lock
#define mem_unlock_nested mem_unlock

/* A lock that is held across a user's handler, and so must know its own thread. */
struct mem_gate {
    struct mem_lock lock;
    _Atomic(const void *) thread;
};

/* False if this thread is inside already. */
bool mem_gate_enter(struct mem_gate *gate);
void mem_gate_leave(struct mem_gate *gate);

/* In the child of a fork: opens the gate unless this thread is inside. */
void mem_gate_recover(struct mem_gate *gate);

/* ---- Threads ---- */

/* One round of waiting for another thread; later rounds wait longer. */
void mem_os_back_off(unsigned round);

/* Whether mem_os_barrier is cheap, and so worth relying on. */
bool mem_os_has_barrier(void);

/* Makes every other thread of the process pass a full memory barrier. False if it cannot. */
bool mem_os_barrier(void);

#pragma GCC visibility pop

#endif
