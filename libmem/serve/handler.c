/* A wait that would deadlock closes a cycle in the graph of who waits for whom (Holt, "Some
 * Deadlock Properties of Computer Systems", 1972). Each thread waits for one handler at most, so
 * that is a simple chain to follow. */
#include "serve/handler.h"

/* On the stack of a thread that waits. */
struct waiter {
    uintptr_t thread;
    const struct mem_heap *heap;
    struct waiter *next;
};

static struct waiter *waiters;

#if MEM_HAS_OS

static struct mem_lock handlers_lock;

/* Threads are numbered as they come. Those before `first_alive`, but one, ended in a fork. */
static uintptr_t n_numbered, first_alive, fork_survivor;
static MEM_THREAD_LOCAL uintptr_t thread_number;

static uintptr_t this_thread(void)
{
    MEM_ASSERT(mem_holds(&handlers_lock));
    return thread_number ? thread_number : (thread_number = ++n_numbered);
}

static bool still_runs(uintptr_t thread)
{
    return thread != 0 && (thread >= first_alive || thread == fork_survivor);
}

void mem_handlers_after_fork(void)
{
    first_alive = n_numbered + 1;
    fork_survivor = thread_number;
    waiters = NULL;
}

#else

/* To a port that cannot tell its tasks apart, all are one. */
#define this_thread()      ((uintptr_t)mem_port_task() ^ UINTPTR_MAX)
#define still_runs(thread) ((thread) != 0)

#endif

static bool would_deadlock(const struct waiter *self)
{
    for (const struct waiter *waiter = self; waiter;) {
        uintptr_t runner = waiter->heap->handler_thread;
        if (runner == self->thread)
            return true;
        for (waiter = waiters; waiter && waiter->thread != runner;)
            waiter = waiter->next;
    }
    return false;
}

static void wait_for_turn(struct waiter *self)
{
    self->next = waiters;
    waiters = self;
    for (unsigned round = 0; still_runs(self->heap->handler_thread); round++) {
        mem_unlock(&handlers_lock);
        mem_os_back_off(round);
        mem_lock(&handlers_lock);
    }
    struct waiter **link = &waiters;
    while (*link != self)
        link = &(*link)->next;
    *link = self->next;
}

bool mem_handler_enter(struct mem_heap *heap)
{
    mem_lock(&handlers_lock);
    struct waiter self = {this_thread(), heap, NULL};
    bool may_wait = !would_deadlock(&self);
    if (may_wait) {
        wait_for_turn(&self);
        heap->handler_thread = self.thread;
    }
    mem_unlock(&handlers_lock);
    return may_wait;
}

void mem_handler_leave(struct mem_heap *heap)
{
    mem_lock(&handlers_lock);
    heap->handler_thread = 0;
    mem_unlock(&handlers_lock);
}
