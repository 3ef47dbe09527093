/* memuse, memsuspend and memresume. */
#include "malloc/use.h"

#include "lifetime/lifetime.h"
#include "malloc/process_heap.h"
#include "malloc/system_code.h"

#include <errno.h>
#include <libmem.h>
#include <pthread.h>
#include <unwind.h>

MEM_THREAD_LOCAL struct mem_choice *mem_this_choice;

/* So that guards which nest need no lock. */
static MEM_THREAD_LOCAL struct mem_choice *spare_choice;

/* ---- A thread's records ---- */

/* Other keys' destructors are under the budget too, so ours puts itself off. POSIX promises four
 * rounds, of which the first may have passed before the thread chose. */
enum { EXIT_ROUNDS = 3 };

static pthread_key_t exit_key;
static bool has_exit_key;
static MEM_THREAD_LOCAL unsigned char exit_rounds_left;

static void close_records(void *value)
{
    if (--exit_rounds_left != 0 && chosen_handle() != 0 &&
        pthread_setspecific(exit_key, value) == 0)
        return;
    exit_rounds_left = 0;
    struct mem_choice *choice = mem_this_choice, *spare = spare_choice;
    mem_this_choice = spare_choice = NULL;
    update_cached_paths();
    if (spare != NULL)
        mem_choice_close(spare);
    if (choice == NULL)
        return;
    /* A longjmp may have left a visit. */
    int visited = load_relaxed(choice->visited);
    (void)choice_visit(choice, 0);
    mem_choice_close(choice);
    mem_close_if_finished("malloc", visited);
}

static void prepare_process(void)
{
    has_exit_key = pthread_key_create(&exit_key, close_records) == 0;
    mem_system_code_find();
}

static MEM_NOINLINE void prepare_thread(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    int saved_errno = errno;
    exit_rounds_left = EXIT_ROUNDS;
    (void)pthread_once(&once, prepare_process);
    if (has_exit_key)
        (void)pthread_setspecific(exit_key, &exit_key);
    errno = saved_errno;
}

static void drop(struct mem_choice *choice)
{
    choice->is_dropped = load_relaxed(choice->visited) != 0;
    if (choice->is_dropped)
        return;
    if (spare_choice != NULL) {
        mem_choice_close(choice);
        return;
    }
    choice_unmake(choice);
    spare_choice = choice;
}

/* `choice` may be NULL. */
static void replace_choice(struct mem_choice *choice)
{
    if (choice != NULL) {
        if (exit_rounds_left == 0)
            prepare_thread();
        store_relaxed(choice->holder, &mem_this_holder);
    }
    if (mem_this_choice != NULL)
        drop(mem_this_choice);
    mem_this_choice = choice;
    update_cached_paths();
}

/* ---- The calls ---- */

static MEM_COLD int refuse(enum mem_choosing reason, int handle)
{
    if (reason == NOT_OPEN)
        return mem_no_such_heap("memuse", handle);
    if (reason == NOT_SERVING)
        return mem_misuse("memuse", "heap %d is retired", handle);
    return mem_misuse("memuse", "heap %d is not general, TLSF or free-list", handle);
}

/* For a thread that has no record, or needs the one that it has for a visit. */
static MEM_NOINLINE int use_new_record(int handle, int previous)
{
    if (handle != 0 && !mem_malloc_is_in_charge())
        return mem_report(ENOTSUP, "memuse", "the process calls another malloc than libmem's");
    struct mem_choice *choice = NULL;
    if (handle != 0 && handle != MEM_PROCESS) {
        choice = spare_choice != NULL ? spare_choice : mem_choice_open();
        spare_choice = NULL;
        if (choice == NULL)
            return mem_report(ENOMEM, "memuse", "no room to record the choice");
        enum mem_choosing result = mem_choice_make(choice, handle);
        if (result != CHOSEN) {
            mem_choice_close(choice);
            return refuse(result, handle);
        }
    }
    replace_choice(choice);
    return previous;
}

int memuse(int handle)
{
    struct mem_choice *choice = mem_this_choice;
    int previous = chosen_handle();
    if (MEM_UNLIKELY(choice == NULL || load_relaxed(choice->visited) != 0))
        return use_new_record(handle, previous);
    if (handle == 0 || handle == MEM_PROCESS) {
        choice_unmake(choice);
        mem_home_enter();
        return previous;
    }
    enum mem_choosing result = mem_choice_make(choice, handle);
    if (result != CHOSEN)
        return refuse(result, handle);
    mem_home_front = &choice->front;
    return previous;
}

struct mem_choice *memsuspend(void)
{
    struct mem_choice *choice = mem_this_choice;
    if (chosen_handle() == 0)
        return NULL;
    if (load_relaxed(choice->visited) == 0)
        store_relaxed(choice->holder, NULL);
    mem_this_choice = NULL;
    mem_home_enter();
    return choice;
}

void memresume(struct mem_choice *choice)
{
    if (choice != NULL)
        replace_choice(choice);
    else
        (void)memuse(0);
}

/* ---- Visits ---- */

/* Each is in another record. They nest if a handler of memonfull chooses a heap. */
static MEM_THREAD_LOCAL struct mem_choice *newest_visit;

/* Not inlined, since a handler that is a coroutine may return on another thread. */
static MEM_NOINLINE bool end_visit(struct mem_choice *choice)
{
    int handle = load_relaxed(choice->visited);
    if (newest_visit == choice)
        newest_visit = choice->outer_visit;
    bool is_chosen = choice_visit(choice, 0) != 0;
    if (choice->is_dropped)
        drop(choice);
    if (!is_chosen)
        mem_close_if_finished("malloc", handle);
    return is_chosen;
}

/* A handler may throw or be cancelled. The unwinder calls this as it passes the frame below. */
#if defined(__GCC_HAVE_DWARF2_CFI_ASM) && !defined(__arm__)
__attribute__((used, visibility("hidden"))) _Unwind_Reason_Code
mem_leave_visit(int version, _Unwind_Action actions, _Unwind_Exception_Class kind,
                struct _Unwind_Exception *exception, struct _Unwind_Context *frame)
{
    (void)version, (void)kind, (void)exception, (void)frame;
    struct mem_choice *choice = newest_visit;
    if ((actions & _UA_CLEANUP_PHASE) && choice != NULL &&
        load_relaxed(choice->holder) == &mem_this_holder)
        (void)end_visit(choice);
    return _URC_CONTINUE_UNWIND;
}
#define guard_frame() __asm__(".cfi_personality 0x1b, mem_leave_visit")
#else
#define guard_frame() ((void)0)
#endif

static MEM_NOINLINE void run_guarded(mem_chosen_request *request, int handle, void *context)
{
    guard_frame();
    request(handle, context);
    __asm__ volatile(""); /* a tail call would leave no frame */
}

bool mem_visit_choice(mem_chosen_request *request, void *context)
{
    struct mem_choice *choice = mem_this_choice;
    int handle = chosen_handle();
    if (handle == 0)
        return false;
    if (load_relaxed(choice->visited) != 0) { /* the outer visit covers this one */
        request(handle, context);
        return chosen_in(&choice->front) != 0;
    }
    choice->outer_visit = newest_visit;
    newest_visit = choice;
    if (choice_visit(choice, handle) == handle)
        run_guarded(request, handle, context);
    return end_visit(choice);
}
