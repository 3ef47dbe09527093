/* Stacks from the unwind tables, so that programs need no frame pointers. */
#include "stack.h"

#include "channel.h"
#include "libraries.h"
#include "recorder.h"
#include "side_stack.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
#include <unwind.h>

#define UNW_LOCAL_ONLY
#include <libunwind.h>

enum { PATIENCE_SECONDS = 1, HIGH_DESCRIPTOR = 1000, SPARE_DESCRIPTORS = 8 };

#ifdef PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP
#define UNLOCKED PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP
#else
#define UNLOCKED PTHREAD_RWLOCK_INITIALIZER
#endif

/* Unwinders share it, and a fork has it alone. */
static pthread_rwlock_t fork_lock = UNLOCKED;
static THREAD_LOCAL bool is_unwinding, holds_fork_lock;

static struct {
    __typeof__(pthread_kill) *pthread_kill;
} next;

void prepare_unwinding(void)
{
    LOOK_UP(pthread_kill);
}

/* Holding signals costs several times what a stack does, so it starts only when they may matter. */
int pthread_kill(pthread_t thread, int number)
{
    library_start();
    if (number != 0)
        keep_signals_off_side_stacks();
    return next.pthread_kill(thread, number);
}

struct walk {
    uint64_t *stack;
    size_t n_frames;
};

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument)
{
    struct walk *walk = argument;
    uint64_t address = _Unwind_GetIP(context);
    if (address != 0)
        walk->stack[walk->n_frames++] = address;
    return walk->n_frames < MOST_STACK_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void unwind(void *argument)
{
    struct walk *walk = argument;
    /* libunwind is fast because it remembers each address's frame, and it cannot be made to forget.
     * The compiler's unwinder remembers nothing. */
    if (!announce_libraries()) {
        _Unwind_Backtrace(add_frame, walk);
        return;
    }
    void *addresses[MOST_STACK_FRAMES];
    int n_frames = unw_backtrace(addresses, MOST_STACK_FRAMES);
    for (int i = 0; i < n_frames; i++)
        walk->stack[walk->n_frames++] = (uintptr_t)addresses[i];
}

/* The other side may be waiting for a lock of the C library's that this thread holds. */
static struct timespec deadline(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    time.tv_sec += PATIENCE_SECONDS;
    return time;
}

static bool keep_forks_out(void)
{
    if (pthread_rwlock_tryrdlock(&fork_lock) == 0)
        return true;
    struct timespec end = deadline();
    return pthread_rwlock_timedrdlock(&fork_lock, &end) == 0;
}

size_t take_stack(uint64_t stack[MOST_STACK_FRAMES])
{
    bool needs_lock = records(RECORDS_CHILDREN) && !holds_fork_lock;
    if (is_unwinding || (needs_lock && !keep_forks_out()))
        return 0;
    /* libunwind reads and writes a pipe, and malloc must be no cancellation point. */
    int saved_errno = errno, cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    is_unwinding = true;
    struct walk walk = {stack, 0};
    call_on_side_stack(unwind, &walk);
    is_unwinding = false;
    if (needs_lock)
        pthread_rwlock_unlock(&fork_lock);
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved_errno;
    return walk.n_frames;
}

void pause_unwinding(void)
{
    struct timespec end = deadline();
    holds_fork_lock = pthread_rwlock_timedwrlock(&fork_lock, &end) == 0;
}

void resume_unwinding(bool is_child)
{
    if (is_child)
        fork_lock = (pthread_rwlock_t)UNLOCKED;
    else if (holds_fork_lock)
        pthread_rwlock_unlock(&fork_lock);
    holds_fork_lock = false;
}

static void move_high(int *fd)
{
    struct rlimit limit;
    int lowest = HIGH_DESCRIPTOR;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
        limit.rlim_cur < HIGH_DESCRIPTOR + SPARE_DESCRIPTORS)
        lowest = (int)limit.rlim_cur - SPARE_DESCRIPTORS;
    int high = fcntl(*fd, F_DUPFD_CLOEXEC, lowest);
    if (high < 0)
        return;
    close(*fd);
    *fd = high;
}

/* libunwind probes addresses by writing from them into a pipe. Left on descriptors 3 and 4, that
 * would write into whatever file a shell or a daemon later puts there. */
int pipe2(int fds[2], int flags)
{
    int result = (int)syscall(SYS_pipe2, fds, flags);
    if (result == 0 && is_unwinding) {
        move_high(&fds[0]);
        move_high(&fds[1]);
    }
    return result;
}
