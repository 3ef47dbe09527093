/* A replay that checks the allocator: it fills each block and reads it back before letting go. */
#ifndef MEMFIT_VERIFY_H
#define MEMFIT_VERIFY_H

#include "replay/replay.h"

/* For a size in which the trace is known to run. Prints the first fault and returns false. */
bool verify_replay(struct stage *stage, const struct heap_setup *setup, long n_bytes);

#endif
