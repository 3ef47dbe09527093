/* How memfit replays a trace without touching the pages of its blocks. */
#ifndef MEMFIT_REPLAY_LIMIT_H
#define MEMFIT_REPLAY_LIMIT_H

#include <stddef.h>

#ifdef MEM_FREESTANDING
#define bytes_to_move(size) (size)
#else

#pragma GCC visibility push(hidden)

/* A resize that moves a block takes along only this many of its bytes; 0 stands for all. The block
 * goes to the same place either way. */
extern size_t mem_most_moved;

#pragma GCC visibility pop

static inline size_t bytes_to_move(size_t size)
{
    return mem_most_moved != 0 && size > mem_most_moved ? mem_most_moved : size;
}

#endif
#endif
