/*
 * How memfit follows a program's heaps. Programs and memfit are built apart, so a change here needs
 * new names for the functions and the variable.
 */
#ifndef MEMFIT_OBSERVER_H
#define MEMFIT_OBSERVER_H

#include <libmem.h>
#include <stdatomic.h>
#include <stdint.h>

/* ---- A recorder that is preloaded defines these, and the library finds them by weak names ---- */

typedef void memfit_handler(const struct mem_event *event, void *copy);

/* Returns the heap's handler, or NULL if heaps are not recorded. `copy` tells apart the copies of
 * libmem in one process. */
memfit_handler *memfit_heap_opened(void *copy, int handle, int source, long n_bytes, unsigned flags,
                                   int parm1, const int *parm2, void *return_address);
void memfit_heap_named(void *copy, int handle, const char *name);
void memfit_heap_closing(void *copy, int handle);

/* ---- A static program can load no recorder, so there the library writes to a log ---- */

/* Names the file that holds a struct mem_log, which both sides map. */
#define MEM_LOG_VARIABLE "MEMFIT_HEAP_RING"

/* Kinds of entries, beside those of memontrace's events. */
enum {
    MEM_LOG_PROGRAM = 100, /* loaded at `block`; the words hold its path */
    MEM_LOG_OPEN,          /* of `size` bytes; `block` is the call's return address */
    MEM_LOG_CLOSE,
    MEM_LOG_NAME, /* the words hold it */
};

enum { MEM_LOG_WORDS = 512, MEM_LOG_FRAMES = 72, MEM_LOG_SIZES = 64, MEM_LOG_BYTES = 1 << 22 };

/* `n_words` words of 64 bits follow it: a slab's object sizes, then return addresses. */
struct mem_log_entry {
    uint64_t thread, block, old_block, size, alignment;
    int32_t kind, handle, source, parm1;
    uint32_t flags;
    uint16_t n_sizes, n_words;
};

/* A ring. An entry is whole before it is counted, so the log is too, however the program ends. */
struct mem_log {
    int32_t writer, reader;             /* process ids; the reader is the writer's parent */
    _Atomic uint32_t n_written, n_read; /* bytes, which wrap around */
    unsigned char bytes[MEM_LOG_BYTES];
};

#endif
