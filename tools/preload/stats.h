/* The figures that MEMFIT_STATS asks for. */
#ifndef PRELOAD_STATS_H
#define PRELOAD_STATS_H

#pragma GCC visibility push(hidden)

void prepare_stats(void);

/* Does nothing unless they were prepared. */
void print_stats(void);

#pragma GCC visibility pop

#endif
