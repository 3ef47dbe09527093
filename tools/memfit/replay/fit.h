/* Finds the parameters and the smallest buffer with which a policy runs a trace. */
#ifndef MEMFIT_FIT_H
#define MEMFIT_FIT_H

#include "replay.h"

enum { OBSTACLE_BYTES = 192, ANY_PARM1 = -1 };

struct fit {
    struct heap_setup setup;
    long smallest_heap;            /* at offset 0 of the stage; 0 if the policy cannot run it */
    char obstacle[OBSTACLE_BYTES]; /* why it cannot */
};

/* With ANY_PARM1 it tries several, and keeps the best. */
void find_fit(struct stage *stage, const struct policy *policy, int parm1, struct fit *fit);

#endif
