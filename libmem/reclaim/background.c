#include "reclaim/background.h"

#include "cache/cache.h"
#include "reclaim/ageing.h"

#if MEM_HAS_OS

/* Nothing wakes it for a new deadline, so it looks this often. */
enum { LONGEST_SLEEP = USUAL_MILLISECONDS / 2 };

/* In a child of a fork that ran no handlers, no thread is there to answer. */
enum { LONGEST_WAIT_FOR_END = 3000 };

enum { ABSENT, RUNNING, ASKED_TO_END, ENDED };

static atomic_bool is_wanted_now;
static atomic_int state;

/* Held while the thread is started or stopped. That calls malloc and waits, so it is no lock. */
static atomic_bool is_changing;
static MEM_THREAD_LOCAL bool is_changing_here;

static void sweep_until_stopped(void)
{
    is_changing_here = true; /* it never starts or stops itself */
    while (atomic_load(&state) == RUNNING && mem_threads_are_alive()) {
        (void)poll_ageing();
        uint64_t now = mem_os_now(), next = first_deadline();
        uint64_t wait = next > now ? next - now : 0;
        mem_os_wait(&state, RUNNING, wait < LONGEST_SLEEP ? (unsigned)wait + 1 : LONGEST_SLEEP);
    }
    atomic_store(&state, ENDED);
}

static void stop_thread(void)
{
    int running = RUNNING;
    (void)atomic_compare_exchange_strong(&state, &running, ASKED_TO_END);
    mem_os_wake(&state);
    uint64_t end = mem_os_now() + LONGEST_WAIT_FOR_END;
    for (unsigned round = 0; atomic_load(&state) != ENDED && mem_os_now() < end; round++)
        mem_os_back_off(round);
    if (atomic_load(&state) == ENDED)
        mem_os_join_thread();
    atomic_store(&state, ABSENT);
}

static bool change(void)
{
    bool should_run = atomic_load(&is_wanted_now) && mem_threads_are_alive();
    if (atomic_load(&state) == (should_run ? RUNNING : ABSENT))
        return true;
    if (atomic_load(&state) != ABSENT)
        stop_thread();
    if (!should_run)
        return true;
    atomic_store(&state, RUNNING);
    bool has_started = mem_os_start_thread(sweep_until_stopped);
    if (!has_started)
        atomic_store(&state, ABSENT);
    return has_started;
}

static bool change_alone(void)
{
    if (is_changing_here)
        return true;
    for (unsigned round = 0; atomic_exchange(&is_changing, true); round++)
        mem_os_back_off(round);
    is_changing_here = true;
    bool has_changed = change();
    is_changing_here = false;
    atomic_store(&is_changing, false);
    return has_changed;
}

bool mem_background_want(bool is_wanted)
{
    if (is_wanted)
        mem_thread_adopt_record();
    atomic_store(&is_wanted_now, is_wanted);
    return change_alone();
}

/* Another thread that is changing it may be waiting for a lock of libc's that this one holds. */
void mem_background_update(void)
{
    if (atomic_load(&is_wanted_now) && !atomic_load(&is_changing) && !mem_holds_a_lock())
        (void)change_alone();
}

void mem_background_after_fork(void)
{
    atomic_store(&state, ABSENT);
    atomic_store(&is_changing, false);
    if (atomic_load(&is_wanted_now) && !mem_holds_a_lock())
        (void)mem_background_want(true);
}

#endif
