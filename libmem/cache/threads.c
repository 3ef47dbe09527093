/*
 * Threads' records. A thread that exits parks its record, caches and all, and the next new thread
 * adopts it. So an exit visits no heap, and a brief thread starts with warm caches. Caches that
 * nobody adopts age like those of a thread that sleeps. Only a few records stay parked: the pages
 * of others are given back, and only their addresses wait to be used again.
 */
#include "cache/home.h"
#include "pages/cells.h"

#if MEM_HAS_OS

enum { CALLS_FOR_RECORD = 8, RECORDS_PROBED = 2, MOST_RECORDS_PER_MAPPING = 256 };
enum { FREES_PER_POLL = 1024, FREES_PER_POLL_WHEN_SLOW = 4, SLOW_MILLISECONDS = 20 };

/* Stays at the limit once a thread has had its record, so its last destructors get no other. */
static MEM_THREAD_DATA unsigned char n_early_calls;
#define n_early_calls of_this_thread(n_early_calls)

/* Stands for a released record, which can hold no link itself. */
struct vacancy {
    struct vacancy *next;
    struct mem_thread *record;
};

static struct mem_lock threads_lock = {.rank = RANK_THREADS};
static struct mem_thread *all_threads, *parked_threads;
static struct mem_thread *next_probed;
static struct vacancy *vacancies;
static struct mem_span fresh;
static size_t n_alive;
static mem_figure n_parked;

static void park(struct mem_thread *thread)
{
    MEM_ASSERT(mem_holds(&threads_lock) && !thread->front.is_parked);
    mem_front_set_parked(&thread->front, true);
    thread->next_parked = parked_threads;
    parked_threads = thread;
    add_relaxed(n_parked, 1);
    n_alive--;
}

static struct mem_thread *unpark(void)
{
    struct mem_thread *thread = parked_threads;
    parked_threads = thread->next_parked;
    add_relaxed(n_parked, (size_t)-1);
    return thread;
}

/* A thread whose first calls come after its destructors have run cannot park its record. */
static void park_if_abandoned(struct mem_thread *thread)
{
    if (mem_os_life_was_lost(&thread->life)) {
        (void)atomic_load_explicit(&thread->front.busy, memory_order_acquire);
        park(thread);
    }
}

static void park_abandoned_records(void)
{
    for (int i = 0; all_threads && i < RECORDS_PROBED; i++) {
        struct mem_thread *thread = next_probed ? next_probed : all_threads;
        next_probed = thread->next;
        park_if_abandoned(thread);
    }
}

static size_t record_bytes(void)
{
    return align_up(sizeof(struct mem_thread), mem_os_page_size());
}

/* Many at once, or each would be a mapping of its own between two stacks. */
static struct mem_thread *fresh_record(void)
{
    size_t n_records = min_size(n_alive + 1, MOST_RECORDS_PER_MAPPING);
    if (fresh.size == 0 && (fresh.start = mem_os_map(n_records * record_bytes())))
        fresh.size = n_records * record_bytes();
    if (fresh.size == 0)
        return NULL;
    fresh.size -= record_bytes();
    return (struct mem_thread *)(fresh.start + fresh.size);
}

static struct mem_thread *unused_record(void)
{
    struct vacancy *vacancy = vacancies;
    if (!vacancy)
        return fresh_record();
    struct mem_thread *thread = vacancy->record;
    vacancies = vacancy->next;
    mem_cell_give(vacancy);
    return thread;
}

/* A released record holds zeros, or else what it held once it had been emptied. */
static struct mem_thread *new_record(void)
{
    struct mem_thread *thread = unused_record();
    if (!thread)
        return NULL;
    store_relaxed(thread->front.home_handle, NO_HOME);
    store_relaxed(thread->front.home_for_memalloc, NO_HANDLE);
    thread->front.last_handle = NO_HANDLE;
    store_relaxed(thread->slot_handles[0], 1); /* 0 would belong there */
    thread->link = &all_threads;
    thread->next = all_threads;
    if (all_threads)
        all_threads->link = &thread->next;
    return all_threads = thread;
}

static struct mem_thread *adopt_record(void)
{
    mem_lock(&threads_lock);
    park_abandoned_records();
    struct mem_thread *thread = parked_threads ? unpark() : new_record();
    if (thread) {
        mem_front_set_parked(&thread->front, false);
        mem_os_life_begin(&thread->life);
        n_alive++;
    }
    mem_unlock(&threads_lock);
    return thread;
}

void mem_thread_park(struct mem_thread *record)
{
    set_this_front(NULL);
#ifdef MEM_MALLOC
    mem_home_leave();
#endif
    mem_lock(&threads_lock);
    mem_os_life_end(&record->life);
    park(record);
    mem_unlock(&threads_lock);
}

void mem_thread_adopt_record(void)
{
    if (n_early_calls == CALLS_FOR_RECORD)
        return;
    n_early_calls = CALLS_FOR_RECORD;
    /* The record is set first, because watching the thread may call malloc, which may be us. */
    set_this_front((struct mem_front *)adopt_record());
    if (mem_this_thread && !mem_os_watch_thread(mem_this_thread))
        mem_thread_park(mem_this_thread);
}

void mem_thread_count_call(void)
{
    if (n_early_calls < CALLS_FOR_RECORD - 1)
        n_early_calls++;
    else
        mem_thread_adopt_record();
}

bool mem_threads_are_alive(void)
{
    mem_lock(&threads_lock);
    bool are_alive = false;
    for (struct mem_thread *thread = all_threads; thread && !are_alive; thread = thread->next) {
        park_if_abandoned(thread);
        are_alive = !thread->front.is_parked;
    }
    mem_unlock(&threads_lock);
    return are_alive;
}

size_t mem_threads_parked(void)
{
    return load_relaxed(n_parked);
}

struct mem_thread *mem_thread_take_parked(size_t n_kept)
{
    mem_lock(&threads_lock);
    struct mem_thread *thread = load_relaxed(n_parked) > n_kept ? unpark() : NULL;
    if (thread) {
        *thread->link = thread->next;
        if (thread->next)
            thread->next->link = thread->link;
        next_probed = next_probed == thread ? thread->next : next_probed;
    }
    mem_unlock(&threads_lock);
    return thread;
}

/* A heap may still name the record as its owner. Whoever takes that heap finds a paused thread. */
void mem_thread_release(struct mem_thread *record)
{
    MEM_ASSERT(load_relaxed(record->n_caches) == 0 && !record->stock.active_link);
    (void)mem_os_discard(record, record_bytes());
    struct vacancy *vacancy = (struct vacancy *)mem_cell_take(CELL_STEP);
    if (!vacancy)
        return;
    mem_lock(&threads_lock);
    *vacancy = (struct vacancy){vacancies, record};
    vacancies = vacancy;
    mem_unlock(&threads_lock);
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
            if (atomic_load(&thread->slot_caches[i]))
                take_caches(atomic_load(&thread->slot_handles[i]));
    }
}

void mem_threads_after_fork(void)
{
    mem_lock(&threads_lock);
    for (struct mem_thread *thread = all_threads; thread; thread = thread->next) {
        if (thread != mem_this_thread && !thread->front.is_parked) {
            mark_idle(&thread->front);
            mem_os_life_end(&thread->life);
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
    while (vacancies || fresh.size != 0)
        mem_os_unmap(unused_record(), sizeof(struct mem_thread));
    set_this_front(NULL);
    parked_threads = next_probed = NULL;
    mem_unlock(&threads_lock);
}

#endif
