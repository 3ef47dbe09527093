/*
 * The shared memory through which a recorded program passes its calls to memfit.
 *
 * The program fills in an event and then advances `n_written`, before the call returns. So the ring
 * is whole however the program ends. It is a System V segment, which needs no descriptor that the
 * program could close, and which the program can attach again after exec.
 */
#ifndef PRELOAD_RING_H
#define PRELOAD_RING_H

#include <stdatomic.h>
#include <stdint.h>

/* A power of two, so that the counters may wrap. */
enum { RING_EVENTS = 1 << 17 };

enum event_kind {
    EVENT_START, /* a program begins, at first or after exec: no earlier block is left */
    EVENT_ALLOC,
    EVENT_REALLOC,
    EVENT_FREE,
};

struct event {
    uint64_t old_address; /* realloc and free */
    uint64_t address;     /* alloc and realloc */
    uint64_t size;
    uint64_t alignment; /* alloc: a power of two; 1 if none was asked for */
    uint64_t kind;
};

struct ring {
    _Atomic uint32_t n_written, n_read;
    _Atomic uint32_t has_children;
    _Atomic uint32_t n_open_execs; /* that have neither failed nor led to an EVENT_START */
    int32_t reader_pid;
    uint32_t has_exec_failed; /* from memfit's child to memfit */
    struct event events[RING_EVENTS];
};

#endif
