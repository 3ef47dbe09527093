#include "os/lock.h"

#if MEM_HAS_OS

enum { UNLOCKED, LOCKED, CONTENDED };
enum { N_COUNTERS = 32, SPINS_BEFORE_SLEEP = 100, FORK_PATIENCE_ROUNDS = 400 };

/* The threads that hold a lock, counted in several places so that they do not share one line. */
static struct {
    _Alignas(MEM_CACHE_LINE) atomic_uint count;
} holders[N_COUNTERS];

static atomic_bool is_frozen;

static MEM_THREAD_LOCAL struct {
    unsigned n_held;
    unsigned counter; /* its index + 1, or 0 before the thread's first lock */
} this_holder;

static atomic_uint *own_counter(void)
{
    return &holders[this_holder.counter - 1].count;
}

/* A lone thread counts too, since a callback may start a second while it holds a lock. */
MEM_INLINE void count_holder(atomic_uint *counter, unsigned change)
{
    if (MEM_ONE_THREAD)
        atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + change,
                              memory_order_relaxed);
    else
        (void)atomic_fetch_add(counter, change);
}

static MEM_COLD void choose_counter(void)
{
    static atomic_uint n_threads;
    this_holder.counter =
        atomic_fetch_add_explicit(&n_threads, 1, memory_order_relaxed) % N_COUNTERS + 1;
}

static MEM_COLD void wait_for_thaw(void)
{
    do {
        count_holder(own_counter(), -1u);
        for (unsigned round = 0; atomic_load(&is_frozen); round++)
            mem_os_back_off(round);
        count_holder(own_counter(), 1);
    } while (atomic_load(&is_frozen));
}

MEM_INLINE void begin_holding(void)
{
    if (this_holder.n_held++ != 0)
        return;
    if (MEM_UNLIKELY(this_holder.counter == 0))
        choose_counter();
    count_holder(own_counter(), 1);
    if (MEM_UNLIKELY(atomic_load(&is_frozen)))
        wait_for_thaw();
}

MEM_INLINE void end_holding(void)
{
    if (--this_holder.n_held == 0)
        count_holder(own_counter(), -1u);
}

MEM_INLINE bool acquire(struct mem_lock *lock)
{
    int expected = UNLOCKED;
    return atomic_compare_exchange_strong_explicit(&lock->state, &expected, LOCKED,
                                                   memory_order_acquire, memory_order_relaxed);
}

static MEM_NOINLINE void acquire_contended(struct mem_lock *lock)
{
    for (unsigned round = 0; round < SPINS_BEFORE_SLEEP; round++) {
        mem_os_back_off(0);
        if (!mem_is_locked(lock) && acquire(lock))
            return;
    }
    while (atomic_exchange_explicit(&lock->state, CONTENDED, memory_order_acquire) != UNLOCKED)
        mem_os_wait(&lock->state, CONTENDED);
}

void mem_lock(struct mem_lock *lock)
{
    begin_holding();
    if (MEM_ONE_THREAD)
        atomic_store_explicit(&lock->state, LOCKED, memory_order_relaxed);
    else if (MEM_UNLIKELY(!acquire(lock)))
        acquire_contended(lock);
}

bool mem_try_lock(struct mem_lock *lock)
{
    begin_holding();
    if (acquire(lock))
        return true;
    end_holding();
    return false;
}

void mem_unlock(struct mem_lock *lock)
{
    if (MEM_ONE_THREAD)
        atomic_store_explicit(&lock->state, UNLOCKED, memory_order_relaxed);
    else if (atomic_exchange_explicit(&lock->state, UNLOCKED, memory_order_release) == CONTENDED)
        mem_os_wake(&lock->state);
    end_holding();
}

bool mem_holds_a_lock(void)
{
    return this_holder.n_held != 0;
}

/* Counts this thread in or out, if it forks from a callback. */
static void count_self(unsigned change)
{
    if (this_holder.n_held != 0)
        count_holder(own_counter(), change);
}

static bool wait_for_holders(void)
{
    unsigned round = 0;
    for (size_t i = 0; i < N_COUNTERS; i++) {
        for (; atomic_load(&holders[i].count) != 0; round++) {
            if (round == FORK_PATIENCE_ROUNDS)
                return false;
            mem_os_back_off(round);
        }
    }
    return true;
}

/* The streams come first, since a thread that holds one may be about to allocate. A holder may be
 * in a callback that waits for a thread which the freeze has stopped, so after a while this lets
 * all go on and starts again. */
void mem_locks_freeze(void)
{
    count_self(-1u);
    for (;;) {
        mem_os_lock_streams();
        if (!atomic_exchange(&is_frozen, true)) {
            if (wait_for_holders())
                break;
            atomic_store(&is_frozen, false);
        }
        mem_os_unlock_streams(false);
        mem_os_back_off(FORK_PATIENCE_ROUNDS);
        mem_os_back_off(FORK_PATIENCE_ROUNDS);
    }
    this_holder.n_held++;
}

void mem_locks_thaw(bool in_child)
{
    /* A thread that was stopped had counted itself for a moment. */
    for (size_t i = 0; in_child && i < N_COUNTERS; i++)
        atomic_store(&holders[i].count, 0);
    this_holder.n_held--;
    count_self(1);
    atomic_store(&is_frozen, false);
    mem_os_unlock_streams(in_child);
}

#endif
