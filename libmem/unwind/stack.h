/*
 * Call stacks, from the tables that exceptions use, so that a program needs no frame pointers.
 *
 * The compiler's unwinder is of no use inside malloc. It may call malloc under a lock of its own,
 * and it works out every register of every frame anew, which costs several times as much.
 */
#ifndef MEM_STACK_H
#define MEM_STACK_H

#include "os/os.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* Call it before the first walk, and not from malloc: for a static program it reads a file. */
void mem_stack_prepare(void);

/* Stores return addresses, innermost first, and returns how many. It stops early at code that has
 * no table, and finds none on a processor other than x86 and 64-bit ARM. */
size_t mem_stack_walk(uintptr_t *addresses, size_t most);

/* When the library is unloaded. */
void mem_stack_unload(void);

#pragma GCC visibility pop
#endif

#endif
