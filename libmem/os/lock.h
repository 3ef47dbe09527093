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

#include "base/assert.h"
#include "base/atomic.h"
#include "os/os.h"

#if MEM_HAS_OS

#pragma GCC visibility push(hidden)

/* The order of locks: a thread waits only for one that ranks below all that it holds. */
enum mem_rank {
    RANK_LEAF,         /* any lock under which no other is taken */
    RANK_POOL,         /* the pool of pages */
    RANK_CELLS,        /* the pages that are cut into cells */
    RANK_PRIVATE,      /* not a lock, but a private section: see thread/front.h */
    RANK_PAUSE,        /* pausing one thread */
    RANK_THREADS,      /* the list of threads' records */
    RANK_FIXED_HEAP,   /* everything in a fixed heap */
    RANK_GROWING_HEAP, /* the same in a growing one, which may take its memory from a fixed one */
    RANK_REGISTRY,     /* handles, and which heap is whose child or guest */
};

/* Work that need not keep other threads waiting, such as a system call. */
struct mem_errand {
    struct mem_errand *next;
    void (*run)(struct mem_errand *errand);
};

/* What a thread holds. */
struct mem_holder {
    unsigned n_held;
    uint8_t counter;            /* which one counts it, from 1; 0 before its first lock */
    bool holds_up_fork;         /* it has a lock of libc's, for which fork waits after the freeze */
    const unsigned *n_sections; /* private ones that it is in; NULL if it can be in none */
    struct mem_errand *errands;
#ifdef MEM_ASSERTIONS
    uint64_t ranks; /* four bits for each rank, which count its locks */
#endif
};

struct mem_lock {
    atomic_int state;
    uint8_t rank;
#ifdef MEM_ASSERTIONS
    _Atomic(struct mem_holder *) holder;
#endif
};

extern MEM_THREAD_DATA struct mem_holder mem_each_holder;
#define mem_this_holder of_this_thread(mem_each_holder)

void mem_lock(struct mem_lock *lock);
bool mem_try_lock(struct mem_lock *lock);
void mem_unlock(struct mem_lock *lock);

/* Runs an errand once this thread holds no lock, which may be now. */
void mem_after_unlocking(struct mem_errand *errand);

/* A lock that nobody waits for, and that fork therefore need not count. */
bool mem_try_enter(atomic_bool *is_entered);
#define mem_leave(is_entered) atomic_store_explicit(is_entered, false, memory_order_release)

/* Such a section counts as a lock, but fork waits for it in another way. */
#define is_in_section(holder) ((holder)->n_sections && *(holder)->n_sections != 0)

/* True at the start of a call only if it comes from a callback, such as memwalk's visitor. */
#define mem_holds_a_lock() (mem_this_holder.n_held != 0 || is_in_section(&mem_this_holder))

/* Between these two no other thread holds a lock, and this one may take any. */
void mem_locks_freeze(void);
void mem_locks_thaw(bool in_child);

/* For a thread that has frozen the locks and needs them no more. A thread that holds up the fork
 * may then use them, since it will have finished before the process is copied. */
void mem_locks_await_fork(void);

#define rank_unit(rank) ((uint64_t)1 << 4 * (rank))

#ifdef MEM_ASSERTIONS
#define may_wait_at(rank)        (mem_this_holder.ranks % rank_unit((rank) + 1) == 0)
#define mem_holds(lock)          (load_relaxed((lock)->holder) == &mem_this_holder)
#define count_rank(rank, change) (mem_this_holder.ranks += rank_unit(rank) * (uint64_t)(change))
#else
#define may_wait_at(rank)        true
#define mem_holds(lock)          ((void)(lock), true)
#define count_rank(rank, change) ((void)0)
#endif

/* Runs the user's code under a heap's lock. That may use other heaps, in an order that only the
 * user knows to be safe, so the check of ranks starts afresh. */
#ifdef MEM_ASSERTIONS
#define CALL_USER(statement)                                                                       \
    do {                                                                                           \
        uint64_t outer_ranks = mem_this_holder.ranks;                                              \
        mem_this_holder.ranks = 0;                                                                 \
        statement;                                                                                 \
        mem_this_holder.ranks = outer_ranks;                                                       \
    } while (0)
#endif

#pragma GCC visibility pop

#else

#define mem_lock(lock)     mem_port_lock()
#define mem_unlock(lock)   mem_port_unlock()
#define mem_holds(lock)    true
#define mem_holds_a_lock() false

#endif

#ifndef CALL_USER
#define CALL_USER(statement) statement
#endif

#endif
