/* Unwinding and printing take tens of kilobytes of stack, and a coroutine may have only four. */
#ifndef PRELOAD_SIDE_STACK_H
#define PRELOAD_SIDE_STACK_H

#pragma GCC visibility push(hidden)

/* Calls `work` on a stack of the library's own, from which an unwinder finds its way back to the
 * caller's. It calls no malloc. If no stack can be had, `work` runs on the caller's. */
void call_on_side_stack(void (*work)(void *), void *argument);

/* Once this returns, no signal handler starts on such a stack, and each call costs two system
 * calls. A garbage collector stops other threads by a signal, and scans from the stack pointer that
 * it finds there to the end of the thread's own stack. */
void keep_signals_off_side_stacks(void);

#pragma GCC visibility pop

#endif
