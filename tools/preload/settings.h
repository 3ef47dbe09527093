/* What the user asked of libmem-preload.so. */
#ifndef PRELOAD_SETTINGS_H
#define PRELOAD_SETTINGS_H

#include "policies.h"

#include <stdbool.h>

#pragma GCC visibility push(hidden)

enum { EXIT_BAD_SETTING = 2 };

extern struct settings {
    const struct policy *policy;
    long budget; /* 0 for a heap that grows */
    int parm1;
    int slab_sizes[MOST_SLAB_SIZES + 1]; /* ended by 0 */
    bool is_checked;
    bool wants_stats;
} settings;

/* Reads the environment. A bad value ends the process, which must not run without its budget. */
void read_settings(void);

#pragma GCC visibility pop

#endif
