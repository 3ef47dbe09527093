/*
 * Each new region is as large as all before it, so few are ever tried. Regions cost address space,
 * not memory, until they are used. Where address space is limited the steps stay a small part of
 * the limit, which leaves room for the program's stacks and mappings.
 */
#include "pool.h"

#include "interpose.h"
#include "settings.h"

#include <errno.h>
#include <libmem.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    FIRST_REGION = 128 << 20, /* the least in which general caches all its size classes */
    SMALLEST_REGION = 4096,
    STEPS_IN_A_LIMIT = 8,
    TLSF_PRECISION = 16,   /* it may refuse a request within this part of a hole's size */
    CONTROL_PART = 32,     /* control data takes less than this part of a buffer, */
    CONTROL_BYTES = 16384, /* and this much besides */
};

static THREAD_LOCAL bool expects_refusal;
static THREAD_LOCAL long pending_alignment;

static void abort_on_misuse(const char *message, void *unused)
{
    (void)unused;
    if (expects_refusal)
        return;
    write_line(STDERR_FILENO, "%s", message);
    abort();
}

static long smaller(long a, long b)
{
    return a < b ? a : b;
}

static long saturating_sum(long a, long b)
{
    return a > LONG_MAX - b ? LONG_MAX : a + b;
}

static long power_of_two_below(long limit)
{
    long power = 1;
    while (power <= limit / 2)
        power *= 2;
    return power;
}

/* The size of a region that is sure to serve the request. */
static long region_for(const struct pool *pool, long n_bytes)
{
    long size = saturating_sum(n_bytes, pending_alignment);
    if (pool->flags == MEM_BUDDY || pool->flags == MEM_FIBONACCI)
        size = saturating_sum(size, size);
    else if (pool->flags == MEM_TLSF)
        size = saturating_sum(size, size / TLSF_PRECISION);
    if (pool->source != NULL)
        size = saturating_sum(size, size / CONTROL_PART);
    return saturating_sum(size, CONTROL_BYTES);
}

/* libmem's mappings are exempt from the kernel's test for absurd sizes. glibc's are not. */
static bool kernel_would_commit(long n_bytes)
{
    void *trial =
        mmap(NULL, (size_t)n_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return trial != MAP_FAILED && munmap(trial, (size_t)n_bytes) == 0;
}

/* Opens the heap if this is its first region. */
static bool add_region(struct pool *pool, long size)
{
    void *buffer = NULL;
    if (pool->source != NULL && (buffer = memalloc(pool->source->handle, size)) == NULL)
        return false;

    expects_refusal = true;
    int result = pool->handle != 0 ? memextend(pool->handle, buffer, size)
                 : buffer != NULL  ? meminit_at(buffer, size, pool->flags, pool->parm1, NULL)
                                   : meminit(size, pool->flags, pool->parm1, NULL);
    expects_refusal = false;
    if (result < 0) {
        memfree(buffer);
        return false;
    }
    if (pool->handle == 0)
        pool->handle = result;
    pool->size = saturating_sum(pool->size, size);
    return true;
}

static bool add_region_between(struct pool *pool, long least, long most)
{
    for (long size = most; size > least; size /= 2) {
        if (add_region(pool, size))
            return true;
    }
    return add_region(pool, least);
}

/* The library runs one of these at a time for a heap. */
static int grow(int handle, long n_bytes, void *context)
{
    (void)handle;
    struct pool *pool = context;
    int saved_errno = errno;
    bool has_grown = (pool->source != NULL || kernel_would_commit(n_bytes)) &&
                     add_region_between(pool, region_for(pool, n_bytes),
                                        smaller(pool->size, pool->largest_step));
    errno = saved_errno;
    return has_grown;
}

static void open_pool(struct pool *pool, long least, long most)
{
    memonerror(abort_on_misuse, NULL);
    if (!add_region_between(pool, least, most)) {
        write_line(STDERR_FILENO, "cannot open a heap of %ld bytes: %s", least,
                   errno == ENOMEM ? "there is not that much memory" : "the size is out of range");
        _exit(EXIT_BAD_SETTING);
    }
}

/* The lower of the two limits that a mapping counts against. */
static long mapping_limit(void)
{
    struct rlimit space, data;
    if (getrlimit(RLIMIT_AS, &space) != 0 || getrlimit(RLIMIT_DATA, &data) != 0)
        return LONG_MAX;
    rlim_t lower = space.rlim_cur < data.rlim_cur ? space.rlim_cur : data.rlim_cur;
    return lower > LONG_MAX ? LONG_MAX : (long)lower;
}

void pool_open_growing(struct pool *pool, unsigned int flags, int parm1)
{
    long step = mapping_limit() / STEPS_IN_A_LIMIT;
    *pool = (struct pool){.flags = flags, .parm1 = parm1, .largest_step = step};
    open_pool(pool, SMALLEST_REGION, power_of_two_below(smaller(FIRST_REGION, step)));
    memonfull(pool->handle, grow, pool);
}

void pool_open_fixed(struct pool *pool, unsigned int flags, int parm1, long budget)
{
    *pool = (struct pool){.flags = flags, .parm1 = parm1};
    /* A buddy heap opens at a power of two, but a further region may have any size. */
    long first_size = flags == MEM_BUDDY ? power_of_two_below(budget) : budget;
    open_pool(pool, first_size, first_size);
    if (budget - first_size >= SMALLEST_REGION && budget - first_size >= parm1)
        open_pool(pool, budget - first_size, budget - first_size);
}

void pool_open_inside(struct pool *pool, unsigned int flags, const struct pool *source,
                      long first_size)
{
    *pool = (struct pool){
        .flags = flags, .source = source, .largest_step = source->size / STEPS_IN_A_LIMIT};
    open_pool(pool, SMALLEST_REGION, first_size);
    memonfull(pool->handle, grow, pool);
}

void *pool_alloc_aligned(const struct pool *pool, long size, long alignment)
{
    pending_alignment = alignment;
    void *block = memalloc_aligned(pool->handle, size, alignment);
    pending_alignment = 0;
    return block;
}
