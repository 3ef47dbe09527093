/* Replays a trace on as many threads as made it, so that each has its own cache. */
#ifndef MEMFIT_REPLAY_THREADS_H
#define MEMFIT_REPLAY_THREADS_H

#include "trace/trace.h"

/* Returns false if the heap is full. */
typedef bool op_performer(const struct trace_op *op, void *context);

/* The threads take turns, so the operations keep their order. Returns whether all succeed. It
 * takes nothing from malloc but what starting a thread does. */
bool replay_on_threads(const struct trace *trace, op_performer *perform, void *context);

#endif
