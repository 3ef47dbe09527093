/* Takes and prints call stacks from inside malloc, with the heap full or damaged. */
#ifndef PRELOAD_CALL_STACK_H
#define PRELOAD_CALL_STACK_H

#include <stdbool.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

enum { MOST_FRAMES = 12 };

/* Innermost call first, without this library's own. */
struct call_stack {
    int n_frames;
    uintptr_t addresses[MOST_FRAMES];
};

void prepare_call_stacks(void);

/* Whether a stack may be taken with a heap locked. An older unwinder takes the loader's lock, whose
 * holder may be waiting for the heap. */
bool unwinds_without_locks(void);

/* These two need a large stack. The second writes on standard error. */
struct call_stack take_call_stack(int most_frames);
void print_call_stack(const struct call_stack *stack);

#pragma GCC visibility pop

#endif
