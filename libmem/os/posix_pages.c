/* Memory from a POSIX system. */
#include "os/os.h"

#if MEM_UNIX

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

char *mem_os_map_paged(size_t size, enum mem_paging paging)
{
    size = align_up(size, mem_os_page_size());
    char *start = map_anonymous(size, MAP_NORESERVE);
    if (start && paging != USUAL_PAGES)
        mem_os_advise_huge_pages(start, size, paging == HUGE_PAGES);
    return start;
}

char *mem_os_map(size_t size)
{
    return mem_os_map_paged(size, SMALL_PAGES);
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

/* Whether pages that have been given back hold zeros. Only Linux promises that, and emulators of it
 * have ignored the advice, so one page is tried. */
static bool discard_zeroes(void)
{
    enum { UNTRIED, ZEROES, KEEPS };
    static atomic_int answer;
    char *page = MEM_LINUX && atomic_load(&answer) == UNTRIED ? mem_os_map(1) : NULL;
    if (page) {
        *page = 1;
        bool is_zeroed = mem_os_discard(page, mem_os_page_size()) != 0 && *page == 0;
        mem_os_unmap(page, 1);
        atomic_store(&answer, is_zeroed ? ZEROES : KEEPS);
    }
    return atomic_load(&answer) == ZEROES;
}

/* Reading an untouched page commits no memory; writing to it does. */
static bool is_zero_range(const char *start, size_t size)
{
    return start[0] == 0 && memcmp(start, start + 1, size - 1) == 0;
}

/* A long run of zeros is probably untouched pages, each of which faults when it is read. So as many
 * again are given back unread, which keeps their mapping and all that the program has asked of it.
 * Pages that need zeros get them a run at a time, since memset is faster on a long range. */
void mem_os_zero(void *block, size_t size, bool is_mapped)
{
    size_t page = mem_os_page_size(), zero_run = 0;
    char *dirty = block, *end = dirty + size;
    for (char *at = block; size >= LEAST_SPARED_BYTES && at != end;) {
        size_t length = min_size(page - (uintptr_t)at % page, (size_t)(end - at));
        if (!is_zero_range(at, length)) {
            at += length;
            zero_run = 0;
            continue;
        }
        memset(dirty, 0, (size_t)(at - dirty));
        at += length;
        zero_run += length;
        size_t unread = align_down(min_size(zero_run, (size_t)(end - at)), page);
        if (is_mapped && unread >= LEAST_SPARED_BYTES &&
            (is_mapped = discard_zeroes() && mem_os_discard(at, unread) == unread)) {
            at += unread;
            zero_run += unread;
        }
        dirty = at;
    }
    memset(dirty, 0, (size_t)(end - dirty));
}

#endif
