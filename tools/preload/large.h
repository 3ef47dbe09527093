/* Gives the pages of freed large blocks back to the OS, for the policies that keep them. */
#ifndef PRELOAD_LARGE_H
#define PRELOAD_LARGE_H

#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

enum { LARGE_BLOCK = 1 << 20 };

/* Takes note of a new block, or NULL, if `size` is large. Returns the block. */
void *large_note(void *block, size_t size);

/* memfree, for any block. */
void large_free(void *block);

/* Call it before a block is resized. Returns its size if it was noted, or else 0. */
size_t large_forget(void *block);

/* Counts bytes that have been freed. Returns whether too many are idle to keep these too. */
bool large_must_return(size_t n_bytes);

#pragma GCC visibility pop

#endif
