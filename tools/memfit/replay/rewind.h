/* Rewinds a bump heap where the program did. A trace has no marks, only the frees that a rewind
 * made, so the heap goes back to the end of its newest live block. */
#ifndef MEMFIT_REPLAY_REWIND_H
#define MEMFIT_REPLAY_REWIND_H

#include "trace/trace.h"

struct rewinder;

/* NULL if the trace has no rewind. The caller frees it. */
struct rewinder *rewinder_create(const struct trace *trace);

/* For a new heap. */
void rewinder_start(struct rewinder *rewinder, int heap);

/* After each operation that succeeded. */
void rewinder_follow(struct rewinder *rewinder, int heap, const struct trace_op *op);

#endif
