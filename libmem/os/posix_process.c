/* A process on a POSIX system: its threads, its clock and its page size. */
#include "os/os.h"

#if MEM_UNIX

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#ifdef CLOCK_MONOTONIC_COARSE
#define CHEAP_CLOCK CLOCK_MONOTONIC_COARSE
#else
#define CHEAP_CLOCK CLOCK_MONOTONIC
#endif

enum { SPIN_ROUNDS = 100, YIELD_ROUNDS = 200, NAP_NANOSECONDS = 50000 };

static pthread_key_t exit_key;
static atomic_bool has_exit_key;

size_t mem_os_page_size(void)
{
    static atomic_size_t known;
    size_t size = atomic_load_explicit(&known, memory_order_relaxed);
    if (size == 0) {
        size = (size_t)sysconf(_SC_PAGESIZE);
        atomic_store_explicit(&known, size, memory_order_relaxed);
    }
    return size;
}

int mem_os_defer_cancellation(void)
{
    int state;
    (void)pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

void mem_os_allow_cancellation(int state)
{
    (void)pthread_setcancelstate(state, &state);
}

void mem_os_print(const char *line, size_t length)
{
    int saved = errno, state = mem_os_defer_cancellation();
    while (write(STDERR_FILENO, line, length) < 0 && errno == EINTR)
        continue;
    mem_os_allow_cancellation(state);
    errno = saved;
}

uint64_t mem_os_now(void)
{
    struct timespec now = {0};
    (void)clock_gettime(CHEAP_CLOCK, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint32_t)now.tv_nsec / 1000000;
}

void mem_os_back_off(unsigned round)
{
    if (round < SPIN_ROUNDS) {
#if defined(__x86_64__) || defined(__i386__)
        __builtin_ia32_pause();
#elif defined(__aarch64__)
        __asm__ volatile("yield");
#endif
    } else if (round < YIELD_ROUNDS) {
        (void)sched_yield();
    } else {
        /* Only a sleep lets a thread of lower real-time priority run. */
        int saved = errno, state = mem_os_defer_cancellation();
        (void)nanosleep(&(struct timespec){.tv_nsec = NAP_NANOSECONDS}, NULL);
        mem_os_allow_cancellation(state);
        errno = saved;
    }
}

void mem_os_install_hooks(void (*thread_exit)(void *value), void (*before_fork)(void),
                          void (*in_parent)(void), void (*in_child)(void))
{
    int saved = errno;
    atomic_store(&has_exit_key, pthread_key_create(&exit_key, thread_exit) == 0);
    (void)pthread_atfork(before_fork, in_parent, in_child);
    errno = saved;
}

#ifdef __GLIBC__
/* What glibc's atexit does. ThreadSanitizer's forgets which plugin a handler belongs to, and would
 * call it after that has been unloaded. */
extern void *__dso_handle __attribute__((visibility("hidden")));
int __cxa_atexit(void (*handler)(void *), void *argument, void *plugin);

static void (*exit_handler)(void);

static void run_exit_handler(void *unused)
{
    (void)unused;
    exit_handler();
}

#define register_at_exit(handler)                                                                  \
    (exit_handler = (handler), __cxa_atexit(run_exit_handler, NULL, &__dso_handle))
#else
#define register_at_exit atexit
#endif

void mem_os_at_exit(void (*handler)(void))
{
    int saved = errno;
    if (handler)
        (void)register_at_exit(handler);
    errno = saved;
}

/* The C library itself forgets the fork and exit handlers of a plugin that it unloads. */
void mem_os_remove_hooks(void)
{
    if (atomic_exchange(&has_exit_key, false))
        (void)pthread_key_delete(exit_key);
}

bool mem_os_watch_thread(void *value)
{
    int saved = errno;
    bool is_watched = atomic_load(&has_exit_key) && pthread_setspecific(exit_key, value) == 0;
    errno = saved;
    return is_watched;
}

#ifdef __GLIBC__
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): glibc's own names */
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void mem_os_lock_streams(void)
{
    _IO_list_lock();
}

void mem_os_unlock_streams(bool in_child)
{
    if (in_child)
        _IO_list_resetlock();
    else
        _IO_list_unlock();
}
#else
void mem_os_lock_streams(void) {}

void mem_os_unlock_streams(bool in_child)
{
    (void)in_child;
}
#endif

#endif
