/* Replays a trace on one heap, and writes down where its blocks went. */
#ifndef MEMFIT_MAP_SURVEY_H
#define MEMFIT_MAP_SURVEY_H

#include "pins.h"
#include "replay/fit.h"
#include "timeline.h"

/* What the user wants of every heap. */
struct heap_wish {
    long n_bytes;  /* 0 for the smallest that runs the trace */
    bool is_arena; /* the control data comes on top of n_bytes */
    int parm1;     /* or ANY_PARM1 */
};

/* One of the heaps that stand side by side. */
struct mapped_heap {
    struct fit fit; /* its obstacle says why, if there is no picture */
    long n_bytes;   /* 0 if there is no picture */
    bool is_arena;
    size_t end_time;  /* how many operations succeed */
    long remedy;      /* if not all do: a larger n_bytes with which they do, or 0 */
    struct pins pins; /* in the way of the first that fails */
};

/* Finds the policy's parameters, and how far it gets. */
void survey_try(struct mapped_heap *heap, struct stage *stage, const struct policy *policy,
                struct heap_wish wish);

/* Writes the heap's JSON object. Dust, if the timeline has any, is counted in n_cells cells. */
void survey_write(FILE *out, const struct mapped_heap *heap, struct stage *stage,
                  const struct timeline *timeline, size_t n_cells);

#endif
