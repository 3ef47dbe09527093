/*
 * The bound on what all threads keep for themselves: 512 KiB each, and 32 MiB more between them.
 *
 * What counts is the room in a thread's bins and stock, so the fast paths count nothing. A thread
 * may borrow no more than it leaves for the others, if there are any.
 *
 * That would not hold a spare for each large block that a program keeps replacing. So bins of
 * blocks over 1 MiB first draw on another account, of up to twice what their heap has live. It is
 * kept apart, or one such spare would leave small classes without bins.
 */
#include "cache/cache.h"

#if MEM_HAS_OS

#define OWN_BYTES    ((size_t)512 << 10)
#define SHARED_BYTES ((size_t)32 << 20)

static atomic_size_t lent_bytes, spare_bytes;

static size_t borrowed_of(size_t room)
{
    return room - min_size(room, OWN_BYTES);
}

/* A thread that takes one of its caches may repay while it borrows for another. */
bool mem_thread_borrow(struct mem_thread *thread, size_t size)
{
    size_t before = atomic_fetch_add(&thread->room_bytes, size);
    size_t borrowed = borrowed_of(before + size), more = borrowed - borrowed_of(before);
    size_t left = MEM_ONE_THREAD ? 0 : borrowed;
    if (more == 0 || atomic_fetch_add(&lent_bytes, more) + more + left <= SHARED_BYTES)
        return true;
    mem_thread_repay(thread, size);
    return false;
}

void mem_thread_repay(struct mem_thread *thread, size_t size)
{
    size_t before = atomic_fetch_sub(&thread->room_bytes, size);
    size_t less = borrowed_of(before) - borrowed_of(before - size);
    if (less != 0)
        (void)atomic_fetch_sub(&lent_bytes, less);
}

bool mem_spares_borrow(size_t size, size_t taken)
{
    size_t before = atomic_fetch_add(&spare_bytes, size);
    size_t live = taken - min_size(before + load_relaxed(lent_bytes), taken);
    if ((before + size) / 2 <= live)
        return true;
    mem_spares_repay(size);
    return false;
}

void mem_spares_repay(size_t size)
{
    if (size != 0)
        (void)atomic_fetch_sub(&spare_bytes, size);
}

#endif
