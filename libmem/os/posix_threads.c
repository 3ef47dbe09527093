/* Threads on a POSIX system: telling that one has ended, starting one, and being unwound. */
#include "base/sanitizer.h"
#include "os/os.h"

#if MEM_UNIX

#include <signal.h>
#include <unwind.h>

/* ---- Signs of life ---- */

/* The kernel marks a robust mutex whose holder ends. Unlike a thread's id, that cannot come to mean
 * another thread, whichever way the process forks. */
#ifdef __GLIBC__

#include <link.h>
#include <sys/auxv.h>

/* A held mutex must stay mapped, so a plugin that links libmem.a does without. */
static bool may_be_unloaded(void)
{
#if defined(MEM_MALLOC) || defined(MEM_SHARED)
    return false;
#else
    /* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name
     */
    extern const char __ehdr_start[] __attribute__((weak, visibility("hidden")));
    const ElfW(Ehdr) *header = (const void *)__ehdr_start;
    return !header || (uintptr_t)header + header->e_phoff != getauxval(AT_PHDR);
#endif
}

void mem_os_life_begin(struct mem_life *life)
{
    pthread_mutexattr_t robust;
    (void)pthread_mutexattr_init(&robust);
    life->is_held =
        !may_be_unloaded() && pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST) == 0 &&
        pthread_mutex_init(&life->mutex, &robust) == 0 && pthread_mutex_trylock(&life->mutex) == 0;
    (void)pthread_mutexattr_destroy(&robust);
}

void mem_os_life_end(struct mem_life *life)
{
    if (life->is_held)
        (void)pthread_mutex_unlock(&life->mutex);
    life->is_held = false;
}

bool mem_os_life_was_lost(struct mem_life *life)
{
    if (!life->is_held || pthread_mutex_trylock(&life->mutex) != EOWNERDEAD)
        return false;
    mem_os_life_end(life);
    return true;
}

#endif

/* ---- The library's own thread ---- */

static pthread_t own_thread;
static void (*own_work)(void);

static void *run_own_thread(void *unused)
{
    own_work();
    return unused;
}

/* A new thread inherits the mask, so there is no moment at which it could take a signal. */
bool mem_os_start_thread(void (*run)(void))
{
    int saved = errno;
    sigset_t all, before;
    (void)sigfillset(&all);
    (void)pthread_sigmask(SIG_SETMASK, &all, &before);
    own_work = run;
    bool has_started = pthread_create(&own_thread, NULL, run_own_thread, NULL) == 0;
    (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = saved;
    return has_started;
}

void mem_os_join_thread(void)
{
    int state = mem_os_defer_cancellation();
    (void)pthread_join(own_thread, NULL);
    mem_os_allow_cancellation(state);
}

/* ---- Being unwound ---- */

/* C has no destructors, but a frame may name the routine that the unwinder calls as it passes. That
 * needs no compiler option and no library. */
#if defined(__GCC_HAVE_DWARF2_CFI_ASM) && defined(__ELF__) && !defined(__arm__)

static _Atomic(void (*)(void)) unwind_handler;

__attribute__((used, visibility("hidden"))) _Unwind_Reason_Code
mem_os_pass_guard(int version, _Unwind_Action actions, _Unwind_Exception_Class kind,
                  struct _Unwind_Exception *exception, struct _Unwind_Context *frame)
{
    (void)version, (void)kind, (void)exception, (void)frame;
    sanitizer_forget_frames();
    if (actions & _UA_CLEANUP_PHASE)
        atomic_load (&unwind_handler)();
    return _URC_CONTINUE_UNWIND;
}

__attribute__((noinline)) void mem_os_call_guarded(void (*run)(void *context), void *context,
                                                   void (*on_unwind)(void))
{
    __asm__(".cfi_personality 0x1b, mem_os_pass_guard"); /* DW_EH_PE_pcrel | DW_EH_PE_sdata4 */
    atomic_store(&unwind_handler, on_unwind);
    run(context);
    __asm__ volatile(""); /* a tail call would leave no frame */
}

#else

void mem_os_call_guarded(void (*run)(void *context), void *context, void (*on_unwind)(void))
{
    (void)on_unwind;
    run(context);
}

#endif

#endif
