#include "thread/front.h"

#if MEM_HAS_OS

/* Locks cost this many calls about as much as one heavy fence costs the taker. */
enum { CALLS_WHILE_PAUSED = 256 };

atomic_long mem_sample_bytes;
MEM_THREAD_DATA struct mem_front *mem_each_uncounted_front;
MEM_THREAD_DATA struct mem_front *mem_each_front;

/* One for all threads, since the fence under it stops them all anyway. A record could not hold it,
 * because its pages may be given back while another thread looks at it. */
static struct mem_lock pause_lock = {.rank = RANK_PAUSE};

void mem_front_resume(struct mem_front *self)
{
    mem_lock(&pause_lock);
    self->last_handle = NO_HANDLE; /* it may have lost that heap meanwhile */
    store_relaxed(self->is_running, true);
    mem_unlock(&pause_lock);
}

void mem_front_pause(struct mem_front *front)
{
    mem_lock(&pause_lock);
    store_relaxed(front->calls_until_resuming, front->is_parked ? 0 : CALLS_WHILE_PAUSED);
    if (load_relaxed(front->is_running)) {
        store_relaxed(front->is_running, false);
        if (front != mem_this_front && !front->is_parked)
            mem_os_heavy_fence();
    }
    mem_unlock(&pause_lock);
}

void mem_front_wait(const struct mem_front *front, int one, int other)
{
    for (unsigned round = 0;; round++) {
        int busy = atomic_load_explicit(&front->busy, memory_order_acquire);
        if (busy != one && busy != other)
            return;
        mem_os_back_off(round);
    }
}

void mem_front_wait_for_any_heap(const struct mem_front *front)
{
    int busy = atomic_load_explicit(&front->busy, memory_order_acquire);
    if (busy != NOT_BUSY && busy != BUSY_HOME)
        mem_front_wait(front, busy, busy);
}

bool mem_front_needs_fence(struct mem_front *front)
{
    if (front == mem_this_front)
        return false;
    mem_lock(&pause_lock);
    bool is_parked = front->is_parked;
    mem_unlock(&pause_lock);
    return !is_parked;
}

void mem_front_set_parked(struct mem_front *front, bool is_parked)
{
    mem_lock(&pause_lock);
    front->is_parked = is_parked;
    mem_unlock(&pause_lock);
}

#endif
