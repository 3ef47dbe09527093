/*
 * The malloc of newlib or of picolibc, on a TLSF heap of libmem. Link this file's object into the
 * firmware, and it serves malloc and its kin, C++'s new and the C library itself, in place of
 * _sbrk's memory.
 *
 * The heap is an array of MEM_NEWLIB_HEAP_SIZE bytes or, without that define, what lies between the
 * linker script's __heap_start and __heap_end. Several tasks need the lock that the C library's
 * own malloc takes: newlib's __malloc_lock, or picolibc's __retarget_lock_acquire_recursive.
 */
#include <errno.h>
#include <libmem.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>

/* picolibc has no struct for each task's state. Its names are at the end of this file. */
#ifdef __PICOLIBC__
#include <sys/lock.h>
struct _reent;
#define THIS_TASK      NULL
#define errno_of(task) (*((void)(task), &errno))
#define lock(task)     ((void)(task), __LIBC_LOCK())
#define unlock(task)   ((void)(task), __LIBC_UNLOCK())
#else
#define THIS_TASK      _REENT
#define errno_of(task) __errno_r(task)
#define lock(task)     __malloc_lock(task)
#define unlock(task)   __malloc_unlock(task)
#endif

#ifdef MEM_NEWLIB_HEAP_SIZE
static char heap_start[MEM_NEWLIB_HEAP_SIZE];
#define HEAP_SIZE sizeof heap_start
#else
extern char __heap_start[], __heap_end[];
#define heap_start __heap_start
#define HEAP_SIZE  ((uintptr_t)__heap_end - (uintptr_t)__heap_start)
#endif

/* Never 0, since newlib gives a block for that size too. */
static long as_request(size_t size)
{
    return size > LONG_MAX ? LONG_MAX : size > 0 ? (long)size : 1;
}

/* Returns the heap's handle, or -1 if its memory is too small for a heap. */
static int lock_heap(struct _reent *task)
{
    static int heap;
    lock(task);
    if (!heap)
        heap = meminit_at(heap_start, as_request(HEAP_SIZE), MEM_TLSF, 0, NULL);
    return heap;
}

static void *unlock_and_return(struct _reent *task, void *block)
{
    unlock(task);
    if (!block)
        errno_of(task) = ENOMEM;
    return block;
}

void *_malloc_r(struct _reent *task, size_t size)
{
    return unlock_and_return(task, memalloc(lock_heap(task), as_request(size)));
}

void _free_r(struct _reent *task, void *block)
{
    lock(task);
    memfree(block);
    unlock(task);
}

void *_calloc_r(struct _reent *task, size_t count, size_t size)
{
    size_t total = size > 0 && count > SIZE_MAX / size ? SIZE_MAX : count * size;
    void *block = _malloc_r(task, total);
    return block ? __builtin_memset(block, 0, total) : NULL;
}

void *_realloc_r(struct _reent *task, void *block, size_t size)
{
    if (block && size == 0) {
        _free_r(task, block);
        return NULL;
    }
    return unlock_and_return(task, memrealloc(lock_heap(task), block, as_request(size)));
}

void *_memalign_r(struct _reent *task, size_t alignment, size_t size)
{
    if (alignment & (alignment - 1)) {
        errno_of(task) = EINVAL;
        return NULL;
    }
    int heap = lock_heap(task);
    if (alignment > LONG_MAX)
        return unlock_and_return(task, NULL);
    return unlock_and_return(task, memalloc_aligned(heap, as_request(size), as_request(alignment)));
}

/* newlib's aligned_alloc calls this, and newlib does not define it. */
int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || alignment & (alignment - 1))
        return EINVAL;
    void *block = _memalign_r(THIS_TASK, alignment, size);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

size_t _malloc_usable_size_r(struct _reent *task, void *block)
{
    lock(task);
    long size = block ? memsize(block) : 0;
    unlock(task);
    return size > 0 ? (size_t)size : 0;
}

/* Not _mallinfo_r: newlib's wrapper for that would bring its own allocator along. */
struct mallinfo mallinfo(void)
{
    struct mem_stats stats = {0};
    memstats(lock_heap(THIS_TASK), &stats);
    unlock(THIS_TASK);
    return (struct mallinfo){.arena = (size_t)stats.capacity,
                             .ordblks = (size_t)stats.free_blocks,
                             .uordblks = (size_t)stats.used_bytes,
                             .fordblks = (size_t)stats.free_bytes};
}

/* The heap keeps its memory, so there is never any to give back. */
int _malloc_trim_r(struct _reent *task, size_t pad)
{
    (void)task, (void)pad;
    return 0;
}

#ifdef __PICOLIBC__

void *malloc(size_t size)
{
    return _malloc_r(THIS_TASK, size);
}

void free(void *block)
{
    _free_r(THIS_TASK, block);
}

void cfree(void *block)
{
    _free_r(THIS_TASK, block);
}

void *calloc(size_t count, size_t size)
{
    return _calloc_r(THIS_TASK, count, size);
}

void *realloc(void *block, size_t size)
{
    return _realloc_r(THIS_TASK, block, size);
}

void *memalign(size_t alignment, size_t size)
{
    return _memalign_r(THIS_TASK, alignment, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return _memalign_r(THIS_TASK, alignment, size);
}

size_t malloc_usable_size(void *block)
{
    return _malloc_usable_size_r(THIS_TASK, block);
}

int malloc_trim(size_t pad)
{
    return _malloc_trim_r(THIS_TASK, pad);
}

#endif
