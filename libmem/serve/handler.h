/* Taking turns at a heap's memonfull handler. No lock may be held for these. */
#ifndef MEM_HANDLER_H
#define MEM_HANDLER_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* Waits for this thread's turn. False if it never could come: the thread is in this handler
 * already, or in one that this handler's thread waits for. */
bool mem_handler_enter(struct mem_heap *heap);
void mem_handler_leave(struct mem_heap *heap);

/* In the child of a fork, no other thread runs a handler any longer. */
void mem_handlers_after_fork(void);

#pragma GCC visibility pop

#endif
