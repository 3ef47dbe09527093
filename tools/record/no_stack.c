#include "stack.h"

void prepare_unwinding(void) {}

size_t take_stack(uint64_t stack[MOST_STACK_FRAMES])
{
    (void)stack;
    return 0;
}

void pause_unwinding(void) {}

void resume_unwinding(bool is_child)
{
    (void)is_child;
}
