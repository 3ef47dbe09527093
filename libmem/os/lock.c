#include "os/lock.h"

#if MEM_HAS_OS

enum { UNLOCKED, LOCKED, CONTENDED };
enum { N_COUNTERS = 32, SPINS_BEFORE_SLEEP = 100, FORK_PATIENCE_ROUNDS = 400 };

/* The threads that hold a lock, counted in several places so that they do not share one line. */
static struct {
    _Alignas(MEM_CACHE_LINE) atomic_uint count;
} holders[N_COUNTERS];

static atomic_bool is_frozen;
static atomic_bool is_fork_ready; /* the thread that froze the locks has done all that it had to */

MEM_THREAD_DATA struct mem_holder mem_each_holder;

/* A lone thread counts too, since a callback may start a second while it holds a lock. */
MEM_INLINE void count_holder(size_t number, unsigned change, bool is_alone)
{
    atomic_uint *counter = &holders[number - 1].count;
    if (is_alone)
        atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + change,
                              memory_order_relaxed);
    else
        (void)atomic_fetch_add(counter, change);
}

static bool must_wait_for_fork(const struct mem_holder *self)
{
    return atomic_load(&is_frozen) && !(self->holds_up_fork && atomic_load(&is_fork_ready));
}

static MEM_NOINLINE void begin_holding_slowly(struct mem_holder *self)
{
    static atomic_uint n_threads;
    if (!self->counter) {
        self->counter = (uint8_t)(atomic_fetch_add(&n_threads, 1) % N_COUNTERS + 1);
        count_holder(self->counter, 1, false);
    }
    while (must_wait_for_fork(self)) {
        count_holder(self->counter, -1u, false);
        for (unsigned round = 0; must_wait_for_fork(self); round++)
            mem_os_back_off(round);
        count_holder(self->counter, 1, false);
    }
}

/* False if begin_holding_slowly must follow. */
MEM_INLINE bool begin_holding(struct mem_holder *self, bool is_alone)
{
    if (self->n_held++ != 0 || is_in_section(self))
        return true;
    if (MEM_UNLIKELY(!self->counter))
        return false;
    count_holder(self->counter, 1, is_alone);
    return is_alone || !atomic_load(&is_frozen);
}

MEM_INLINE void end_holding(bool is_alone)
{
    struct mem_holder *self = &mem_this_holder;
    if (--self->n_held == 0 && !is_in_section(self))
        count_holder(self->counter, -1u, is_alone);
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
        if (load_relaxed(lock->state) == UNLOCKED && acquire(lock))
            return;
    }
    while (atomic_exchange_explicit(&lock->state, CONTENDED, memory_order_acquire) != UNLOCKED)
        mem_os_wait(&lock->state, CONTENDED, 0);
}

static MEM_NOINLINE void lock_slowly(struct mem_lock *lock, struct mem_holder *self)
{
    begin_holding_slowly(self);
    if (!acquire(lock))
        acquire_contended(lock);
}

/* In a build with assertions, a lock remembers its holder and a thread the ranks that it holds. */
MEM_INLINE void note_taken(struct mem_lock *lock)
{
#ifdef MEM_ASSERTIONS
    mem_this_holder.ranks += rank_unit(lock->rank);
    store_relaxed(lock->holder, &mem_this_holder);
#endif
    (void)lock;
}

MEM_INLINE void note_released(struct mem_lock *lock)
{
    MEM_ASSERT(mem_holds(lock));
#ifdef MEM_ASSERTIONS
    mem_this_holder.ranks -= rank_unit(lock->rank);
    store_relaxed(lock->holder, NULL);
#endif
}

void mem_lock(struct mem_lock *lock)
{
    MEM_ASSERT(may_wait_at(lock->rank));
    struct mem_holder *self = &mem_this_holder;
    bool is_alone = MEM_ONE_THREAD;
    if (MEM_UNLIKELY(!begin_holding(self, is_alone)))
        lock_slowly(lock, self);
    else if (is_alone)
        atomic_store_explicit(&lock->state, LOCKED, memory_order_relaxed);
    else if (MEM_UNLIKELY(!acquire(lock)))
        acquire_contended(lock);
    note_taken(lock);
}

bool mem_try_lock(struct mem_lock *lock)
{
    if (!begin_holding(&mem_this_holder, false))
        begin_holding_slowly(&mem_this_holder);
    if (acquire(lock)) {
        note_taken(lock);
        return true;
    }
    end_holding(false);
    return false;
}

static MEM_NOINLINE void run_errands(struct mem_holder *self)
{
    struct mem_errand *errand = self->errands;
    self->errands = NULL;
    for (struct mem_errand *next; errand; errand = next) {
        next = errand->next;
        errand->run(errand);
    }
}

void mem_unlock(struct mem_lock *lock)
{
    note_released(lock);
    bool is_alone = MEM_ONE_THREAD;
    int state = LOCKED;
    if (is_alone)
        atomic_store_explicit(&lock->state, UNLOCKED, memory_order_relaxed);
    else
        state = atomic_exchange_explicit(&lock->state, UNLOCKED, memory_order_release);
    end_holding(is_alone);
    if (MEM_UNLIKELY(state == CONTENDED))
        mem_os_wake(&lock->state);
    if (MEM_UNLIKELY(mem_this_holder.errands) && mem_this_holder.n_held == 0)
        run_errands(&mem_this_holder);
}

void mem_after_unlocking(struct mem_errand *errand)
{
    struct mem_holder *self = &mem_this_holder;
    errand->next = self->errands;
    self->errands = errand;
    if (self->n_held == 0)
        run_errands(self);
}

bool mem_try_enter(atomic_bool *is_entered)
{
    return !atomic_exchange_explicit(is_entered, true, memory_order_acquire);
}

/* Counts this thread in or out, if it forks from a callback. */
static void count_self(unsigned change)
{
    if (mem_this_holder.n_held != 0)
        count_holder(mem_this_holder.counter, change, false);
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
    mem_this_holder.n_held++;
}

void mem_locks_await_fork(void)
{
    atomic_store(&is_fork_ready, true);
}

void mem_locks_thaw(bool in_child)
{
    atomic_store(&is_fork_ready, false);
    /* A thread that was stopped had counted itself for a moment. */
    for (size_t i = 0; in_child && i < N_COUNTERS; i++)
        atomic_store(&holders[i].count, 0);
    mem_this_holder.n_held--;
    count_self(1);
    atomic_store(&is_frozen, false);
    mem_os_unlock_streams(in_child);
}

#endif
