/* The rest of os.h on Linux: futex, membarrier, mremap and transparent huge pages. */
#include "os/os.h"

#if MEM_HAS_OS && MEM_LINUX

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The kernel's numbers, since a libc need not ship the kernel's headers. */
enum {
    FUTEX_WAIT_IN_PROCESS = 128,
    FUTEX_WAKE_IN_PROCESS = 129,
    BARRIER_QUERY = 0,
    BARRIER_IN_PROCESS = 1 << 3,
    BARRIER_REGISTER = 1 << 4,
};

/* Newer 32-bit processors have only the call that takes a 64-bit time. */
#ifdef SYS_futex
#define FUTEX_CALL SYS_futex
typedef long futex_time;
#else
#define FUTEX_CALL SYS_futex_time64
typedef int64_t futex_time;
#endif

/* ---- Pages ---- */

char *mem_os_remap(void *start, size_t size, size_t new_size)
{
    int saved = errno;
    char *moved = mremap(start, size, new_size, MREMAP_MAYMOVE);
    errno = saved;
    return moved == MAP_FAILED ? NULL : moved;
}

void mem_os_advise_huge_pages(void *start, size_t size, bool are_wanted)
{
    size_t page = mem_os_page_size(), before = padding_before(start, page);
    int saved = errno;
    if (size >= before + page)
        (void)madvise((char *)start + before, align_down(size - before, page),
                      are_wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    errno = saved;
}

/* ---- Threads ---- */

static long quiet_syscall(long number, long first, long second, long third, long fourth)
{
    int saved = errno;
    long result = syscall(number, first, second, third, fourth, 0L, 0L);
    if (result < 0)
        result = -errno;
    errno = saved;
    return result;
}

void mem_os_wait(atomic_int *word, int value, unsigned milliseconds)
{
    futex_time timeout[] = {(futex_time)(milliseconds / 1000),
                            (futex_time)(milliseconds % 1000) * 1000000};
    (void)quiet_syscall(FUTEX_CALL, (long)word, FUTEX_WAIT_IN_PROCESS, value,
                        milliseconds != 0 ? (long)timeout : 0);
}

void mem_os_wake(atomic_int *word)
{
    (void)quiet_syscall(FUTEX_CALL, (long)word, FUTEX_WAKE_IN_PROCESS, 1, 0);
}

/* ---- The heavy fence ---- */

enum { FENCE_UNTRIED, FENCE_WORKS, FENCE_REFUSED };
static atomic_int fence_state;

static long membarrier(long command)
{
    return quiet_syscall(SYS_membarrier, command, 0, 0, 0);
}

bool mem_os_has_heavy_fence(void)
{
    int state = atomic_load_explicit(&fence_state, memory_order_relaxed);
    if (state == FENCE_UNTRIED) {
        long commands = membarrier(BARRIER_QUERY);
        state = commands > 0 && commands & BARRIER_IN_PROCESS ? FENCE_WORKS : FENCE_REFUSED;
        atomic_store_explicit(&fence_state, state, memory_order_relaxed);
    }
    return state == FENCE_WORKS;
}

/* With a second thread, registering takes many milliseconds. Then it waits for the first fence. */
void mem_os_prepare_heavy_fence(void)
{
    if (MEM_ONE_THREAD)
        (void)membarrier(BARRIER_REGISTER);
}

/* Once it is refused, no thread is given anything new to use without locks. What they have is taken
 * after a sleep, since no processor holds a store back for milliseconds. */
void mem_os_heavy_fence(void)
{
    enum { FIRST_SLEEPING_ROUND = 200, SLEEPING_ROUNDS = 100 };
    if (membarrier(BARRIER_IN_PROCESS) == 0 ||
        (membarrier(BARRIER_REGISTER) == 0 && membarrier(BARRIER_IN_PROCESS) == 0))
        return;
    atomic_store_explicit(&fence_state, FENCE_REFUSED, memory_order_seq_cst);
    for (unsigned round = 0; round < SLEEPING_ROUNDS; round++)
        mem_os_back_off(FIRST_SLEEPING_ROUND + round);
}

#endif
