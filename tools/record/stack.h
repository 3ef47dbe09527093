/* Call stacks. libmem-record-stacks.so has these from stack.c. libmem-record.so has no_stack.c, so
 * that a plain recording brings no unwinder into the program. */
#ifndef RECORD_STACK_H
#define RECORD_STACK_H

#include "ring.h"

#include <stdbool.h>

#pragma GCC visibility push(hidden)

/* Done at the start, since dlsym is not safe in a signal handler. */
void prepare_unwinding(void);

/* Fills in the return addresses, innermost first, and returns how many. Tells memfit of any library
 * that is new. The ring must not be locked. */
size_t take_stack(uint64_t stack[MOST_STACK_FRAMES]);

/* Around a fork, so that the child finds the loader's and the unwinder's locks free. */
void pause_unwinding(void);
void resume_unwinding(bool is_child);

#pragma GCC visibility pop

#endif
