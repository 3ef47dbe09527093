/* The rest of os.h on Linux: futex, membarrier, mremap, mincore and transparent huge pages. */
#include "os/os.h"

#if MEM_HAS_OS && MEM_LINUX

#include <sched.h>
#include <string.h>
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

/* ---- Pages ---- */

enum { PAGES_PER_PROBE = 1024, LEAST_REPLACED_PAGES = 16, DENSITY_SAMPLE_PAGES = 256 };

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

static bool probe_pages(const char *start, size_t n_pages, unsigned char *is_resident)
{
    int saved = errno;
    bool is_known = mincore((void *)start, n_pages * mem_os_page_size(), is_resident) == 0;
    errno = saved;
    return is_known;
}

/* A page that is not resident may be in swap, so it is replaced by a new one, which must be zero.
 */
static void zero_run(char *start, size_t size, bool is_resident)
{
    int saved = errno;
    if (!is_resident && size >= LEAST_REPLACED_PAGES * mem_os_page_size() &&
        mmap(start, size, PROT_READ | PROT_WRITE,
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1, 0) == start)
        mem_os_advise_huge_pages(start, size, false);
    else
        memset(start, 0, size);
    errno = saved;
}

bool mem_os_zero_pages(char *start, size_t size)
{
    size_t page = mem_os_page_size();
    unsigned char is_resident[PAGES_PER_PROBE];
    char *run = start, *at = start, *end = start + size;
    bool run_is_resident = false;
    while (at < end) {
        size_t n_pages = min_size((size_t)(end - at) / page, PAGES_PER_PROBE);
        if (!probe_pages(at, n_pages, is_resident))
            return false;
        for (size_t i = 0; i < n_pages; i++, at += page) {
            if ((is_resident[i] & 1) != run_is_resident) {
                zero_run(run, (size_t)(at - run), run_is_resident);
                run = at;
                run_is_resident = !run_is_resident;
            }
        }
    }
    zero_run(run, (size_t)(end - run), run_is_resident);
    return true;
}

/* It judges by a sample from the middle. */
bool mem_os_is_dense(const void *start, size_t size)
{
    size_t page = mem_os_page_size(), n_pages = min_size(size / page / 2, DENSITY_SAMPLE_PAGES);
    const char *sample = (const char *)start + size / 4;
    unsigned char is_resident[DENSITY_SAMPLE_PAGES];
    if (n_pages < 2 || !probe_pages(sample + padding_before(sample, page), n_pages, is_resident))
        return false;
    size_t n_resident = 0;
    for (size_t i = 0; i < n_pages; i++)
        n_resident += is_resident[i] & 1;
    return n_resident >= n_pages - n_pages / 4;
}

/* ---- Threads ---- */

static long quiet_syscall(long number, long first, long second, long third)
{
    int saved = errno;
    long result = syscall(number, first, second, third, 0L, 0L, 0L);
    if (result < 0)
        result = -errno;
    errno = saved;
    return result;
}

void mem_os_wait(atomic_int *word, int value)
{
    (void)quiet_syscall(SYS_futex, (long)word, FUTEX_WAIT_IN_PROCESS, value);
}

void mem_os_wake(atomic_int *word)
{
    (void)quiet_syscall(SYS_futex, (long)word, FUTEX_WAKE_IN_PROCESS, 1);
}

long mem_os_thread_id(void)
{
    return quiet_syscall(SYS_gettid, 0, 0, 0);
}

bool mem_os_thread_has_ended(long id)
{
    return quiet_syscall(SYS_tgkill, getpid(), id, 0) == -ESRCH;
}

/* ---- The heavy fence ---- */

enum { FENCE_UNTRIED, FENCE_WORKS, FENCE_REFUSED };
static atomic_int fence_state;

static long membarrier(long command)
{
    return quiet_syscall(SYS_membarrier, command, 0, 0);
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

/* Running on a processor switches out whichever thread ran there, and a switch is a fence. EINVAL
 * marks a processor that is absent or closed to this process. */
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

bool mem_os_heavy_fence(void)
{
    if (membarrier(BARRIER_IN_PROCESS) == 0 ||
        (membarrier(BARRIER_REGISTER) == 0 && membarrier(BARRIER_IN_PROCESS) == 0))
        return true;
    atomic_store_explicit(&fence_state, FENCE_REFUSED, memory_order_relaxed);
    int saved = errno;
    bool visited = visit_every_processor();
    errno = saved;
    return visited;
}

#endif
