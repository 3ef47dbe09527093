/*
 * The shared memory through which recorded programs pass their calls to memfit.
 *
 * Each process has a ring of its own, so one that is stopped or killed holds up no other. It fills
 * in an event and then advances `n_written`, before the call returns. So the ring is whole however
 * the process ends. The segments are System V's, which need no descriptor that a program could
 * close, can be attached again after exec, and count their users, so that each side can tell when
 * the other has gone.
 */
#ifndef RECORD_RING_H
#define RECORD_RING_H

#include "policies.h"

#include <stdatomic.h>
#include <stdint.h>
#include <string.h>

enum {
    RING_BYTES = 1 << 22, /* a power of two, so that the counters may wrap */
    N_SPARE_RINGS = 8,
    N_AWAITED_PROGRAMS = 4096,
    MOST_STACK_FRAMES = 76, /* 64, and the recorder's own */
    MOST_PAYLOAD_BYTES = 8192,
};

enum { RECORDS_STACKS = 1, RECORDS_HEAPS = 2, RECORDS_CHILDREN = 4 };

/* In place of a spare ring's segment. */
enum { RING_TAKEN = -1, RING_UNAVAILABLE = -2 };

/* What all processes share. MEMFIT_RECORD names its segment. */
struct session {
    _Atomic uint64_t n_events; /* gives the events of all rings one order */

    /* By pid, modulo the size: the pid from an exec until the new program loads the recorder, and
     * then its negative. */
    _Atomic int32_t awaited_programs[N_AWAITED_PROGRAMS];

    _Atomic int32_t spare_rings[N_SPARE_RINGS];
    _Atomic uint32_t has_children, has_heaps; /* that are not followed */
    _Atomic uint32_t has_other_allocator, has_own_malloc, has_failed_request;
    _Atomic uint32_t has_lost_process; /* one found no ring, or never loaded the recorder */

    /* The segments are closed to other users. A process that has become one asks for them, and
     * memfit answers when it has handed them over or cannot. */
    _Atomic uint32_t asking_user, answered_user;
    uint32_t reader_user;

    _Atomic int32_t reader_pid; /* 0 once memfit has stopped reading */
    uint32_t options;
    uint32_t has_exec_failed; /* from memfit's child to memfit */
};

/* "Stack" is the return addresses, innermost first. */
enum event_kind {
    EVENT_START,   /* a program begins in process `size`; payload: its name */
    EVENT_FORK,    /* the process is about to fork */
    EVENT_FORKED,  /* process `size` begins as the copy made at event number `address` */
    EVENT_LIBRARY, /* `size` bytes at `address`, with load bias `old_address`; payload: path */
    EVENT_OPEN,    /* payload: struct opening, then the stack */
    EVENT_NAME,    /* payload: what memname was given */
    EVENT_CLOSE,
    EVENT_LEAVING, /* only keeps the process's end after what others did before it */
    EVENT_ALLOC,   /* payload: the stack */
    EVENT_REALLOC, /* payload: the stack */
    EVENT_FREE,
    EVENT_REWIND, /* of `size` bytes at `address` */
    EVENT_FAIL,   /* of a request for `size` bytes */
};

struct event {
    uint64_t number;
    uint64_t thread;
    uint64_t heap;        /* 0 for malloc */
    uint64_t old_address; /* realloc and free */
    uint64_t address;     /* alloc and realloc */
    uint64_t size;
    uint32_t n_payload_bytes; /* that follow the event */
    uint16_t kind;
    uint16_t alignment_shift; /* alloc */
};

struct opening {
    int64_t n_bytes;
    uint64_t return_address; /* in the caller of meminit or its kin */
    int32_t handle, source, parm1;
    uint32_t flags;
    int32_t sizes[MOST_SLAB_SIZES]; /* ended by 0 if there are fewer */
};

struct ring {
    _Alignas(64) _Atomic uint32_t n_written;
    _Atomic uint32_t
        n_open_execs; /* if not 0 at the end, the blocks went by exec and are no leaks */
    _Alignas(64) _Atomic uint32_t n_read;
    _Alignas(64) unsigned char bytes[RING_BYTES];
};

static inline void ring_put(struct ring *ring, uint32_t position, const void *from, size_t n_bytes)
{
    size_t start = position % RING_BYTES, room = RING_BYTES - start;
    if (n_bytes <= room) {
        memcpy(ring->bytes + start, from, n_bytes);
    } else {
        memcpy(ring->bytes + start, from, room);
        memcpy(ring->bytes, (const char *)from + room, n_bytes - room);
    }
}

static inline void ring_get(const struct ring *ring, uint32_t position, void *to, size_t n_bytes)
{
    size_t start = position % RING_BYTES, room = RING_BYTES - start;
    if (n_bytes <= room) {
        memcpy(to, ring->bytes + start, n_bytes);
    } else {
        memcpy(to, ring->bytes + start, room);
        memcpy((char *)to + room, ring->bytes, n_bytes - room);
    }
}

#endif
