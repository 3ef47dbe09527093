/* Replays a trace on one heap, and writes down where its blocks went. */
#ifndef MEMFIT_MAP_SURVEY_H
#define MEMFIT_MAP_SURVEY_H

#include "fit.h"
#include "timeline.h"

/* One of the heaps that stand side by side. */
struct mapped_heap {
    struct fit fit;  /* its obstacle says why, if there is no picture */
    long n_bytes;    /* 0 if there is no picture */
    size_t end_time; /* how many operations succeed */
};

/* Finds the policy's parameters and how far it gets in n_bytes; 0 means its smallest heap. */
void survey_try(struct mapped_heap *heap, struct stage *stage, const struct policy *policy,
                long n_bytes);

/* Writes the heap's JSON object. Dust, if the timeline has any, is counted in n_cells cells. */
void survey_write(FILE *out, const struct mapped_heap *heap, struct stage *stage,
                  const struct timeline *timeline, size_t n_cells);

#endif
