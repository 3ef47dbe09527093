/* For a heap that fails: a larger one of its kind that does not. */
#ifndef MEMFIT_MAP_REMEDY_H
#define MEMFIT_MAP_REMEDY_H

#include "replay/fit.h"

/* The size, or with `is_arena` the arena, above `failed_bytes` in which the trace was seen to run.
 * 0 if none was found. */
long find_remedy(struct stage *stage, const struct fit *fit, long failed_bytes, bool is_arena);

#endif
