/* The bump policy's state and its one step, which the fast path takes inline. See bump.c. */
#ifndef MEM_BUMP_H
#define MEM_BUMP_H

#include "base/bits.h"
#include "policy/policy.h"

struct bump {
    struct mem_arena arena;
    char *newest; /* the one block that can be resized, or NULL */
    size_t kept;  /* the last rewind's position, below which no resize takes used_bytes */
};

/* Makes a block at an offset in the arena. NULL if it would end beyond it. */
MEM_INLINE void *bump_place(struct mem_arena *arena, size_t start, size_t size)
{
    if (MEM_UNLIKELY(start + size > arena->size))
        return NULL;
    arena->used_bytes = start + size;
    return ((struct bump *)arena)->newest = arena->base + start;
}

#endif
