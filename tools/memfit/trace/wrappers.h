/* Tells a program's own frames from those that only pass a request on for their callers. */
#ifndef MEMFIT_WRAPPERS_H
#define MEMFIT_WRAPPERS_H

#include "sites.h"

/* `skipped` is NULL, or the user's own wrappers, ended by NULL. */
bool is_allocator_frame(const struct call_frame *frame, const char *const skipped[]);

/* Whether `name`, which may have a shell's wildcards, is the function's, with or without its
 * scopes, type arguments and parameters. */
bool function_is_named(const char *function, const char *name);

/* What an allocator's frame of this kind allocates, no program can free. */
bool keeps_its_blocks(const struct call_frame *frame);

#endif
