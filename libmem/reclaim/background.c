#include "reclaim/background.h"

#include "cache/cache.h"
#include "reclaim/ageing.h"

#if MEM_HAS_OS

/* Nothing wakes it for a new deadline, so it looks this often. */
enum { LONGEST_SLEEP = USUAL_MILLISECONDS / 2 };

/* For an idle thread to end. In the child of a fork that ran no handlers, none is there to do so.
 * These are rounds of backing off, some seconds in all: a clock would run on in a stopped process.
 */
enum { LONGEST_WAIT_FOR_END = 20000 };

enum { ABSENT, RUNNING, ASKED_TO_END, ENDED };

atomic_bool mem_background_is_wanted;
static atomic_int state;
static atomic_bool is_sweeping;

/* Held while the thread is started or stopped. That calls malloc and waits, so it is no lock. */
static atomic_bool is_changing;
static MEM_THREAD_DATA bool is_changing_here;
#define is_changing_here of_this_thread(is_changing_here)

/* A thread has come or gone since the last change began. */
static atomic_bool has_news;

static bool change_state(int from, int to)
{
    return atomic_compare_exchange_strong(&state, &from, to);
}

/* It looks again after it has said that it ends, since a new thread may have seen it running. */
static bool is_needed(void)
{
    if (mem_threads_are_alive())
        return atomic_load(&state) == RUNNING;
    return change_state(RUNNING, ENDED) && mem_threads_are_alive() && change_state(ENDED, RUNNING);
}

static void sweep_until_stopped(void)
{
    is_changing_here = true; /* it never starts or stops itself */
    while (is_needed()) {
        atomic_store(&is_sweeping, true);
        (void)poll_ageing();
        atomic_store(&is_sweeping, false);
        uint64_t now = mem_os_now(), next = first_deadline();
        uint64_t wait = next > now ? next - now : 0;
        mem_os_wait(&state, RUNNING, wait < LONGEST_SLEEP ? (unsigned)wait + 1 : LONGEST_SLEEP);
    }
    (void)change_state(ASKED_TO_END, ENDED);
}

/* A sweep may take any time, and its code must not be unloaded meanwhile. */
static void end_own_thread(void)
{
    bool has_ended = atomic_exchange(&state, ASKED_TO_END) == ENDED;
    mem_os_wake(&state);
    for (unsigned round = 0; !has_ended && round < LONGEST_WAIT_FOR_END; round++) {
        mem_os_back_off(round);
        has_ended = atomic_load(&state) == ENDED;
        if (atomic_load(&is_sweeping))
            round = (unsigned)min_size(round, LONGEST_WAIT_FOR_END / 2);
    }
    if (has_ended)
        mem_os_join_thread();
    atomic_store(&state, ABSENT);
}

static bool start_or_stop(void)
{
    bool should_run = atomic_load(&mem_background_is_wanted) && mem_threads_are_alive();
    if (atomic_load(&state) == (should_run ? RUNNING : ABSENT))
        return true;
    if (atomic_load(&state) != ABSENT)
        end_own_thread();
    if (!should_run)
        return true;
    atomic_store(&state, RUNNING);
    bool has_started = mem_os_start_thread(sweep_until_stopped);
    if (!has_started) {
        atomic_store(&mem_background_is_wanted, false);
        atomic_store(&state, ABSENT);
    }
    return has_started;
}

/* For a thread that has set is_changing. */
static bool change(void)
{
    is_changing_here = true;
    atomic_store(&has_news, false);
    bool has_changed = start_or_stop();
    is_changing_here = false;
    atomic_store(&is_changing, false);
    return has_changed;
}

/* It never waits: a thread that is changing may need a lock of libc's that this one holds. That
 * thread comes here afterwards. */
static void catch_up(void)
{
    while (atomic_load(&has_news) && !atomic_exchange(&is_changing, true))
        (void)change();
}

bool mem_background_want(bool is_wanted)
{
    if (is_wanted)
        mem_thread_adopt_record();
    atomic_store(&mem_background_is_wanted, is_wanted);
    if (is_changing_here)
        return true;
    for (unsigned round = 0; atomic_exchange(&is_changing, true); round++)
        mem_os_back_off(round);
    bool has_changed = change();
    catch_up();
    return has_changed;
}

void mem_background_update(void)
{
    if (!atomic_load(&mem_background_is_wanted) || is_changing_here || mem_holds_a_lock())
        return;
    atomic_store(&has_news, true);
    catch_up();
}

void mem_background_attend(void)
{
    if (is_changing_here || mem_this_holder.holds_up_fork || mem_holds_a_lock())
        return;
    bool is_new = !mem_this_front;
    mem_thread_adopt_record();
    if (mem_this_front && (is_new || atomic_load(&state) != RUNNING))
        mem_background_update();
}

void mem_background_after_fork(void)
{
    atomic_store(&state, ABSENT);
    atomic_store(&is_changing, false);
    atomic_store(&is_sweeping, false);
    if (atomic_load(&mem_background_is_wanted) && !mem_holds_a_lock())
        (void)mem_background_want(true);
}

#endif
