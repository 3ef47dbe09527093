/* memfit's end of the shared memory: hands out rings, and merges their events into one order. */
#ifndef MEMFIT_RINGS_H
#define MEMFIT_RINGS_H

#include "transcript.h"

struct open_ring {
    int segment;
    struct ring *ring;
    struct process *process; /* NULL before its first event */
    pid_t pid;               /* likewise 0 */
    bool has_lost_writer;
    uint32_t position, end;
    struct event next; /* the one at `position`, unless that is `end` */
};

struct rings {
    int segment;
    struct session *session;
    uid_t user; /* who may attach the session and the spares, besides memfit's own */
    struct open_ring spares[N_SPARE_RINGS];
    struct open_ring *taken;
    size_t n_taken, capacity;
};

/* Prints why if it fails. */
bool rings_open(struct rings *rings, uint32_t options);
void rings_close(struct rings *rings);

/* Passes on the events that are in the rings now, and the ends of the processes that have gone.
 * Returns false if there was nothing. */
bool rings_drain(struct rings *rings, struct transcript *transcript);

/* Whether a process became a program that never loaded the recorder, or found no ring. */
bool rings_lost_process(const struct rings *rings);

#endif
