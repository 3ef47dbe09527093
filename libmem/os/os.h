/*
 * What a system must supply. Nothing outside this folder calls the system.
 *
 *     Linux                  posix_*.c and linux.c
 *     POSIX (-DMEM_POSIX)    posix_*.c and portable.c
 *     Windows                windows_*.c, which also supply commit.h
 *     no OS                  bare.h and bare.c, on the port's own functions
 *
 * Only mem_os_set_errno changes errno, and no function is a cancellation point. libmem(3) lists the
 * system calls that they make, since sandboxes must allow those.
 */
#ifndef MEM_OS_H
#define MEM_OS_H

#include "base/options.h"

#if !MEM_HAS_OS
#include "os/bare.h"
#else

#include <errno.h>
#include <stdatomic.h>

#if MEM_UNIX
#include <pthread.h>
#endif

#if defined(__linux__) && !defined(MEM_POSIX)
#define MEM_LINUX 1
#else
#define MEM_LINUX 0
#endif

#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#define MEM_ONE_THREAD __libc_single_threaded
#else
#define MEM_ONE_THREAD false
#endif

/* The fast model would make all of a plugin's thread-local data compete for the little room that
 * glibc keeps for it, so libmem.a does without. malloc needs it, since the others may call malloc.
 */
#if defined(MEM_MALLOC) || (defined(MEM_SHARED) && defined(__GLIBC__))
#define MEM_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
#define MEM_THREAD_LOCAL _Thread_local
#endif

/* As that, for the files that Windows builds. Such a variable is reached only by of_this_thread. */
#if MEM_WINDOWS && !defined(__clang__)
#include "os/mingw_tls.h"
#else
#define MEM_THREAD_DATA          MEM_THREAD_LOCAL
#define of_this_thread(variable) variable
#endif

#define MEM_CACHE_LINE 64
#define MEM_HUGE_PAGE  ((size_t)2 << 20)

#pragma GCC visibility push(hidden)

/* ---- Errors and time ---- */

#define mem_os_set_errno(error) ((void)(errno = (error)))

/* Writes to standard error in one piece, without malloc. */
void mem_os_print(const char *line, size_t length);

/* Milliseconds from some fixed moment. It must be cheap, and may lag by a few. */
uint64_t mem_os_now(void);

/* ---- Pages ---- */

size_t mem_os_page_size(void);

/* Which pages the system should back a range with. */
enum mem_paging { SMALL_PAGES, USUAL_PAGES, HUGE_PAGES };

/* Zeroed pages that cost nothing until they are touched, or NULL. The first gives small ones.
 * Those of the second are absent, where os/commit.h applies. */
char *mem_os_map(size_t size);
char *mem_os_map_paged(size_t size, enum mem_paging paging);
void mem_os_unmap(void *start, size_t size);

/* False where the range's addresses would be of no use until the rest of its mapping goes too. */
#if MEM_WINDOWS
bool mem_os_unmap_frees_addresses(const void *start, size_t size);
#else
#define mem_os_unmap_frees_addresses(start, size) true
#endif

/* False for a size that the system would refuse to malloc, though mem_os_map may grant it. */
bool mem_os_could_commit(size_t size);

/* Grows mapped pages without copying them, and returns where they are then; NULL if it cannot. */
char *mem_os_remap(void *start, size_t size, size_t new_size);

/* Gives back the whole pages in a mapped range, and returns how many bytes they span. What they
 * hold afterwards is unknown. */
size_t mem_os_discard(void *start, size_t size);

/* Zeroes a range without making untouched pages resident. `is_mapped` says that it came from
 * mem_os_map. */
void mem_os_zero(void *start, size_t size, bool is_mapped);

/* A hint to use huge pages in a mapped range, or not to. */
void mem_os_advise_huge_pages(void *start, size_t size, bool are_wanted);

/* ---- Waiting ---- */

/* One round of waiting for another thread; later rounds wait longer. */
void mem_os_back_off(unsigned round);

/* Sleeps if *word holds the value, until a wake on it, or for so many milliseconds unless that is
 * 0. It may return early. */
void mem_os_wait(atomic_int *word, int value, unsigned milliseconds);
void mem_os_wake(atomic_int *word);

/* ---- An asymmetric fence: the light half in one thread and the heavy half in another order
 * memory as two full fences would. ---- */

#if MEM_LINUX
#define mem_os_light_fence() atomic_signal_fence(memory_order_seq_cst)
#elif MEM_WINDOWS
extern atomic_bool mem_os_flush_works;
#define mem_os_light_fence()                                                                       \
    (atomic_load_explicit(&mem_os_flush_works, memory_order_relaxed)                               \
         ? atomic_signal_fence(memory_order_seq_cst)                                               \
         : atomic_thread_fence(memory_order_seq_cst))
#else
#define mem_os_light_fence() atomic_thread_fence(memory_order_seq_cst)
#endif

/* Whether the heavy half can be relied on. It may be slow the first time, once there are threads.
 */
bool mem_os_has_heavy_fence(void);
void mem_os_prepare_heavy_fence(void);

/* It is slow where the system has since come to refuse it, as in a sandbox that was entered late.
 */
void mem_os_heavy_fence(void);

/* ---- Threads and the process ---- */

/* A sign of life, which a thread holds from the first call to the second. The third tells whether
 * it ended while it held it, and says no wherever that is not certain. */
struct mem_life {
#if MEM_UNIX
    pthread_mutex_t mutex;
#endif
    bool is_held;
};
#ifdef __GLIBC__
void mem_os_life_begin(struct mem_life *life);
void mem_os_life_end(struct mem_life *life);
bool mem_os_life_was_lost(struct mem_life *life);
#else /* Only glibc calls free after a thread's destructors, so others do without. */
#define mem_os_life_begin(life)    ((void)(life))
#define mem_os_life_end(life)      ((void)(life))
#define mem_os_life_was_lost(life) ((void)(life), false)
#endif

/* The library's one thread of its own, in which all signals are blocked. */
bool mem_os_start_thread(void (*run)(void));
void mem_os_join_thread(void);

/* Runs the user's code. If an exception or a cancellation leaves it, `on_unwind` is called on the
 * way out, where the system allows that. It must be the same function in every call. */
void mem_os_call_guarded(void (*run)(void *context), void *context, void (*on_unwind)(void));

/* Call each once at most. The first two may call malloc; a NULL handler is none. */
void mem_os_install_hooks(void (*thread_exit)(void *value), void (*before_fork)(void),
                          void (*in_parent)(void), void (*in_child)(void));
void mem_os_at_exit(void (*handler)(void));
void mem_os_remove_hooks(void);

/* For a destructor, where no exit handler can tell it that the process is ending. */
#if MEM_WINDOWS
bool mem_os_is_exiting(void);
#else
#define mem_os_is_exiting() false
#endif

/* Has `thread_exit` called with the value when this thread ends. It may call malloc. */
bool mem_os_watch_thread(void *value);

/* The lock of stdio's list of streams, if fork takes it after its handlers have run. */
void mem_os_lock_streams(void);
void mem_os_unlock_streams(bool in_child);

/* Keeps this thread from being cancelled until the result is passed to the second. */
int mem_os_defer_cancellation(void);
void mem_os_allow_cancellation(int state);

/* ---- For a program that memfit cannot preload its recorder into ---- */

/* An environment variable; NULL if it is unset or the program has gained privileges. */
const char *mem_os_setting(const char *name);

/* For a constructor: its third argument, which only glibc passes; and NULL again before it ends. */
void mem_os_lend_environment(char **environment);

/* Shares the memory of a file of just that size, or returns NULL. It keeps no descriptor, which the
 * program might close or reuse. */
void *mem_os_map_file(const char *path, size_t n_bytes);

long mem_os_process_id(void);
long mem_os_parent_id(void);

/* Returns the length of the path, which has no terminator; 0 if it is unknown. */
size_t mem_os_program_path(char *path, size_t room);

#pragma GCC visibility pop

#endif
#endif
