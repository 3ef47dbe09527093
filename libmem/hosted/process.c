/* What the library does as threads begin and end, as the process forks, and as it is unloaded. */
#include "hosted/cache.h"

#include <pthread.h>

MEM_THREAD_LOCAL struct mem_thread *mem_this_thread;

/* Set once a thread's record is gone; its last destructors then work without caches. */
static MEM_THREAD_LOCAL bool is_exiting;

static pthread_key_t exit_key;
static atomic_bool has_exit_key;

static struct mem_lock threads_lock;
static struct mem_thread *all_threads, *spare_threads;

static bool has_cache(struct mem_thread *thread, unsigned slot)
{
    return cache_of(thread, slot) != mem_empty_cache;
}

static void make_spare(struct mem_thread *thread)
{
    mem_lock(&threads_lock);
    thread->next_spare = spare_threads;
    spare_threads = thread;
    mem_unlock(&threads_lock);
}

static struct mem_thread *obtain_record(void)
{
    mem_lock(&threads_lock);
    struct mem_thread *thread = spare_threads;
    if (thread) {
        spare_threads = thread->next_spare;
    } else if ((thread = (struct mem_thread *)mem_os_map(sizeof *thread, 1))) {
        for (unsigned slot = 0; slot < MEM_MAX_HEAPS; slot++)
            atomic_init(&thread->caches[slot], mem_empty_cache);
        thread->next = all_threads;
        all_threads = thread;
    }
    mem_unlock(&threads_lock);
    return thread;
}

/* The registry's lock keeps memdestroy away. */
static void end_thread(void *record)
{
    struct mem_thread *self = record;
    struct mem_finding finding = {0};
    int faulty_handle = 0;
    is_exiting = true;
    mem_lock(&mem_registry_lock);
    for (unsigned slot = 0; slot < MEM_MAX_HEAPS; slot++) {
        if (has_cache(self, slot)) {
            struct mem_heap *heap = heap_in_slot(slot);
            heap_lock(heap);
            mem_caches_detach(heap);
            if (heap->finding.what) {
                finding = heap_take_finding(heap);
                faulty_handle = heap->handle;
            }
            heap_unlock(heap);
        }
    }
    mem_unlock(&mem_registry_lock);
    mem_this_thread = NULL;
    make_spare(self);
    if (finding.what)
        (void)mem_finding_report(finding, faulty_handle, "memfree", EINVAL);
}

void mem_thread_prepare(void)
{
    if (mem_this_thread || is_exiting || !atomic_load(&has_exit_key))
        return;
    /* The record is set first, because pthread_setspecific may call malloc, which may be us. */
    int saved = errno;
    mem_this_thread = obtain_record();
    if (mem_this_thread && pthread_setspecific(exit_key, mem_this_thread) != 0)
        end_thread(mem_this_thread);
    errno = saved;
}

/* ---- fork ---- */

static void unlock_heaps_below(unsigned end)
{
    for (unsigned slot = 0; slot < end; slot++)
        if (heap_in_slot(slot))
            mem_unlock(&mem_slots[slot].lock);
}

/* A memwalk visitor may hold one heap while it waits for another, so this gives all up rather than
 * wait long for any. */
static bool try_lock_heaps(void)
{
    enum { PATIENCE = 300 };
    for (unsigned slot = 0; slot < MEM_MAX_HEAPS; slot++) {
        struct mem_lock *lock = &mem_slots[slot].lock;
        for (unsigned round = 0; heap_in_slot(slot) && !mem_try_lock(lock); round++) {
            if (round == PATIENCE) {
                unlock_heaps_below(slot);
                mem_lock(lock);
                mem_unlock(lock);
                return false;
            }
            mem_os_back_off(round);
        }
    }
    return true;
}

/* No handler can run during a fork, so a finding is lost. */
static void reclaim_silently(struct mem_heap *heap)
{
    (void)mem_caches_reclaim(heap);
    (void)heap_take_finding(heap);
}

/* Other threads do not live on in the child, so their caches are taken while that is still safe. */
static void before_fork(void)
{
    mem_lock(&mem_registry_lock);
    while (!try_lock_heaps())
        continue;
    mem_lock(&threads_lock);
    mem_lock(&mem_report_lock);

    sanitizer_pause();
    for (struct mem_thread *thread = all_threads; thread; thread = thread->next)
        for (unsigned slot = 0; thread != mem_this_thread && slot < MEM_MAX_HEAPS; slot++)
            if (has_cache(thread, slot))
                reclaim_silently(heap_in_slot(slot));
    sanitizer_resume();
}

static void after_fork(void)
{
    mem_unlock(&mem_report_lock);
    mem_unlock(&threads_lock);
    unlock_heaps_below(MEM_MAX_HEAPS);
    mem_unlock(&mem_registry_lock);
}

static void after_fork_in_child(void)
{
    for (struct mem_thread *thread = all_threads; thread; thread = thread->next)
        atomic_store_explicit(&thread->busy, false, memory_order_relaxed);
    for (unsigned slot = 0; slot < MEM_MAX_HEAPS; slot++)
        if (heap_in_slot(slot))
            mem_gate_recover(&mem_slots[slot].gate);
    after_fork();
}

/* ---- Loading and unloading ---- */

#define FIRST_USER_PRIORITY 101

static void install_hooks(void)
{
    atomic_store(&has_exit_key, pthread_key_create(&exit_key, end_thread) == 0);
    (void)pthread_atfork(before_fork, after_fork, after_fork_in_child);
}

void mem_process_prepare(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)pthread_once(&once, install_hooks);
}

/* Fork handlers that are registered later run while the heaps are unlocked, and so can use them. */
__attribute__((constructor(FIRST_USER_PRIORITY))) static void load(void)
{
    mem_process_prepare();
}

/* In a plugin that holds libmem.a, a thread that exits after dlclose must not call end_thread. */
__attribute__((destructor)) static void unload(void)
{
    if (atomic_exchange(&has_exit_key, false))
        (void)pthread_key_delete(exit_key);
}
