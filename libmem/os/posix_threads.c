/* Waiting for other threads, and ordering their memory from outside. */
#include "os/os.h"

#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* The kernel's numbers, since a libc need not ship the kernel's headers. */
enum {
    FUTEX_WAIT_IN_PROCESS = 128,
    FUTEX_WAKE_IN_PROCESS = 129,
    BARRIER_IN_PROCESS = 1 << 3,
    BARRIER_REGISTER = 1 << 4,
};

enum { SPIN_ROUNDS = 100, YIELD_ROUNDS = 200, NAP_NANOSECONDS = 50000 };

static void relax(void)
{
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

void mem_os_back_off(unsigned round)
{
    if (round < SPIN_ROUNDS) {
        relax();
    } else if (round < YIELD_ROUNDS) {
        (void)sched_yield();
    } else {
        /* Only a sleep lets a thread of lower real-time priority run. The caller may hold locks,
         * so it must not be cancelled in it. */
        int saved = errno, cancel_state;
        (void)pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
        (void)nanosleep(&(struct timespec){.tv_nsec = NAP_NANOSECONDS}, NULL);
        (void)pthread_setcancelstate(cancel_state, NULL);
        errno = saved;
    }
}

static void futex(struct mem_lock *lock, long operation, long value)
{
    int saved = errno;
    (void)syscall(SYS_futex, &lock->state, operation, value, NULL, NULL, 0L);
    errno = saved;
}

void mem_lock_wait(struct mem_lock *lock)
{
    for (unsigned round = 0; round < SPIN_ROUNDS; round++) {
        relax();
        if (atomic_load_explicit(&lock->state, memory_order_relaxed) == MEM_UNLOCKED &&
            mem_try_lock(lock))
            return;
    }
    while (atomic_exchange_explicit(&lock->state, MEM_CONTENDED, memory_order_acquire) !=
           MEM_UNLOCKED)
        futex(lock, FUTEX_WAIT_IN_PROCESS, MEM_CONTENDED);
}

void mem_lock_wake(struct mem_lock *lock)
{
    futex(lock, FUTEX_WAKE_IN_PROCESS, 1);
}

/* Each thread has its own errno, so its address names the thread. */
static const void *this_thread(void)
{
    return &errno;
}

static bool is_inside(struct mem_gate *gate)
{
    return atomic_load_explicit(&gate->thread, memory_order_relaxed) == this_thread();
}

bool mem_gate_enter(struct mem_gate *gate)
{
    if (is_inside(gate))
        return false;
    mem_lock(&gate->lock);
    atomic_store_explicit(&gate->thread, this_thread(), memory_order_relaxed);
    return true;
}

void mem_gate_leave(struct mem_gate *gate)
{
    atomic_store_explicit(&gate->thread, NULL, memory_order_relaxed);
    mem_unlock(&gate->lock);
}

void mem_gate_recover(struct mem_gate *gate)
{
    if (!is_inside(gate))
        mem_gate_leave(gate);
}

enum { UNTRIED, OFFERED, REFUSED };
static atomic_int barrier_state;

static bool membarrier(long command)
{
    return syscall(SYS_membarrier, command, 0L, 0L) == 0;
}

bool mem_os_has_barrier(void)
{
    int state = atomic_load_explicit(&barrier_state, memory_order_relaxed);
    if (state == UNTRIED) {
        int saved = errno;
        state = membarrier(BARRIER_REGISTER) ? OFFERED : REFUSED;
        errno = saved;
        atomic_store_explicit(&barrier_state, state, memory_order_relaxed);
    }
    return state == OFFERED;
}

/* Running on a processor switches out whichever thread ran there, and a switch is a barrier.
 * EINVAL marks a processor that is absent or closed to this process. */
static bool visit_every_processor(void)
{
    cpu_set_t before;
    if (sched_getaffinity(0, sizeof before, &before) != 0)
        return false;
    bool visited = true;
    for (size_t processor = 0; visited && processor < CPU_SETSIZE; processor++) {
        cpu_set_t only = {0};
        CPU_SET(processor, &only);
        visited = sched_setaffinity(0, sizeof only, &only) == 0 ||
                  (errno == EINVAL && !CPU_ISSET(processor, &before));
    }
    (void)sched_setaffinity(0, sizeof before, &before);
    return visited;
}

bool mem_os_barrier(void)
{
    int saved = errno;
    /* The manual does not promise that a child of fork stays registered. */
    bool done = membarrier(BARRIER_IN_PROCESS) ||
                (membarrier(BARRIER_REGISTER) && membarrier(BARRIER_IN_PROCESS));
    if (!done) {
        /* A sandbox has closed since start-up. */
        atomic_store_explicit(&barrier_state, REFUSED, memory_order_relaxed);
        done = visit_every_processor();
    }
    errno = saved;
    return done;
}
