/* Under MEMFIT_CHECKED: where each block was allocated and freed, for the report of its damage. */
#ifndef PRELOAD_ORIGINS_H
#define PRELOAD_ORIGINS_H

#pragma GCC visibility push(hidden)

/* Keeps the call stacks of this heap's blocks from now on. */
void keep_origins(int heap);

/* Prints those of the block that a report of the library's names, if they are known. */
void print_origin(const char *report);

#pragma GCC visibility pop

#endif
