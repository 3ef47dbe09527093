#include "channel.h"

#include "follow.h"
#include "interpose.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

#ifndef MADV_WIPEONFORK
#define MADV_WIPEONFORK 18
#endif

/* The lock is held for less time than it takes to go to sleep. */
#ifdef PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#define UNLOCKED PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#else
#define UNLOCKED PTHREAD_MUTEX_INITIALIZER
#endif

enum { DECIMAL = 10, PAUSE_MICROSECONDS = 500 };

struct session *session;

static struct ring *ring;
static int ring_segment;
static uint32_t n_known_read;      /* a copy, since memfit's own is on another core */
static _Atomic pid_t recorded_pid; /* 0 if nothing is being recorded */
static pthread_mutex_t ring_lock = UNLOCKED;

/* True, in a page that the kernel clears for any child with a copy of the memory; or NULL. */
static volatile bool *is_original_memory;

/* Its address names the thread. The C library gives it to another only after this one is joined. */
static THREAD_LOCAL char thread_mark;

/* In another IPC namespace, or long after memfit, the number may be that of a stranger's segment.
 */
static void *attached(int segment, size_t n_bytes)
{
    int saved_errno = errno;
    struct shmid_ds state;
    bool is_ours = shmctl(segment, IPC_STAT, &state) == 0 && state.shm_segsz == n_bytes;
    void *memory = is_ours ? shmat(segment, NULL, 0) : NULL;
    errno = saved_errno;
    return memory == (void *)-1 ? NULL : memory;
}

/* A pid that is still awaited when its place comes round again has had time enough. */
static void expect(pid_t pid, int32_t state)
{
    int32_t old = atomic_exchange(&session->awaited_programs[pid % N_AWAITED_PROGRAMS], state);
    if (old > 0 && old != pid)
        session->has_lost_process = true;
}

bool join_session(const char *setting)
{
    char *colon;
    bool is_command = strtol(setting, &colon, DECIMAL) == getpid();
    session =
        *colon == ':' ? attached((int)strtol(colon + 1, NULL, DECIMAL), sizeof *session) : NULL;
    if (session == NULL) {
        if (is_command)
            write_line(STDERR_FILENO, "the recording ends here: this program cannot reach memfit");
        return false;
    }
    if (!is_command && !records(RECORDS_CHILDREN)) {
        session->has_children = true;
        return false;
    }
    expect(getpid(), -getpid());
    return true;
}

static bool is_memfit_running(void)
{
    struct shmid_ds state;
    if (recorded_pid != 0 && shmctl(ring_segment, IPC_STAT, &state) == 0)
        return state.shm_nattch > 1;
    pid_t reader = session->reader_pid;
    return reader != 0 && (kill(reader, 0) == 0 || errno != ESRCH);
}

/* Returns false, at once, if memfit is gone. */
static bool pause_for_memfit(void)
{
    int saved_errno = errno, cancel_state;
    bool is_running = is_memfit_running();
    if (is_running) {
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
        usleep(PAUSE_MICROSECONDS);
        pthread_setcancelstate(cancel_state, NULL);
    }
    errno = saved_errno;
    return is_running;
}

/* Returns whether memfit has yet to answer. */
static bool ask_for_segments(void)
{
    uid_t user = geteuid();
    if (user == session->reader_user)
        return false;
    session->asking_user = user;
    return session->answered_user != user;
}

/* Before an exec, since the new program could not reach the session to ask. */
static void obtain_segments(void)
{
    while (ask_for_segments() && pause_for_memfit())
        continue;
}

/* Attaches before it claims, or memfit could take the ring for one whose process has ended. */
static bool take_spare_ring(bool *is_worth_waiting)
{
    uint32_t owner = session->answered_user;
    *is_worth_waiting = ask_for_segments();
    for (int i = 0; i < N_SPARE_RINGS; i++) {
        int32_t segment = session->spare_rings[i];
        *is_worth_waiting |= segment == RING_TAKEN;
        if (segment < 0 || (ring = attached(segment, sizeof *ring)) == NULL)
            continue;
        ring_segment = segment;
        if (atomic_compare_exchange_strong(&session->spare_rings[i], &segment, RING_TAKEN))
            return true;
        shmdt(ring);
        *is_worth_waiting = true;
    }
    *is_worth_waiting |= session->answered_user != owner || session->asking_user != owner;
    return false;
}

/* A plain trace leaves out the calls of a child of vfork, which no page can tell from its parent.
 */
static void mark_memory(void)
{
    size_t page = (size_t)getpagesize();
    if (is_original_memory == NULL && session->options != 0) {
        void *mark = mmap(NULL, page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (mark != MAP_FAILED && madvise(mark, page, MADV_WIPEONFORK) == 0)
            is_original_memory = mark;
    }
    if (is_original_memory != NULL)
        *is_original_memory = true;
}

bool open_ring(void)
{
    /* After fork the lock may belong to a thread that is not here. */
    ring_lock = (pthread_mutex_t)UNLOCKED;
    recorded_pid = 0;
    n_known_read = 0;
    for (bool is_worth_waiting; !take_spare_ring(&is_worth_waiting);) {
        if (!is_worth_waiting || !pause_for_memfit()) {
            session->has_lost_process = true;
            return false;
        }
    }
    /* A forked child must not count as a user of the ring. */
    madvise(ring, sizeof *ring, MADV_DONTFORK);
    mark_memory();
    recorded_pid = getpid();
    return true;
}

/* Only the kernel can tell a child from its parent after vfork, _Fork or a bare clone. */
bool is_recorded_process(void)
{
    return recorded_pid != 0 && recorded_pid == getpid();
}

/* getpid is a system call, and takes as long as all the rest of a recorded call. */
bool is_recorded_memory(void)
{
    return is_original_memory != NULL ? *is_original_memory && recorded_pid != 0
                                      : is_recorded_process();
}

/* Returns false if memfit is gone. */
static bool wait_for_reader(uint32_t end, uint32_t most_unread)
{
    while (end - n_known_read > most_unread) {
        n_known_read = atomic_load_explicit(&ring->n_read, memory_order_acquire);
        if (end - n_known_read > most_unread && !pause_for_memfit()) {
            recorded_pid = 0;
            return false;
        }
    }
    return true;
}

uint64_t append(struct event event, const void *payload, size_t n_payload_bytes)
{
    uint32_t start = atomic_load_explicit(&ring->n_written, memory_order_relaxed);
    uint32_t end = start + (uint32_t)(sizeof event + n_payload_bytes);
    if (!wait_for_reader(end, RING_BYTES))
        return 0;
    event.number = atomic_fetch_add(&session->n_events, 1);
    event.thread = (uintptr_t)&thread_mark;
    event.n_payload_bytes = (uint32_t)n_payload_bytes;
    ring_put(ring, start, &event, sizeof event);
    if (n_payload_bytes > 0)
        ring_put(ring, start + (uint32_t)sizeof event, payload, n_payload_bytes);
    atomic_store_explicit(&ring->n_written, end, memory_order_release);
    return event.number;
}

void lock_ring(void)
{
    pthread_mutex_lock(&ring_lock);
}

void unlock_ring(void)
{
    pthread_mutex_unlock(&ring_lock);
}

uint64_t note(struct event event, const void *payload, size_t n_payload_bytes)
{
    lock_ring();
    uint64_t number = append(event, payload, n_payload_bytes);
    unlock_ring();
    return number;
}

void wait_until_read(void)
{
    lock_ring();
    wait_for_reader(atomic_load_explicit(&ring->n_written, memory_order_relaxed), 0);
    unlock_ring();
}

/* memfit may read this late, and then ends a process at its last event. Without this one, a parent
 * that only waits would be gone before its children allocate. */
void note_leaving(void)
{
    if (!records(RECORDS_CHILDREN) || !is_recorded_process() ||
        pthread_mutex_trylock(&ring_lock) != 0)
        return;
    append((struct event){.kind = EVENT_LEAVING}, NULL, 0);
    unlock_ring();
}

void note_child(void)
{
    if (session != NULL && !records(RECORDS_CHILDREN))
        session->has_children = true;
}

void note_exec(void)
{
    note_leaving();
    if (is_recorded_process())
        ring->n_open_execs++;
    if (is_recorded_process() || records(RECORDS_CHILDREN)) {
        obtain_segments();
        expect(getpid(), getpid());
    } else {
        note_child();
    }
}

void note_failed_exec(void)
{
    if (is_recorded_process())
        ring->n_open_execs--;
    if (is_recorded_process() || records(RECORDS_CHILDREN))
        expect(getpid(), 0);
}

void note_spawning(void)
{
    if (records(RECORDS_CHILDREN))
        obtain_segments();
}

void note_spawned(pid_t pid)
{
    note_child();
    if (!records(RECORDS_CHILDREN))
        return;
    /* The program may have started already. */
    _Atomic int32_t *state = &session->awaited_programs[pid % N_AWAITED_PROGRAMS];
    int32_t old = *state;
    if (old != -pid && old <= 0)
        atomic_compare_exchange_strong(state, &old, pid);
}
