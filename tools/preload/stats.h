/* The figures that MEMFIT_STATS asks for. */
#ifndef PRELOAD_STATS_H
#define PRELOAD_STATS_H

#include "pool.h"
#include "settings.h"

/* `spare` need not be open. */
void print_stats_at_exit(struct settings settings, const struct pool *chosen,
                         const struct pool *spare);

#endif
