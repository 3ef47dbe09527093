/* Names the addresses of a program or shared library, from its symbols and debug information. */
#ifndef MEMFIT_SYMBOLS_H
#define MEMFIT_SYMBOLS_H

#include "trace/sites.h"

#include <stddef.h>

enum { MOST_INLINED_FRAMES = 64 };

struct symbols;

/* Opens the file at once, so it may be removed afterwards, and reads it when it is first asked.
 * A file that cannot be read gives offsets alone. Exits if memory runs out, as the next does. */
struct symbols *symbols_open(const char *path);
/* The same where the file that is called `path` is found as `file`. */
struct symbols *symbols_open_as(const char *path, const char *file);
void symbols_close(struct symbols *symbols);

/* Fills in the calls at `offset`, which is an address less the file's load bias, innermost first.
 * All but the last are inlined. Returns how many, at least 1. The texts last until the next call.
 * For a return address, ask for the byte before it. */
size_t symbols_at(struct symbols *symbols, uint64_t offset,
                  struct call_frame frames[MOST_INLINED_FRAMES]);

#endif
