/*
 * memsize takes a lock, so free cannot ask it of every block. Large blocks are noted in a table
 * instead, by the stretch of LARGE_BLOCK addresses in which they start, which no two share.
 */
#include "large.h"

#include <errno.h>
#include <libmem.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    /* Blocks 64 GiB apart meet in a slot, and the older then keeps its pages until malloc_trim. */
    N_SLOTS = 1 << 16,
    /* A program that keeps freeing and taking a buffer should not fault it in each time. */
    MOST_IDLE_BYTES = 8 << 20,
};

static _Atomic(void *) slots[N_SLOTS];
static _Atomic size_t idle_bytes; /* an estimate, so threads may lose each other's updates */

static _Atomic(void *) *slot_of(const void *block)
{
    return &slots[(uintptr_t)block / LARGE_BLOCK % N_SLOTS];
}

static bool is_noted(const void *block)
{
    return atomic_load_explicit(slot_of(block), memory_order_relaxed) == block && block != NULL;
}

void *large_note(void *block, size_t size)
{
    if (block != NULL && size >= LARGE_BLOCK) {
        *slot_of(block) = block;
        size_t idle = idle_bytes;
        idle_bytes = idle > size ? idle - size : 0;
    }
    return block;
}

size_t large_forget(void *block)
{
    if (!is_noted(block))
        return 0;
    *slot_of(block) = NULL;
    return (size_t)memsize(block);
}

bool large_must_return(size_t n_bytes)
{
    if (idle_bytes + n_bytes > MOST_IDLE_BYTES)
        return true;
    idle_bytes += n_bytes;
    return false;
}

/* The pages go first: once the block is free, another thread may have them. */
__attribute__((noinline)) static void free_noted(char *block)
{
    size_t size = large_forget(block), page = (size_t)getpagesize();
    if (size != 0 && large_must_return(size)) {
        size_t before = -(uintptr_t)block % page;
        int saved_errno = errno;
        madvise(block + before, (size - before) / page * page, MADV_DONTNEED);
        errno = saved_errno;
    }
    memfree(block);
}

void large_free(void *block)
{
    if (__builtin_expect(is_noted(block), false))
        free_noted(block);
    else
        memfree(block);
}
