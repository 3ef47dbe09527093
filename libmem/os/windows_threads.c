/* Threads on Windows: waiting, fences, their exits, the library's own, and being unwound. */
#include "os/win32.h"

#if MEM_WINDOWS

/* ---- Waiting ---- */

/* A sleep may take 16 ms, and callers count on rounds that are far shorter on average. */
void mem_os_back_off(unsigned round)
{
    enum { SPIN_ROUNDS = 100, ROUNDS_PER_SLEEP = 64 };
    if (round < SPIN_ROUNDS) {
#if defined(__x86_64__) || defined(__i386__)
        __builtin_ia32_pause();
#endif
    } else if (round % ROUNDS_PER_SLEEP != 0) {
        (void)SwitchToThread();
    } else {
        Sleep(1);
    }
}

/* WaitOnAddress would do, but is not in a library that programs link by default. */
enum { WAITING_ROOM_BITS = 6 };

static struct waiting_room {
    struct win32_sync lock, condition;
} waiting_rooms[1 << WAITING_ROOM_BITS];

static struct waiting_room *waiting_room_for(const atomic_int *word)
{
    uint32_t hash = (uint32_t)((uintptr_t)word / sizeof *word) * 0x9E3779B9u;
    return &waiting_rooms[hash >> (32 - WAITING_ROOM_BITS)];
}

void mem_os_wait(atomic_int *word, int value, unsigned milliseconds)
{
    struct waiting_room *room = waiting_room_for(word);
    AcquireSRWLockExclusive(&room->lock);
    if (atomic_load(word) == value)
        (void)SleepConditionVariableSRW(&room->condition, &room->lock,
                                        milliseconds != 0 ? milliseconds : ULONG_MAX, 0);
    ReleaseSRWLockExclusive(&room->lock);
}

/* All are woken, since some may wait on other words. */
void mem_os_wake(atomic_int *word)
{
    struct waiting_room *room = waiting_room_for(word);
    AcquireSRWLockExclusive(&room->lock);
    ReleaseSRWLockExclusive(&room->lock);
    WakeAllConditionVariable(&room->condition);
}

/* ---- The heavy fence ---- */

atomic_bool mem_os_flush_works;

bool mem_os_has_heavy_fence(void)
{
    return true;
}

/* Wine's flush may do nothing, so there both halves stay real fences. */
void mem_os_prepare_heavy_fence(void)
{
    atomic_store(&mem_os_flush_works, !ntdll_function("wine_get_version"));
}

void mem_os_heavy_fence(void)
{
    atomic_thread_fence(memory_order_seq_cst);
    if (atomic_load(&mem_os_flush_works))
        FlushProcessWriteBuffers();
}

/* ---- A thread's exit ---- */

static _Atomic(void (*)(void *)) on_thread_exit;
static MEM_THREAD_DATA struct {
    void *value;
    bool has_exited;
} exit_watch;
#define exit_watch of_this_thread(exit_watch)

typedef void WIN32_CALL loader_listener(void *module, unsigned long reason, void *unused);

static void WIN32_CALL hear_from_loader(void *module, unsigned long reason, void *unused)
{
    (void)module, (void)unused;
    if (reason != WIN32_THREAD_DETACH)
        return;
    void (*handler)(void *) = atomic_load(&on_thread_exit);
    exit_watch.has_exited = true;
    if (handler && exit_watch.value)
        handler(exit_watch.value);
}

/* The loader calls those in these sections, in a program as in a DLL, in the order of their names.
 * The destructors of fiber-local storage would not do: they run when a fiber is deleted. */
__attribute__((used, section(".CRT$XLY"))) static loader_listener *const loader_hook =
    hear_from_loader;

void mem_os_install_hooks(void (*thread_exit)(void *value), void (*before_fork)(void),
                          void (*in_parent)(void), void (*in_child)(void))
{
    (void)before_fork, (void)in_parent, (void)in_child;
    atomic_store(&on_thread_exit, thread_exit);
}

void mem_os_remove_hooks(void)
{
    atomic_store(&on_thread_exit, NULL);
}

bool mem_os_watch_thread(void *value)
{
    if (exit_watch.has_exited || !atomic_load(&on_thread_exit))
        return false;
    exit_watch.value = value;
    return true;
}

/* ---- The library's own thread ---- */

static _Atomic(void (*)(void)) own_work;

static unsigned long WIN32_CALL run_own_thread(void *module)
{
    atomic_load (&own_work)();
    FreeLibraryAndExitThread(module, 0);
    return 0;
}

/* The thread keeps its DLL loaded, so that nobody needs to wait for its end. */
bool mem_os_start_thread(void (*run)(void))
{
    void *module = win32_module(WIN32_MODULE_BY_ADDRESS, (const void *)&own_work);
    if (!module)
        return false;
    atomic_store(&own_work, run);
    void *thread = CreateThread(NULL, 0, run_own_thread, module, 0, NULL);
    (void)(thread ? CloseHandle(thread) : FreeLibrary(module));
    return thread != NULL;
}

/* The caller may hold the loader's lock, which the thread's exit needs. */
void mem_os_join_thread(void) {}

/* ---- Being unwound ---- */

#if defined(__SEH__) && defined(__x86_64__)

static _Atomic(void (*)(void)) unwind_handler;

static int pass_guard(void *exception, void *frame, void *registers, void *dispatch)
{
    enum { CONTINUE_SEARCH = 1 };
    (void)exception, (void)frame, (void)registers, (void)dispatch;
    atomic_load (&unwind_handler)();
    return CONTINUE_SEARCH;
}

__attribute__((noinline)) void mem_os_call_guarded(void (*run)(void *context), void *context,
                                                   void (*on_unwind)(void))
{
    __asm__(".seh_handler %c0, @unwind" : : "i"(pass_guard));
    atomic_store(&unwind_handler, on_unwind);
    run(context);
    __asm__ volatile("nop"); /* the call must return to the body, and not to the epilogue */
}

#else

void mem_os_call_guarded(void (*run)(void *context), void *context, void (*on_unwind)(void))
{
    (void)on_unwind;
    run(context);
}

#endif

#endif
