/* Taking turns at a heap's memonfull handler. No lock may be held for these. */
#ifndef MEM_HANDLER_H
#define MEM_HANDLER_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* Waits for this thread's turn, and runs `work` in it. False if the thread is in this handler
 * already, or another has stayed in it too long. */
bool mem_take_turn(struct mem_heap *heap, void (*work)(void *context), void *context);

#if MEM_HAS_OS
/* The heap whose request waits for this thread's innermost turn. The second gives 0 outside any. */
void mem_turn_note_asker(int handle);
int mem_turn_asker(void);
#else
#define mem_turn_note_asker(handle) ((void)0)
#endif

/* In the child of a fork, no other thread runs a handler any longer. */
void mem_handlers_after_fork(void);

#pragma GCC visibility pop

#endif
