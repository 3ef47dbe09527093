/* Memory from a POSIX system. */
#include "os/os.h"

#if MEM_HAS_OS

#include <string.h>
#include <sys/mman.h>

#ifndef MAP_NORESERVE
#define MAP_NORESERVE 0
#endif

/* Below this length, writing zeros is cheaper than finding out where they are needed. */
#define LEAST_SPARED_BYTES ((size_t)128 << 10)

/* All pages may be locked, so the search for others passes over a range that is this many times
 * shorter than the locked run before it. */
enum { LOCKED_PER_SKIPPED = 8 };

static char *map_anonymous(size_t size, int flags)
{
    int saved = errno;
    char *start =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
    errno = saved;
    return start == MAP_FAILED ? NULL : start;
}

char *mem_os_map(size_t size)
{
    size = align_up(size, mem_os_page_size());
    char *start = map_anonymous(size, MAP_NORESERVE);
    if (start)
        mem_os_advise_huge_pages(start, size, false);
    return start;
}

void mem_os_unmap(void *start, size_t size)
{
    int saved = errno;
    if (size != 0 && munmap(start, align_up(size, mem_os_page_size())) != 0)
        (void)mem_os_discard(start, size); /* the process has too many mappings to split one */
    errno = saved;
}

bool mem_os_could_commit(size_t size)
{
    char *trial = map_anonymous(size, 0);
    if (trial)
        mem_os_unmap(trial, size);
    return trial != NULL;
}

/* One locked page makes the system refuse the whole range, so this halves it to get around. */
static size_t discard_unlocked(char *start, size_t size, size_t *locked_run)
{
    if (madvise(start, size, MADV_DONTNEED) == 0) {
        *locked_run = 0;
        return size;
    }
    size_t half = align_down(size / 2, mem_os_page_size());
    if (half == 0 || size <= *locked_run / LOCKED_PER_SKIPPED) {
        *locked_run += size;
        return 0;
    }
    size_t n_discarded = discard_unlocked(start, half, locked_run);
    return n_discarded + discard_unlocked(start + half, size - half, locked_run);
}

size_t mem_os_discard(void *start, size_t size)
{
    size_t page = mem_os_page_size(), before = padding_before(start, page);
    if (size < before + page)
        return 0;
    int saved = errno;
    size_t locked_run = 0;
    size = discard_unlocked((char *)start + before, align_down(size - before, page), &locked_run);
    errno = saved;
    return size;
}

/* Reading an untouched page commits no memory; writing to it does. */
static void zero_where_needed(char *start, size_t size)
{
    for (size_t length; size != 0; start += length, size -= length) {
        length = min_size(mem_os_page_size() - (uintptr_t)start % mem_os_page_size(), size);
        if (start[0] != 0 || memcmp(start, start + 1, length - 1) != 0)
            memset(start, 0, length);
    }
}

void mem_os_zero(void *start, size_t size, bool is_mapped)
{
    if (size < LEAST_SPARED_BYTES) {
        memset(start, 0, size);
        return;
    }
    size_t page = mem_os_page_size(), before = padding_before(start, page);
    size_t whole = align_down(size - min_size(before, size), page);
    if (is_mapped && whole != 0 && mem_os_zero_pages((char *)start + before, whole)) {
        memset(start, 0, before);
        memset((char *)start + before + whole, 0, size - before - whole);
    } else {
        zero_where_needed(start, size);
    }
}

#endif
