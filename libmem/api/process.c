/* What the library does as it is loaded, as the process forks, and as it is unloaded. */
#include "api/process.h"

#include "cache/cache.h"
#include "heap/choice.h"
#include "lifetime/lifetime.h"
#include "pages/pool.h"
#include "reclaim/background.h"
#include "reclaim/batches.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "reclaim/records.h"
#include "serve/handler.h"
#include "unwind/stack.h"

#if MEM_HAS_OS

static void end_thread(void *record)
{
    mem_thread_park(record);
    if (!mem_holds_a_lock())
        mem_release_records(USUAL_PARKED_RECORDS);
    /* Windows holds the loader's lock here, so a thread that is still starting could not answer. */
    if (!MEM_WINDOWS)
        mem_background_update();
}

/* ---- fork ---- */

static void take_caches_of(int handle)
{
    struct mem_heap *heap = heap_of(handle);
    heap_lock(heap);
    (void)mem_caches_reclaim(heap);
    mem_heap_settle(heap);
    heap_unlock(heap);
}

/* Other threads do not live on in the child, so their caches are taken while that is still safe. */
static void before_fork(void)
{
    mem_locks_freeze();
    mem_threads_stop(take_caches_of);
    mem_locks_await_fork();
}

static void after_fork_in_parent(void)
{
    mem_locks_thaw(false);
}

static void after_fork_in_child(void)
{
    mem_threads_after_fork();
    mem_handlers_after_fork();
    mem_choices_after_fork();
    mem_locks_thaw(true);
    mem_background_after_fork();
}

/* ---- Loading and unloading ---- */

/* Constructors with a lower number run sooner, and such destructors later. */
#define FIRST_USER_PRIORITY 101

/* The shared libraries are never unloaded; a plugin that links libmem.a may be. */
#if defined(MEM_SHARED) || defined(MEM_MALLOC)
#define note_exit NULL
#else

static atomic_bool is_exiting, is_being_unloaded;

static void note_exit(void)
{
    atomic_store(&is_exiting, true);
}

/* Exit handlers run before this at an exit, and after it when a plugin is unloaded. */
__attribute__((destructor)) static void tell_unloading_from_exit(void)
{
    atomic_store(&is_being_unloaded, !atomic_load(&is_exiting) && !mem_os_is_exiting());
}

/* At an exit other threads may still be running, so nothing is unmapped. Nor is it while a heap is
 * open, since the program may go on using its blocks. */
__attribute__((destructor(FIRST_USER_PRIORITY))) static void unload(void)
{
    if (!atomic_load(&is_being_unloaded))
        return;
    (void)mem_background_want(false);
    mem_os_remove_hooks();
    mem_lock(&mem_registry_lock);
    (void)mem_stocks_drain_in(NULL);
    if (mem_handles_unload()) {
        mem_threads_unload();
        mem_stack_unload();
        mem_pool_unload();
        mem_buffers_unload();
        mem_table_unload();
        mem_os_commit_unload();
    }
    mem_unlock(&mem_registry_lock);
}

#endif

static void install_hooks(void)
{
    static atomic_bool is_installed;
    if (atomic_load_explicit(&is_installed, memory_order_relaxed) ||
        atomic_exchange(&is_installed, true))
        return;
    mem_link_description();
    mem_on_closing = mem_recording_heap_closing;
    mem_os_prepare_heavy_fence();
    mem_os_install_hooks(end_thread, before_fork, after_fork_in_parent, after_fork_in_child);
}

/* The exit handler waits for the first heap: one that a library registers while the program is
 * being loaded runs after its destructors. */
void mem_process_prepare(void)
{
    static atomic_bool has_exit_handler;
    install_hooks();
    if (!atomic_load_explicit(&has_exit_handler, memory_order_relaxed) &&
        !atomic_exchange(&has_exit_handler, true))
        mem_os_at_exit(note_exit);
}

/* Fork handlers that are registered later run before the locks are frozen, so they may wait for
 * threads that allocate. */
__attribute__((constructor(FIRST_USER_PRIORITY))) static void load(int argc, char **argv,
                                                                   char **environment)
{
    (void)argc, (void)argv;
    install_hooks();
    mem_os_lend_environment(environment);
    mem_options_read();
    mem_os_lend_environment(NULL);
}

#endif
