/* What the user asked of libmem-preload.so. */
#ifndef PRELOAD_SETTINGS_H
#define PRELOAD_SETTINGS_H

#include "policies.h"

#include <stdbool.h>

enum { EXIT_BAD_SETTING = 2 };

struct settings {
    const struct policy *policy;
    long budget; /* 0 for a heap that grows */
    int parm1;
    bool wants_stats;
};

/* Reads the environment. A bad value ends the process, which must not run without its budget. */
struct settings read_settings(void);

#endif
