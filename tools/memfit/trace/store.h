/*
 * Keeps the operations of traces that are to be replayed. Short traces stay in memory. The rest go
 * to temporary files, one for each of a trace's three arrays, which are mapped when all is written.
 * Each function exits with a message if memory or the disk runs out.
 */
#ifndef MEMFIT_STORE_H
#define MEMFIT_STORE_H

#include "trace.h"

struct store *store_create(void);
void store_destroy(struct store *store);

/* Adds an operation, and counts it. `stack` and `thread` may be NULL for as long as the trace does
 * not tell them; the earlier operations then get 0. */
void store_append(struct store *store, struct trace *trace, struct trace_op op,
                  const uint32_t *stack, const uint32_t *thread);

/* The operation that was just added. */
struct trace_op *store_last_op(const struct trace *trace);

/* The trace gets no more operations: it is either kept or dropped. */
void store_keep(struct store *store, struct trace *trace);
void store_drop(struct store *store, struct trace *trace);

/* Once every trace is kept or dropped, makes the arrays of a kept one ready for use. */
void store_attach(struct store *store, struct trace *trace);

#endif
