/*
 * MEM_TAGGED and MEM_CHECKED, on any policy: a request is made a little larger, and the end of the
 * block holds a trailer. The start stays where the policy put it, and so keeps its alignment.
 *
 *     MEM_TAGGED    [ the user's bytes ...                   ][ tag ]
 *     MEM_CHECKED   [ the user's bytes ][ guard ... ][ tag, if any ][ record ]
 *
 * A span here is a block as the policy knows it. All of these need the heap locked.
 */
#ifndef MEM_TRAILER_H
#define MEM_TRAILER_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

enum mem_block_state { MEM_BLOCK_LIVE, MEM_BLOCK_FREED, MEM_BLOCK_DAMAGED };

struct mem_trailer {
    size_t size; /* usable, as the user is told it; 0 unless the block is live */
    unsigned tag;
    enum mem_block_state state;
    size_t last_size; /* the size it has or had, or at most had if it is damaged */
};

static inline uint16_t trailer_bytes(unsigned flags)
{
    enum { CHECKED_BYTES = 16 };
    return flags & MEM_BUILT(MEM_CHECKED)  ? CHECKED_BYTES
           : flags & MEM_BUILT(MEM_TAGGED) ? sizeof(unsigned)
                                           : 0;
}

/* For a heap with a trailer. Makes the span a live block and returns its usable size. */
size_t mem_trailer_write(const struct mem_heap *heap, struct mem_span span, size_t size,
                         unsigned tag);

/* For any heap: one with no trailer gives the span's size and tag 0. */
struct mem_trailer mem_trailer_read(const struct mem_heap *heap, struct mem_span span);

/* MEM_CHECKED: fills a block that was live with a pattern, and records it as freed. */
void mem_trailer_bury(struct mem_span span, size_t size);

/* Defers an error if a guard or a freed block's pattern has been written to. */
void mem_trailer_verify(struct mem_heap *heap, struct mem_span span);

#define MEM_LATE_WRITE "write after free"

/* How much of a guard or a freed block is filled, so that a huge block is not touched all over. */
#define MEM_MOST_FILLED ((size_t)16 << 20)

#pragma GCC visibility pop

#endif
