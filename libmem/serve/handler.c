/*
 * One thread at a time runs a heap's handler: it has the heap's turn, and others wait. But the
 * handler may itself be waiting for one of them, at a mutex that the library cannot see. So they
 * give up when the turn is a second old, or a tenth of that if the heap has stalled so lately.
 * Handlers that wait for each other form a cycle that it can see, and there one gives up at once.
 *
 * A turn ends too when an exception or a cancellation leaves the handler. Nothing tells of a
 * longjmp, so a turn counts as abandoned when its stack is used again, or after ten seconds.
 */
#include "serve/handler.h"

#include "heap/handles.h"

enum verdict { GO, WAIT, GIVE_UP };

#if MEM_HAS_OS

enum { LONGEST_WAIT = 1000, LONGEST_WAIT_AFTER_STALL = 100, LONGEST_TURN = 10000, MOST_NOTED = 3 };

/* A request from within a handler is lower in the stack, or on a coroutine's stack, which may lie
 * anywhere. One that is no higher than this can be neither, so the handler has been left. */
enum { SAME_STACK_BYTES = 4096 };

/* The turns that this thread is in. They are not on its stack, which a longjmp would leave. */
static MEM_THREAD_DATA struct {
    uint32_t number; /* of the thread */
    struct note {
        int handle;      /* 0 for none */
        int asker;       /* the heap whose request is waiting */
        uint32_t frame;  /* the low bits of the address at which the turn began */
    } notes[MOST_NOTED]; /* the newest first */
} own_turns;
#define own_turns of_this_thread(own_turns)

/* Threads are numbered as they come. Those up to `last_before_fork`, but one, ended in a fork. */
static _Atomic uint32_t n_numbered;
static uint32_t last_before_fork, fork_survivor;

static uint32_t this_thread(void)
{
    while (own_turns.number == 0)
        own_turns.number = atomic_fetch_add(&n_numbered, 1) + 1;
    return own_turns.number;
}

/* On the stack of a thread that waits. It waits for one other, so a cycle is a chain to follow. */
struct waiter {
    const struct mem_heap *heap; /* NULL while it is not listed */
    uint32_t thread, awaited;    /* 0 once that turn has ended */
    struct waiter *next;
};

static struct mem_lock waiters_lock;
static struct waiter *waiters;

static void stop_waiting(struct waiter *self)
{
    if (!self->heap)
        return;
    mem_lock(&waiters_lock);
    struct waiter **link = &waiters;
    while (*link != self)
        link = &(*link)->next;
    *link = self->next;
    mem_unlock(&waiters_lock);
    self->heap = NULL;
}

static void release_waiters(const struct mem_heap *heap)
{
    mem_lock(&waiters_lock);
    for (struct waiter *waiter = waiters; waiter; waiter = waiter->next)
        waiter->awaited = waiter->heap == heap ? 0 : waiter->awaited;
    mem_unlock(&waiters_lock);
}

/* With the heap locked, so that the other thread is still in its turn. False if it waits for this.
 */
static bool start_waiting(struct waiter *self, const struct mem_heap *heap)
{
    mem_lock(&waiters_lock);
    uint32_t last = heap->turn.thread;
    for (const struct waiter *waiter = waiters; waiter && last != this_thread();) {
        bool is_next = waiter->thread == last;
        last = is_next ? waiter->awaited : last;
        waiter = is_next ? waiters : waiter->next;
    }
    if (last != this_thread()) {
        *self = (struct waiter){heap, this_thread(), heap->turn.thread, waiters};
        waiters = self;
    }
    mem_unlock(&waiters_lock);
    return self->heap != NULL;
}

void mem_handlers_after_fork(void)
{
    waiters = NULL;
    last_before_fork = atomic_load(&n_numbered);
    fork_survivor = own_turns.number;
}

#define SINCE_MASK 0x7FFFFFFFu

static enum verdict try_for_turn(struct mem_turn *turn, unsigned round)
{
    uint32_t now = (uint32_t)mem_os_now(), age = (now - turn->since) & SINCE_MASK;
    bool is_taken =
        turn->thread > last_before_fork || (turn->thread != 0 && turn->thread == fork_survivor);
    if (!is_taken || age > LONGEST_TURN) {
        turn->has_stalled = turn->has_stalled && age <= LONGEST_TURN;
        turn->thread = this_thread();
        turn->since = now & SINCE_MASK;
        return GO;
    }
    if (turn->thread == this_thread())
        return GIVE_UP;
    /* A clock that the program has stopped must not make the wait endless. */
    enum { MOST_ROUNDS = 100000 };
    if (age <= (turn->has_stalled ? LONGEST_WAIT_AFTER_STALL : LONGEST_WAIT) && round < MOST_ROUNDS)
        return WAIT;
    turn->has_stalled = true;
    return GIVE_UP;
}

#else

/* There is no clock, but a port's yield usually takes a tick. To a port that cannot tell its tasks
 * apart, all are one. */
enum { LONGEST_WAIT = 1000 };
struct waiter {
    bool unused;
};
#define start_waiting(self, heap) true
#define release_waiters(heap)     ((void)0)
#define stop_waiting(self)        ((void)(self))
#define this_thread()             ((uintptr_t)mem_port_task() ^ UINTPTR_MAX)

static enum verdict try_for_turn(struct mem_turn *turn, unsigned round)
{
    if (turn->thread != 0)
        return turn->thread != this_thread() && round < LONGEST_WAIT ? WAIT : GIVE_UP;
    turn->thread = this_thread();
    return GO;
}

#endif

static bool wait_for_turn(struct mem_heap *heap)
{
    struct waiter self = {0};
    for (unsigned round = 0;; round++) {
        heap_lock(heap);
        stop_waiting(&self);
        enum verdict verdict = try_for_turn(&heap->turn, round);
        if (verdict == WAIT && !start_waiting(&self, heap))
            verdict = GIVE_UP;
        heap_unlock(heap);
        if (verdict != WAIT)
            return verdict == GO;
        mem_os_back_off(round);
    }
}

/* Another thread may have taken the turn for abandoned. */
static void end_turn(struct mem_heap *heap, uintptr_t thread)
{
    heap_lock(heap);
    if (heap->turn.thread == thread)
        heap->turn.thread = 0;
    release_waiters(heap);
    heap_unlock(heap);
}

#if MEM_HAS_OS

/* Not inlined, since a handler that is a coroutine may return on another thread. */
static MEM_NOINLINE void forget_turn(int handle)
{
    size_t n_kept = 0;
    for (size_t i = 0; i < MOST_NOTED; i++)
        if (own_turns.notes[i].handle != handle)
            own_turns.notes[n_kept++] = own_turns.notes[i];
    while (n_kept < MOST_NOTED)
        own_turns.notes[n_kept++].handle = 0;
}

static void note_turn(int handle, uint32_t frame)
{
    forget_turn(handle);
    for (size_t i = MOST_NOTED - 1; i != 0; i--)
        own_turns.notes[i] = own_turns.notes[i - 1];
    own_turns.notes[0] = (struct note){.handle = handle, .frame = frame};
}

/* After a longjmp the heap may have closed, and the registry keeps it from doing so now. */
static void abandon_turn(int handle)
{
    forget_turn(handle);
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = heap_of(handle);
    if (heap)
        end_turn(heap, this_thread());
    mem_unlock(&mem_registry_lock);
}

static void abandon_newest_turn(void)
{
    if (own_turns.notes[0].handle != 0)
        abandon_turn(own_turns.notes[0].handle);
}

MEM_NOINLINE bool mem_take_turn(struct mem_heap *heap, void (*work)(void *context), void *context)
{
    uint32_t frame = (uint32_t)(uintptr_t)__builtin_frame_address(0), thread = this_thread();
    for (size_t i = MOST_NOTED; i-- != 0;)
        if (own_turns.notes[i].handle != 0 && frame - own_turns.notes[i].frame < SAME_STACK_BYTES)
            abandon_turn(own_turns.notes[i].handle);
    if (!wait_for_turn(heap))
        return false;
    note_turn(heap->handle, frame);
    mem_os_call_guarded(work, context, abandon_newest_turn);
    forget_turn(heap->handle);
    end_turn(heap, thread);
    return true;
}

void mem_turn_note_asker(int handle)
{
    own_turns.notes[0].asker = handle;
}

int mem_turn_asker(void)
{
    return own_turns.notes[0].handle != 0 ? own_turns.notes[0].asker : 0;
}

#else

bool mem_take_turn(struct mem_heap *heap, void (*work)(void *context), void *context)
{
    if (!wait_for_turn(heap))
        return false;
    work(context);
    end_turn(heap, this_thread());
    return true;
}

#endif
