/* What a plugin has beside libmem.a: more thread-local data than dlopen keeps static room for, and,
 * by the linker's --wrap, a count of its mappings that outlives it. */
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

void *__real_mmap(void *hint, size_t length, int protection, int flags, int file, off_t offset);
int __real_munmap(void *start, size_t length);

_Thread_local char plugin_scratch[4096];

static atomic_long early_pages;
static atomic_long *mapped_pages = &early_pages;

char *plugin_thread_data(void)
{
    return plugin_scratch;
}

void plugin_count_pages_in(atomic_long *count)
{
    *count += early_pages;
    mapped_pages = count;
}

static long pages_in(size_t length)
{
    return (long)((length + getpagesize() - 1) / getpagesize());
}

void *__wrap_mmap(void *hint, size_t length, int protection, int flags, int file, off_t offset)
{
    void *start = __real_mmap(hint, length, protection, flags, file, offset);
    if (start != MAP_FAILED)
        *mapped_pages += pages_in(length);
    return start;
}

int __wrap_munmap(void *start, size_t length)
{
    *mapped_pages -= pages_in(length);
    return __real_munmap(start, length);
}
