/*
 * Working without locks.
 *
 * Some data belongs to one thread for the time being: its caches of objects, the growing heaps that
 * it owns, and its stock. The thread uses them with no lock and no atomic read-modify-write, and
 * yet another thread can take any of them away at any time. This is Dekker's exclusion, made
 * asymmetric as by Dice, Huang and Yang ("Asymmetric Dekker Synchronization", 2001), so that only
 * the taker pays for a fence:
 *
 *     the owner                                the taker
 *       O1  busy = what it is about to use       T1  hide it, or pause the owner
 *       O2  look whether that is hidden          T2  the heavy fence
 *       O3  use it, if it was not                T3  wait until busy differs  (acquire)
 *       O4  busy = NOT_BUSY  (release)           T4  use it
 *
 * O3 and T4 must never overlap, and T4 must see all that earlier O3s wrote. A processor may let the
 * load of O2 pass the store of O1. But T2 makes the owner run a full fence at some point F of its
 * program, after T1 is visible and before T3 begins. Take any pass of the owner through O1 to O4:
 *
 *   - If O2 comes after F, it finds the thing hidden, and there is no O3.
 *   - If O2 comes before F, so does O1, which T3 therefore sees. The other value that T3 goes on to
 *     read was stored by this pass's O4 or later. Every store to `busy` is a release, so it orders
 *     O3 before T4.
 *
 * That needs only acquire, release and the fence, and so holds under ARM's order as under x86's.
 * The wait ends, since during O3 the owner waits for no lock that a taker may hold.
 *
 * The fast paths put a heap's handle in `busy`. Longer work is done in a private section, which may
 * touch the thread's stock and any heap that it owns. A paused thread uses locks instead. It stays
 * paused for a good many calls, so that one fence serves all takers that come meanwhile.
 *
 * While sampling is on, each request must be counted, and the fast paths do not count. So they are
 * closed to requests, by `mem_uncounted_front` and `home_limit`. Frees go on using them.
 *
 * tests/model/ checks models of this, and that they fail without any one part.
 */
#ifndef MEM_FRONT_H
#define MEM_FRONT_H

#include "os/lock.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* What `busy` holds, besides handles. */
enum { NOT_BUSY = 0, BUSY_HOME = -1, BUSY_PRIVATELY = -2 };

#define NO_HOME   (-1)
#define NO_HANDLE UINT64_MAX /* unlike any int that a program may pass */

/* The option MEM_SAMPLE_BYTES. */
extern atomic_long mem_sample_bytes;

/* What a thread may ask for until its next sample, and the option's value when that was drawn. */
struct mem_countdown {
    long n_bytes, mean;
    uint64_t random;
};

/* The start of a thread's record, with all that the fast paths read first. */
struct mem_front {
    atomic_int busy;
    atomic_int home_handle;             /* that of its home cache, or NO_HOME */
    atomic_size_t home_limit;           /* sizes below this are in that cache's fine table */
    atomic_size_t counted_limit;        /* takes the place of that limit while sampling is on */
    _Atomic uint64_t home_for_memalloc; /* as home_handle, or NO_HANDLE */
    atomic_bool is_running;             /* false while it is paused */

    /* Only the thread itself uses these. */
    int frees_until_poll;       /* so that pages age even while the fast paths serve every call */
    uint64_t last_handle;       /* of the owned heap that it used last, or NO_HANDLE */
    struct mem_heap *last_heap; /* that heap; good only while the thread is running */
    struct mem_countdown countdown;
    unsigned n_sections; /* how many private sections it is in */

    /* These change under the pause lock, as `is_running` does. */
    atomic_int calls_until_resuming;
    bool is_parked; /* no thread has the record */
};

/* NULL until a thread has made a few calls, and again once it has run its destructors. */
extern MEM_THREAD_DATA struct mem_front *mem_each_front;
#define mem_this_front of_this_thread(mem_each_front)

/* The same, but NULL once the thread knows that sampling is on. */
extern MEM_THREAD_DATA struct mem_front *mem_each_uncounted_front;
#define mem_uncounted_front of_this_thread(mem_each_uncounted_front)

static inline void set_this_front(struct mem_front *front)
{
    mem_this_front = front;
    mem_uncounted_front = load_relaxed(mem_sample_bytes) == 0 ? front : NULL;
    mem_this_holder.n_sections = front ? &front->n_sections : NULL;
}

/* ---- The owner's side ---- */

MEM_INLINE void mark_busy(struct mem_front *front, int what)
{
    atomic_store_explicit(&front->busy, what, memory_order_release);
    mem_os_light_fence();
}

MEM_INLINE void mark_idle(struct mem_front *front)
{
    atomic_store_explicit(&front->busy, NOT_BUSY, memory_order_release);
}

MEM_INLINE bool is_running(const struct mem_front *front)
{
    return atomic_load_explicit(&front->is_running, memory_order_acquire);
}

/* Begins a private section, or returns NULL if this thread must use locks. Sections nest. */
MEM_INLINE struct mem_front *private_begin(void)
{
    struct mem_front *self = mem_this_front;
    if (MEM_UNLIKELY(!self))
        return NULL;
    if (self->n_sections == 0) {
        mark_busy(self, BUSY_PRIVATELY);
        if (MEM_UNLIKELY(!is_running(self))) {
            mark_idle(self);
            return NULL;
        }
        count_rank(RANK_PRIVATE, +1);
    }
    self->n_sections++;
    return self;
}

MEM_INLINE void private_end(struct mem_front *self)
{
    MEM_ASSERT(self->n_sections != 0);
    if (--self->n_sections == 0) {
        count_rank(RANK_PRIVATE, -1);
        mark_idle(self);
    }
}

/* Counts a call that this thread made with locks because it is paused. True once it may resume. */
MEM_INLINE bool has_waited_enough(struct mem_front *self)
{
    int n_calls = load_relaxed(self->calls_until_resuming);
    if (n_calls > 0)
        store_relaxed(self->calls_until_resuming, n_calls - 1);
    return n_calls <= 0;
}

/* Lets this thread run again. The caller holds the registry, so whoever else holds that knows that
 * the threads which it has paused stay so. */
void mem_front_resume(struct mem_front *self);

/* ---- The taker's side: not from a private section ---- */

/* T1 and T2 for all that a thread owns and stocks. */
void mem_front_pause(struct mem_front *front);

/* T3: returns once `busy` has been neither of the two. */
void mem_front_wait(const struct mem_front *front, int one, int other);

/* T3 for a thread that is paused: returns once it has left whichever heap it owned and was in. */
void mem_front_wait_for_any_heap(const struct mem_front *front);

/* Whether T2 is needed. It is not for this thread, nor for a record that is parked: a thread that
 * adopts one does so after T1. */
bool mem_front_needs_fence(struct mem_front *front);

void mem_front_set_parked(struct mem_front *front, bool is_parked);

#pragma GCC visibility pop
#endif

#endif
