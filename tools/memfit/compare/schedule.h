/* A recording shows one of the orders in which a program's threads can run. */
#ifndef MEMFIT_SCHEDULE_H
#define MEMFIT_SCHEDULE_H

#include "trace/trace.h"

/* The live bytes if each thread had its own peak at the same moment; at least the trace's peak. */
int64_t peak_of_any_schedule(const struct trace *trace);

#endif
