/*
 * Threads' records. A thread that exits parks its record, caches and all, and the next new thread
 * adopts it. So an exit visits no heap, and a brief thread starts with warm caches. Caches that
 * nobody adopts age like those of a thread that sleeps.
 */
#include "cache/home.h"

#if MEM_HAS_OS

enum { CALLS_FOR_RECORD = 8, RECORDS_PROBED = 2 };
enum { FREES_PER_POLL = 1024, FREES_PER_POLL_WHEN_SLOW = 4, SLOW_MILLISECONDS = 20 };

/* Stays at the limit once a thread has had its record, so its last destructors get no other. */
static MEM_THREAD_LOCAL unsigned char n_early_calls;

static struct mem_lock threads_lock = {.rank = RANK_THREADS};
static struct mem_thread *all_threads, *parked_threads;
static struct mem_thread *next_probed;

static void park(struct mem_thread *thread)
{
    MEM_ASSERT(mem_holds(&threads_lock) && !thread->front.is_parked);
    mem_front_set_parked(&thread->front, true);
    thread->next_parked = parked_threads;
    parked_threads = thread;
}

/* A thread whose first calls come after its destructors have run cannot park its record. */
static void park_abandoned_records(void)
{
    for (int i = 0; all_threads && !parked_threads && i < RECORDS_PROBED; i++) {
        struct mem_thread *thread = next_probed ? next_probed : all_threads;
        next_probed = thread->next;
        if (!thread->front.is_parked && mem_os_thread_has_ended(thread->id)) {
            (void)atomic_load_explicit(&thread->front.busy, memory_order_acquire);
            park(thread);
        }
    }
}

static struct mem_thread *new_record(void)
{
    struct mem_thread *thread = (struct mem_thread *)mem_os_map(sizeof *thread);
    if (!thread)
        return NULL;
    atomic_init(&thread->front.home_handle, NO_HOME);
    thread->front.last_handle = NO_LAST_HEAP;
    thread->front.pause_lock.rank = RANK_PAUSE;
    atomic_init(&thread->slots[0].handle, 1); /* 0 would belong there */
    thread->next = all_threads;
    return all_threads = thread;
}

static struct mem_thread *adopt_record(void)
{
    long id = mem_os_thread_id();
    mem_lock(&threads_lock);
    park_abandoned_records();
    struct mem_thread *thread = parked_threads ? parked_threads : new_record();
    if (thread) {
        if (thread->front.is_parked)
            parked_threads = thread->next_parked;
        mem_front_set_parked(&thread->front, false);
        thread->id = id;
    }
    mem_unlock(&threads_lock);
    return thread;
}

void mem_thread_park(void *record)
{
    set_this_front(NULL);
#ifdef MEM_MALLOC
    mem_home_leave();
#endif
    mem_lock(&threads_lock);
    park(record);
    mem_unlock(&threads_lock);
}

void mem_thread_count_call(void)
{
    if (n_early_calls == CALLS_FOR_RECORD || ++n_early_calls < CALLS_FOR_RECORD)
        return;
    /* The record is set first, because watching the thread may call malloc, which may be us. */
    set_this_front((struct mem_front *)adopt_record());
    if (mem_this_thread && !mem_os_watch_thread(mem_this_thread))
        mem_thread_park(mem_this_thread);
}

/* Seldom while its frees come fast, and soon again when they do not. */
bool mem_thread_restart_count(struct mem_thread *self)
{
    uint64_t now = mem_os_now(), elapsed = now - self->last_poll;
    self->last_poll = now;
    self->front.frees_until_poll =
        elapsed >= SLOW_MILLISECONDS ? FREES_PER_POLL_WHEN_SLOW : FREES_PER_POLL;
    return elapsed != 0;
}

/* These two run while all locks are frozen, so the list cannot change. */

void mem_threads_stop(void (*take_caches)(int handle))
{
    for (struct mem_thread *thread = all_threads; thread; thread = thread->next) {
        if (thread != mem_this_thread && thread->stock.active_link) {
            mem_front_pause(&thread->front);
            mem_front_wait_for_any_heap(&thread->front);
        }
    }
    for (struct mem_thread *thread = all_threads; thread; thread = thread->next) {
        if (thread == mem_this_thread || thread->front.is_parked)
            continue;
        for (size_t i = 0; i < CACHE_SLOTS && atomic_load(&thread->n_caches) != 0; i++)
            if (atomic_load(&thread->slots[i].cache))
                take_caches(atomic_load(&thread->slots[i].handle));
    }
}

void mem_threads_after_fork(void)
{
    mem_lock(&threads_lock);
    for (struct mem_thread *thread = all_threads; thread; thread = thread->next) {
        if (thread == mem_this_thread) {
            thread->id = mem_os_thread_id();
        } else if (!thread->front.is_parked) {
            mark_idle(&thread->front);
            park(thread);
        }
    }
    mem_unlock(&threads_lock);
}

void mem_threads_unload(void)
{
    mem_lock(&threads_lock);
    for (struct mem_thread *thread; (thread = all_threads);) {
        all_threads = thread->next;
        mem_os_unmap(thread, sizeof *thread);
    }
    set_this_front(NULL);
    parked_threads = next_probed = NULL;
    mem_unlock(&threads_lock);
}

#endif
