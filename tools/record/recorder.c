/*
 * libmem-record.so: passes the malloc family on to the next library that defines it, and notes each
 * call that changed the heap in memfit's ring.
 *
 * A free is noted before it happens and an allocation after, so no address is ever live twice in
 * the ring's order. A realloc is both, and so holds the lock throughout.
 */
#include "recorder.h"

#include "environment.h"
#include "interpose.h"
#include "ring.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/shm.h>

enum { DECIMAL = 10, PAUSE_MICROSECONDS = 500 };

static struct {
    void *(*malloc)(size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void (*free)(void *);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
} next;

static enum { UNSTARTED, LOOKING_UP, STARTED } phase;
static struct ring *ring;
static _Atomic pid_t recorded_pid; /* 0 if nothing is being recorded */
static pthread_mutex_t ring_lock = PTHREAD_MUTEX_INITIALIZER;

/* Where one call of the family is made of others, only the outermost counts. */
static THREAD_LOCAL volatile unsigned int depth;

/* Returns false if memfit is gone. */
static bool wait_for_room(uint32_t n_written)
{
    while (n_written - atomic_load_explicit(&ring->n_read, memory_order_acquire) == RING_EVENTS) {
        if (getppid() != ring->reader_pid)
            return false;
        int saved_errno = errno, cancel_state;
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
        usleep(PAUSE_MICROSECONDS);
        pthread_setcancelstate(cancel_state, NULL);
        errno = saved_errno;
    }
    return true;
}

/* The caller holds the lock. */
static void append(struct event event)
{
    uint32_t n_written = atomic_load_explicit(&ring->n_written, memory_order_relaxed);
    if (!wait_for_room(n_written)) {
        recorded_pid = 0;
        return;
    }
    ring->events[n_written % RING_EVENTS] = event;
    atomic_store_explicit(&ring->n_written, n_written + 1, memory_order_release);
}

static void note(struct event event)
{
    pthread_mutex_lock(&ring_lock);
    append(event);
    pthread_mutex_unlock(&ring_lock);
}

void note_child(void)
{
    if (recorded_pid != 0)
        ring->has_children = true;
}

void note_exec(void)
{
    library_start();
    if (recorded_pid == getpid())
        ring->n_open_execs++;
    else
        note_child();
}

void note_failed_exec(void)
{
    if (recorded_pid == getpid())
        ring->n_open_execs--;
}

static void attach(const char *setting)
{
    char *colon;
    bool is_recorded = strtol(setting, &colon, DECIMAL) == getpid();
    void *memory = *colon == ':' ? shmat((int)strtol(colon + 1, NULL, DECIMAL), NULL, 0) : NULL;
    if (memory == NULL || memory == (void *)-1) {
        if (is_recorded)
            write_line(STDERR_FILENO, "the recording ends here: this program cannot reach memfit");
        return;
    }
    ring = memory;
    if (is_recorded) {
        recorded_pid = getpid();
        ring->n_open_execs = 0;
        pthread_atfork(note_child, NULL, NULL);
        note((struct event){.kind = EVENT_START});
    } else {
        ring->has_children = true;
        shmdt(memory);
    }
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
    look_up_exec_family();
    phase = STARTED;

    const char *setting = early_getenv(RECORD_VARIABLE);
    if (setting != NULL)
        attach(setting);
}

/* False for a request from dlsym itself, which can do without. */
static bool enter(void)
{
    library_start();
    if (phase != STARTED)
        return false;
    depth++;
    return true;
}

/* Only the kernel can tell a child from its parent after vfork, _Fork or a bare clone. */
static bool is_recorded_call(void)
{
    return depth == 1 && recorded_pid != 0 && recorded_pid == getpid();
}

static void *leave_with(void *block, size_t size, size_t alignment)
{
    if (block != NULL && is_recorded_call())
        note((struct event){0, (uintptr_t)block, size, rounded_alignment(alignment), EVENT_ALLOC});
    depth--;
    return block;
}

void *malloc(size_t size)
{
    return enter() ? leave_with(next.malloc(size), size, 0) : NULL;
}

void *calloc(size_t count, size_t size)
{
    return enter() ? leave_with(next.calloc(count, size), count * size, 0) : NULL;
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

void free(void *block)
{
    if (block == NULL || !enter())
        return;
    if (is_recorded_call())
        note((struct event){.kind = EVENT_FREE, .old_address = (uintptr_t)block});
    next.free(block);
    depth--;
}

static void *recorded_realloc(void *old_block, size_t size)
{
    struct event event = {.old_address = (uintptr_t)old_block, .size = size};
    pthread_mutex_lock(&ring_lock);
    void *block = next.realloc(old_block, size);
    if (block != NULL || size == 0) {
        event.kind = block != NULL ? EVENT_REALLOC : EVENT_FREE;
        event.address = (uintptr_t)block;
        append(event);
    }
    pthread_mutex_unlock(&ring_lock);
    return block;
}

void *realloc(void *old_block, size_t size)
{
    if (!enter())
        return NULL;
    void *block =
        is_recorded_call() ? recorded_realloc(old_block, size) : next.realloc(old_block, size);
    depth--;
    return block;
}
