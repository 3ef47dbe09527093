/*
 * libmem-record.so: passes the malloc family on to the next library that defines it, and notes each
 * call that changed the heap in memfit's ring.
 *
 * A free is noted before it happens and an allocation after, so no address is ever live twice in
 * the ring's order. A realloc is both, and so holds the lock throughout.
 */
#include "recorder.h"

#include "channel.h"
#include "environment.h"
#include "interpose.h"
#include "other_allocators.h"
#include "policies.h"
#include "stack.h"

#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/param.h>

static struct {
    void *(*malloc)(size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void (*free)(void *);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void (*_exit)(int);
} next;

static enum { UNSTARTED, LOOKING_UP, STARTED } phase;

/* Where one call of the family is made of others, only the outermost counts. */
static THREAD_LOCAL volatile unsigned int depth;

/* The number of the event that this thread's fork made, for the child to find. */
static THREAD_LOCAL uint64_t fork_number;
static THREAD_LOCAL bool is_fork_followed;

/* The ring stays unlocked, since fork goes on to take the C library's locks, whose holders may be
 * allocating. What other threads do meanwhile is left out of the child's inheritance. */
static void prepare_fork(void)
{
    note_child();
    /* A signal handler may fork while this thread has the ring locked. */
    is_fork_followed = records(RECORDS_CHILDREN) && depth == 0 && is_recorded_process();
    if (!is_fork_followed)
        return;
    depth++;
    pause_unwinding();
    fork_number = note((struct event){.kind = EVENT_FORK}, NULL, 0);
    depth--;
}

static void resume_parent(void)
{
    if (is_fork_followed)
        resume_unwinding(false);
}

static void resume_child(void)
{
    if (!is_fork_followed)
        return;
    int saved_errno = errno;
    resume_unwinding(true);
    struct event event = {.kind = EVENT_FORKED, .address = fork_number, .size = (uint64_t)getpid()};
    depth++;
    if (open_ring())
        note(event, NULL, 0);
    depth--;
    errno = saved_errno;
}

static void start_recording(const char *setting)
{
    if (!join_session(setting))
        return;
    pthread_atfork(prepare_fork, resume_parent, resume_child); /* musl's calls malloc */
    static const char *const variables[] = {RECORD_VARIABLE, NULL};
    if (records(RECORDS_CHILDREN))
        remember_environment(variables);
    if (!records(RECORDS_HEAPS) && calls_other_allocator())
        session->has_other_allocator = true;
    if (!records(RECORDS_HEAPS) && defines_own_malloc())
        session->has_own_malloc = true;
    if (!open_ring())
        return;
    const char *path = (const char *)getauxval(AT_EXECFN);
    const char *name = path == NULL ? "" : strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    note((struct event){.kind = EVENT_START, .size = (uint64_t)getpid()}, name,
         strnlen(name, NAME_MAX));
}

void library_start(void)
{
    if (phase != UNSTARTED)
        return;
    phase = LOOKING_UP;
    LOOK_UP(malloc);
    LOOK_UP(calloc);
    LOOK_UP(realloc);
    LOOK_UP(free);
    LOOK_UP(memalign);
    LOOK_UP(aligned_alloc);
    LOOK_UP(posix_memalign);
    LOOK_UP(_exit);
    look_up_exec_family();
    look_up_shell_calls();
    look_up_jemalloc();
    prepare_unwinding();
    phase = STARTED;

    const char *setting = early_getenv(RECORD_VARIABLE);
    if (setting != NULL)
        start_recording(setting);
}

__attribute__((destructor)) static void finish(void)
{
    note_leaving();
}

/* Shells leave by this, which runs no destructors. */
void _exit(int status)
{
    library_start();
    note_leaving();
    for (;;)
        next._exit(status);
}

void _Exit(int status)
{
    _exit(status);
}

bool enter(void)
{
    library_start();
    if (phase != STARTED)
        return false;
    depth++;
    return true;
}

void leave(void)
{
    depth--;
}

static bool is_recorded_call(void)
{
    return depth == 1 && !records(RECORDS_HEAPS) && is_recorded_memory();
}

void note_request(struct event event, size_t alignment)
{
    event.alignment_shift = (uint16_t)__builtin_ctzll(rounded_alignment(alignment));
    uint64_t stack[MOST_STACK_FRAMES];
    size_t n_frames = records(RECORDS_STACKS) ? take_stack(stack) : 0;
    note(event, stack, n_frames * sizeof *stack);
}

/* No machine would have room for an absurd size, and programs try them on purpose. */
static void note_failure(size_t size)
{
    if (errno == ENOMEM && size != 0 && (uint64_t)size < MIN((uint64_t)LARGEST_REGION, PTRDIFF_MAX))
        session->has_failed_request = true;
}

void *leave_with(void *block, size_t size, size_t alignment)
{
    if (block != NULL && is_recorded_call())
        note_request((struct event){.kind = EVENT_ALLOC, .address = (uintptr_t)block, .size = size},
                     alignment);
    else if (block == NULL && is_recorded_call())
        note_failure(size);
    depth--;
    return block;
}

void *malloc(size_t size)
{
    return enter() ? leave_with(next.malloc(size), size, 0) : NULL;
}

void *calloc(size_t count, size_t size)
{
    return enter() ? leave_with(next.calloc(count, size), product(count, size), 0) : NULL;
}

void *memalign(size_t alignment, size_t size)
{
    return enter() ? leave_with(next.memalign(alignment, size), size, alignment) : NULL;
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return enter() ? leave_with(next.aligned_alloc(alignment, size), size, alignment) : NULL;
}

int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!enter())
        return ENOMEM;
    int error = next.posix_memalign(result, alignment, size);
    leave_with(error == 0 ? *result : NULL, size, alignment);
    return error;
}

bool enter_free(void *block)
{
    if (block == NULL || !enter())
        return false;
    if (is_recorded_call())
        note((struct event){.kind = EVENT_FREE, .old_address = (uintptr_t)block}, NULL, 0);
    return true;
}

void free(void *block)
{
    if (!enter_free(block))
        return;
    next.free(block);
    leave();
}

bool enter_resize(struct resize *resize, void *old_block)
{
    if (!enter())
        return false;
    resize->old_block = old_block;
    resize->is_recorded = is_recorded_call();
    if (resize->is_recorded) {
        resize->n_frames = records(RECORDS_STACKS) ? take_stack(resize->stack) : 0;
        lock_ring();
    }
    return true;
}

void leave_resize(const struct resize *resize, bool is_done, void *block, size_t size)
{
    if (resize->is_recorded && !is_done && block == NULL)
        note_failure(size);
    if (resize->is_recorded) {
        struct event event = {.kind = block != NULL ? EVENT_REALLOC : EVENT_FREE,
                              .old_address = (uintptr_t)resize->old_block,
                              .address = (uintptr_t)block,
                              .size = size};
        if (is_done)
            append(event, resize->stack, resize->n_frames * sizeof *resize->stack);
        unlock_ring();
    }
    leave();
}

void *realloc(void *old_block, size_t size)
{
    struct resize resize;
    if (!enter_resize(&resize, old_block))
        return NULL;
    void *block = next.realloc(old_block, size);
    leave_resize(&resize, block != NULL || size == 0, block, size);
    return block;
}
