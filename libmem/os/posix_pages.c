/* Memory from the OS. Its page size is asked for, never assumed. */
#include "os/os.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* From these lengths on, mem_os_zero spares untouched pages: of the OS's memory, of a buffer. */
#define DISCARD_FROM ((size_t)128 << 10)
#define INSPECT_FROM ((size_t)4 << 20)

static size_t page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

void mem_os_unmap(void *start, size_t size)
{
    int saved = errno;
    if (size != 0)
        (void)munmap(start, align_up(size, page_size()));
    errno = saved;
}

char *mem_os_map(size_t size, size_t alignment)
{
    size_t page = page_size();
    size_t spare = alignment > page ? alignment - page : 0;
    size = align_up(size, page);

    int saved = errno;
    char *mapped = mmap(NULL, size + spare, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    errno = saved;
    if (mapped == MAP_FAILED)
        return NULL;

    size_t before = spare ? padding_before(mapped, alignment) : 0;
    mem_os_unmap(mapped, before);
    mem_os_unmap(mapped + before + size, spare - before);
    return mapped + before;
}

size_t mem_os_discard(void *start, size_t size)
{
    size_t page = page_size();
    size_t before = padding_before(start, page);
    if (size < before + page)
        return 0;
    size_t length = align_down(size - before, page);

    /* Locked pages refuse this. */
    int saved = errno;
    bool discarded = madvise((char *)start + before, length, MADV_DONTNEED) == 0;
    errno = saved;
    return discarded ? length : 0;
}

void mem_os_prefer_huge_pages(void *start, size_t size)
{
    size_t before = padding_before(start, MEM_HUGE_PAGE);
    int saved = errno;
    if (size >= before + MEM_HUGE_PAGE)
        (void)madvise((char *)start + before, align_down(size - before, MEM_HUGE_PAGE),
                      MADV_HUGEPAGE);
    errno = saved;
}

/* Reading an untouched page commits no memory; writing to it does. */
static void zero_where_needed(char *start, size_t size)
{
    enum { STEP = 4096 };
    for (size_t done = 0; done < size; done += STEP) {
        char *part = start + done;
        size_t length = min_size(STEP, size - done);
        if (part[0] != 0 || memcmp(part, part + 1, length - 1) != 0)
            memset(part, 0, length);
    }
}

void mem_os_zero(void *start, size_t size, bool from_os)
{
    size_t discarded = from_os && size >= DISCARD_FROM ? mem_os_discard(start, size) : 0;
    if (discarded != 0) {
        size_t before = padding_before(start, page_size());
        memset(start, 0, before);
        memset((char *)start + before + discarded, 0, size - before - discarded);
    } else if (size >= INSPECT_FROM) {
        zero_where_needed(start, size);
    } else {
        memset(start, 0, size);
    }
}
