/*
 * One thread at a time runs a heap's handler, and others wait for it. But the handler may itself be
 * waiting for one of them, at a mutex of the program's that the library cannot see. So no wait is
 * longer than a second, and once one has run out, none on that heap is longer than a tenth.
 *
 * A turn ends too when an exception or a cancellation leaves the handler. Nothing tells of a
 * longjmp, so after ten seconds a turn counts as abandoned.
 */
#include "serve/handler.h"

#include "heap/handles.h"

enum verdict { GO, WAIT, GIVE_UP };

#if MEM_HAS_OS

enum { LONGEST_WAIT = 1000, LONGEST_WAIT_AFTER_STALL = 100, LONGEST_TURN = 10000, MOST_NOTED = 3 };

/* The turns that this thread is in. They are not on its stack, which a longjmp would leave. */
static MEM_THREAD_LOCAL struct {
    uint32_t number; /* of the thread */
    unsigned depth;
    uint32_t outermost_frame; /* the low bits of its address */
    int handles[MOST_NOTED];  /* of the outermost ones */
} own_turns;

/* Threads are numbered as they come. Those up to `last_before_fork`, but one, ended in a fork. */
static _Atomic uint32_t n_numbered;
static uint32_t last_before_fork, fork_survivor;

static uint32_t this_thread(void)
{
    while (own_turns.number == 0)
        own_turns.number = atomic_fetch_add(&n_numbered, 1) + 1;
    return own_turns.number;
}

void mem_handlers_after_fork(void)
{
    last_before_fork = atomic_load(&n_numbered);
    fork_survivor = own_turns.number;
}

#define SINCE_MASK 0x7FFFFFFFu

static enum verdict try_for_turn(struct mem_turn *turn, unsigned round)
{
    uint32_t now = (uint32_t)mem_os_now(), age = (now - turn->since) & SINCE_MASK;
    bool is_taken =
        turn->thread > last_before_fork || (turn->thread != 0 && turn->thread == fork_survivor);
    if (turn->thread == this_thread() && own_turns.depth != 0)
        return GIVE_UP;
    if (!is_taken || turn->thread == this_thread() || age > LONGEST_TURN) {
        turn->thread = this_thread();
        turn->since = now & SINCE_MASK;
        return GO;
    }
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
#define this_thread() ((uintptr_t)mem_port_task() ^ UINTPTR_MAX)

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
    for (unsigned round = 0;; round++) {
        heap_lock(heap);
        enum verdict verdict = try_for_turn(&heap->turn, round);
        heap_unlock(heap);
        if (verdict != WAIT)
            return verdict == GO;
        mem_os_back_off(round);
    }
}

static void end_turn(struct mem_heap *heap)
{
    heap_lock(heap);
    if (heap->turn.thread == this_thread())
        heap->turn.thread = 0;
    heap_unlock(heap);
}

#if MEM_HAS_OS

/* After a longjmp the heap may have closed, and the registry keeps it from doing so now. */
static void leave_innermost_turn(void)
{
    if (own_turns.depth == 0 || --own_turns.depth >= MOST_NOTED)
        return;
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = heap_of(own_turns.handles[own_turns.depth]);
    if (heap)
        end_turn(heap);
    mem_unlock(&mem_registry_lock);
}

/* A call from within a handler is deeper in the stack, which grows down. */
MEM_NOINLINE bool mem_take_turn(struct mem_heap *heap, void (*work)(void *context), void *context)
{
    uint32_t frame = (uint32_t)(uintptr_t)__builtin_frame_address(0);
    while (own_turns.depth != 0 && frame - own_turns.outermost_frame <= INT32_MAX)
        leave_innermost_turn();
    unsigned depth = own_turns.depth;
    if (!wait_for_turn(heap))
        return false;
    if (depth == 0)
        own_turns.outermost_frame = frame;
    if (depth < MOST_NOTED)
        own_turns.handles[depth] = heap->handle;
    own_turns.depth++;
    mem_os_call_guarded(work, context, leave_innermost_turn);
    while (own_turns.depth > depth + 1)
        leave_innermost_turn();
    own_turns.depth = (unsigned)min_size(own_turns.depth, depth);
    end_turn(heap);
    return true;
}

#else

bool mem_take_turn(struct mem_heap *heap, void (*work)(void *context), void *context)
{
    if (!wait_for_turn(heap))
        return false;
    work(context);
    end_turn(heap);
    return true;
}

#endif
