/*
 * Tries a budget as a program would meet it. memfit starts itself under memfit run, and replays the
 * trace through malloc, which rounds, pads and grows in ways that a bare heap does not.
 */
#ifndef MEMFIT_REHEARSAL_H
#define MEMFIT_REHEARSAL_H

#include "replay/replay.h"

/* The private option of memfit compare that makes it the replaying side. */
#define REHEARSE_OPTION "--rehearse"

struct run_options {
    char text[sizeof "--policy fibonacci --size 68719476736 --parm1 1073741824 --slab-sizes " +
              MOST_SLAB_SIZES * sizeof "1073741824"];
};

/* The options of memfit run, with single spaces between the words. */
struct run_options run_options_for(const struct heap_setup *setup, long budget);

/* False where memfit itself cannot be preloaded into, as when it has a sanitizer's malloc. */
bool can_rehearse(void);

/* Whether the trace runs. */
bool rehearse(const struct trace *trace, const struct heap_setup *setup, long budget);

/* The replaying side, which finds the trace on its standard input. Returns its exit status. */
int rehearse_standard_input(void);

#endif
