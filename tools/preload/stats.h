/* The figures that MEMFIT_STATS asks for. */
#ifndef PRELOAD_STATS_H
#define PRELOAD_STATS_H

#include "pool.h"

/* `spare` need not be open. */
void print_stats_at_exit(const char *policy_name, const struct pool *chosen,
                         const struct pool *spare);

#endif
