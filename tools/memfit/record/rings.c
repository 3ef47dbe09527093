#include "rings.h"

#include "util/allocate.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <unistd.h>

/* How much is read before the writer hears of the room. */
enum { RELEASE_BYTES = RING_BYTES / 16 };

/* Returns NULL and sets errno if it fails. */
static void *share(size_t n_bytes, int *segment)
{
    *segment = shmget(IPC_PRIVATE, n_bytes, S_IRUSR | S_IWUSR);
    if (*segment < 0)
        return NULL;
    void *memory = shmat(*segment, NULL, 0);
    int saved_errno = errno;
    /* Linux lets others attach it still, and frees it when the last of them has gone. */
    shmctl(*segment, IPC_RMID, NULL);
    errno = saved_errno;
    return memory == (void *)-1 ? NULL : memory;
}

/* Only root's programs can change their user. */
static void hand_over(int segment, uid_t user)
{
    struct shmid_ds state;
    if (geteuid() != 0 || shmctl(segment, IPC_STAT, &state) != 0)
        return;
    state.shm_perm.uid = user;
    shmctl(segment, IPC_SET, &state);
}

static void answer_asking_user(struct rings *rings)
{
    uid_t user = rings->session->asking_user;
    if (user == rings->user)
        return;
    rings->user = user;
    hand_over(rings->segment, user);
    for (int i = 0; i < N_SPARE_RINGS; i++) {
        if (rings->spares[i].ring != NULL)
            hand_over(rings->spares[i].segment, user);
    }
    rings->session->answered_user = user;
}

static bool offer_ring(struct rings *rings, int index)
{
    struct open_ring *spare = &rings->spares[index];
    *spare = (struct open_ring){0};
    spare->ring = share(sizeof *spare->ring, &spare->segment);
    if (spare->ring != NULL) {
        /* memfit's other children must not count as its users. */
        madvise(spare->ring, sizeof *spare->ring, MADV_DONTFORK);
        hand_over(spare->segment, rings->user);
    }
    rings->session->spare_rings[index] = spare->ring != NULL ? spare->segment : RING_UNAVAILABLE;
    return spare->ring != NULL;
}

/* One process at a time needs one ring. */
static int n_spares(const struct rings *rings)
{
    return rings->session->options & RECORDS_CHILDREN ? N_SPARE_RINGS : 1;
}

bool rings_open(struct rings *rings, uint32_t options)
{
    *rings = (struct rings){.user = geteuid()};
    rings->session = share(sizeof *rings->session, &rings->segment);
    if (rings->session == NULL || !offer_ring(rings, 0)) {
        warn("cannot share %zu bytes of memory with the program", sizeof(struct ring));
        rings_close(rings);
        return false;
    }
    rings->session->reader_pid = getpid();
    rings->session->reader_user = rings->user;
    rings->session->asking_user = rings->session->answered_user = rings->user;
    rings->session->options = options;
    for (int i = 1; i < N_SPARE_RINGS; i++)
        rings->session->spare_rings[i] = RING_UNAVAILABLE;
    return true;
}

void rings_close(struct rings *rings)
{
    for (int i = 0; i < N_SPARE_RINGS && rings->session != NULL; i++) {
        rings->session->spare_rings[i] = RING_UNAVAILABLE;
        if (rings->spares[i].ring != NULL)
            shmdt(rings->spares[i].ring);
    }
    for (size_t i = 0; i < rings->n_taken; i++) {
        process_release(rings->taken[i].process);
        shmdt(rings->taken[i].ring);
    }
    free(rings->taken);
    if (rings->session != NULL) {
        rings->session->reader_pid = 0;
        shmdt(rings->session);
    }
}

static void replace_taken_spares(struct rings *rings)
{
    for (int i = 0; i < n_spares(rings); i++) {
        if (rings->spares[i].ring != NULL && rings->session->spare_rings[i] != RING_TAKEN)
            continue;
        if (rings->spares[i].ring != NULL) {
            rings->taken =
                with_room(rings->taken, rings->n_taken, &rings->capacity, sizeof *rings->taken);
            rings->taken[rings->n_taken++] = rings->spares[i];
        }
        offer_ring(rings, i);
    }
}

/* The ring lies in the program's memory, where a wild write can reach it. */
static void load_next(struct open_ring *open, struct transcript *transcript)
{
    uint32_t n_unread = open->end - open->position;
    if (n_unread == 0)
        return;
    ring_get(open->ring, open->position, &open->next, sizeof open->next);
    if (n_unread <= RING_BYTES && open->next.n_payload_bytes <= MOST_PAYLOAD_BYTES &&
        sizeof open->next + open->next.n_payload_bytes <= n_unread)
        return;
    errno = EBADMSG;
    output_fail(&transcript->output);
    open->position = open->end;
}

static void look_at(struct open_ring *open, struct transcript *transcript)
{
    struct shmid_ds state;
    open->has_lost_writer = shmctl(open->segment, IPC_STAT, &state) == 0 && state.shm_nattch <= 1;
    open->end = atomic_load_explicit(&open->ring->n_written, memory_order_acquire);
    load_next(open, transcript);
}

static void pass_events_before(struct open_ring *open, uint64_t limit,
                               struct transcript *transcript)
{
    for (uint32_t released = open->position;
         open->position != open->end && open->next.number < limit;) {
        union payload payload;
        size_t n_bytes = open->next.n_payload_bytes;
        ring_get(open->ring, open->position + (uint32_t)sizeof open->next, &payload, n_bytes);
        payload.text[n_bytes] = '\0';
        if (open->process == NULL)
            open->pid = (pid_t)open->next.size;
        transcribe(transcript, &open->process, &open->next, &payload);

        open->position += (uint32_t)(sizeof open->next + n_bytes);
        load_next(open, transcript);
        if (open->position - released >= RELEASE_BYTES)
            atomic_store_explicit(&open->ring->n_read, released = open->position,
                                  memory_order_release);
    }
    atomic_store_explicit(&open->ring->n_read, open->position, memory_order_release);
}

static bool end_finished_processes(struct rings *rings, struct transcript *transcript)
{
    size_t n_before = rings->n_taken;
    for (size_t i = rings->n_taken; i-- > 0;) {
        struct open_ring *open = &rings->taken[i];
        if (!open->has_lost_writer || open->position != open->end)
            continue;
        if (open->process != NULL)
            transcribe_end(transcript, open->process, open->ring->n_open_execs > 0);
        process_release(open->process);
        shmdt(open->ring);
        *open = rings->taken[--rings->n_taken];
    }
    return rings->n_taken < n_before;
}

/* Returns the ring with the first event before `limit`, and lowers that to any other ring's. */
static struct open_ring *find_earliest(struct rings *rings, uint64_t *limit)
{
    struct open_ring *earliest = NULL;
    for (struct open_ring *open = rings->taken; open < rings->taken + rings->n_taken; open++) {
        if (open->position == open->end || open->next.number >= *limit)
            continue;
        if (earliest != NULL && open->next.number >= earliest->next.number) {
            *limit = open->next.number + (open->next.number == earliest->next.number);
            continue;
        }
        if (earliest != NULL)
            *limit = earliest->next.number;
        earliest = open;
    }
    return earliest;
}

/* The count is read before the rings, so whatever led to an event below it is in view too: a fork
 * before its child's first event, and one process's end before what waited for that. */
bool rings_drain(struct rings *rings, struct transcript *transcript)
{
    uint64_t n_events = rings->session->n_events;
    replace_taken_spares(rings);
    answer_asking_user(rings);
    for (size_t i = 0; i < rings->n_taken; i++)
        look_at(&rings->taken[i], transcript);

    bool was_busy = end_finished_processes(rings, transcript);
    for (;;) {
        uint64_t limit = n_events;
        struct open_ring *earliest = rings->n_taken > 0 ? find_earliest(rings, &limit) : NULL;
        if (earliest == NULL)
            break;
        pass_events_before(earliest, limit, transcript);
        if (earliest->has_lost_writer && earliest->position == earliest->end)
            end_finished_processes(rings, transcript);
        was_busy = true;
    }
    if (was_busy && transcript->has_started)
        output_flush(&transcript->output);
    return was_busy;
}

bool rings_lost_process(const struct rings *rings)
{
    for (int i = 0; i < N_AWAITED_PROGRAMS; i++) {
        if (rings->session->awaited_programs[i] > 0)
            return true;
    }
    return rings->session->has_lost_process;
}
