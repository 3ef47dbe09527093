/* Prints the calling thread's stack from inside malloc, with the heap full or damaged. */
#ifndef PRELOAD_CALL_STACK_H
#define PRELOAD_CALL_STACK_H

#pragma GCC visibility push(hidden)

void prepare_call_stacks(void);

/* On standard error, innermost call first, without this library's own. */
void print_call_stack(void);

#pragma GCC visibility pop

#endif
