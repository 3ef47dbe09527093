/* What libmem writes for memfit --heaps when no recorder can be preloaded, as in a static program.
 * Programs and memfit are built apart, so a change here needs a new name for the variable. */
#ifndef MEM_HEAP_LOG_H
#define MEM_HEAP_LOG_H

#include <stdint.h>

/* Names a file that exists. */
#define MEM_LOG_VARIABLE "MEMFIT_HEAP_LOG"

/* Kinds of entries, beside those of memontrace's events. */
enum {
    MEM_LOG_PROGRAM = 100, /* loaded at `block`; the words hold its path */
    MEM_LOG_OPEN,          /* of `size` bytes; `block` is the call's return address */
    MEM_LOG_CLOSE,
};

enum { MEM_LOG_WORDS = 512, MEM_LOG_FRAMES = 72, MEM_LOG_SIZES = 64 };

/* Only the words in use are written: a slab's object sizes, then return addresses. */
struct mem_log_entry {
    uint64_t process, thread, block, old_block, size, alignment;
    int32_t kind, handle, source, parm1;
    uint32_t flags;
    uint16_t n_sizes, n_words;
};

#endif
