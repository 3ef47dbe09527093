#include "api/fake_os.h"

#include "support/heaps.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* The counters are relaxed so that they order nothing that the library has not. */
#define ADD(counter, amount) atomic_fetch_add_explicit(&(counter), amount, memory_order_relaxed)
#define READ(counter)        atomic_load_explicit(&(counter), memory_order_relaxed)

void *__real_mmap(void *hint, size_t length, int protection, int flags, int file, off_t offset);
int __real_munmap(void *start, size_t length);
void *__real_mremap(void *start, size_t length, size_t new_length, int flags, ...);
int __real_madvise(void *start, size_t length, int advice);
long __real_sysconf(int name);
long __real_syscall(long number, ...);
int __real_clock_gettime(clockid_t clock, struct timespec *time);

struct fake_os fake_os = {.maps_left = -1};

static size_t page_size(void)
{
    return fake_os.page_size ? fake_os.page_size : getpagesize();
}

static size_t whole_pages(size_t length)
{
    return (length + page_size() - 1) / page_size() * page_size();
}

static void announce(const char *name)
{
    void (*before_call)(const char *) = READ(fake_os.before_call);
    if (before_call)
        before_call(name);
}

static int refuse(int error)
{
    ADD(fake_os.n_refusals, 1);
    errno = error;
    return -1;
}

long __wrap_sysconf(int name)
{
    return name == _SC_PAGESIZE ? (long)page_size() : __real_sysconf(name);
}

void *__wrap_mmap(void *hint, size_t length, int protection, int flags, int file, off_t offset)
{
    ADD(fake_os.n_calls, 1);
    announce("mmap");
    if (READ(fake_os.maps_left) == 0) {
        refuse(ENOMEM);
        return MAP_FAILED;
    }
    if (READ(fake_os.maps_left) > 0)
        ADD(fake_os.maps_left, -1);

    length = whole_pages(length);
    size_t slack = page_size() - getpagesize();
    char *start = __real_mmap(hint, length + slack, protection, flags, file, offset);
    if (start == MAP_FAILED)
        return start;
    size_t before = -(uintptr_t)start % page_size();
    if (before > 0)
        __real_munmap(start, before);
    if (before < slack)
        __real_munmap(start + before + length, slack - before);
    ADD(fake_os.mapped_bytes, (long)length);
    return start + before;
}

/* As the kernel does, these two want a page's start, and round the length up. */
int __wrap_munmap(void *start, size_t length)
{
    REQUIRE((uintptr_t)start % page_size() == 0 && length > 0);
    ADD(fake_os.n_calls, 1);
    announce("munmap");
    ADD(fake_os.mapped_bytes, -(long)whole_pages(length));
    return __real_munmap(start, whole_pages(length));
}

/* The real kernel would move a range to where no larger page starts. */
void *__wrap_mremap(void *start, size_t length, size_t new_length, int flags)
{
    announce("mremap");
    if (fake_os.page_size != 0) {
        refuse(ENOMEM);
        return MAP_FAILED;
    }
    void *moved = __real_mremap(start, length, new_length, flags);
    if (moved != MAP_FAILED)
        ADD(fake_os.mapped_bytes, (long)(new_length - length));
    return moved;
}

int __wrap_madvise(void *start, size_t length, int advice)
{
    REQUIRE((uintptr_t)start % page_size() == 0);
    ADD(fake_os.n_calls, 1);
    announce("madvise");
    if (fake_os.ignores_madvise)
        return 0;
    if (fake_os.refuses_madvise)
        return refuse(EINVAL);
    return __real_madvise(start, whole_pages(length), advice);
}

/* Like syscall itself, it takes the most arguments that a call can have. */
__attribute__((no_sanitize_address)) long __wrap_syscall(long number, ...)
{
    ADD(fake_os.n_calls, 1);
    if (number == SYS_membarrier)
        announce("membarrier");
    if (number == SYS_membarrier && READ(fake_os.barrier_error))
        return refuse(READ(fake_os.barrier_error));
    long with[6];
    va_list arguments;
    va_start(arguments, number);
    for (int i = 0; i < COUNT_OF(with); i++)
        with[i] = va_arg(arguments, long);
    va_end(arguments);
    return __real_syscall(number, with[0], with[1], with[2], with[3], with[4], with[5]);
}

enum { MS_PER_SECOND = 1000, NS_PER_MS = 1000000 };

int __wrap_clock_gettime(clockid_t clock, struct timespec *time)
{
    long long now = READ(fake_os.stopped_at);
    if (now == 0)
        return __real_clock_gettime(clock, time);
    *time = (struct timespec){now / MS_PER_SECOND, now % MS_PER_SECOND * NS_PER_MS};
    return 0;
}

void pass_time(long milliseconds)
{
    struct timespec now;
    if (READ(fake_os.stopped_at) == 0 && __real_clock_gettime(CLOCK_MONOTONIC, &now) == 0)
        ADD(fake_os.stopped_at, (now.tv_sec + 1LL) * MS_PER_SECOND);
    ADD(fake_os.stopped_at, milliseconds);
}
