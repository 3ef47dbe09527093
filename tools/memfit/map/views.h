/* Which of a file's heaps or processes the page shows, and under what names. */
#ifndef MEMFIT_MAP_VIEWS_H
#define MEMFIT_MAP_VIEWS_H

#include "survey.h"
#include "trace/groups.h"

enum { MOST_VIEWS = 12 };

/* One trace under several policies. The page shows one view at a time. */
struct view {
    const struct trace *trace;
    char *label;    /* "" for a lone trace of malloc; the caller frees it */
    size_t n_alike; /* the traces that it stands for */
    struct stage stage;
    struct mapped_heap heaps[N_POLICIES];
    size_t n_heaps;
};

/* Fills in the first three fields of up to MOST_VIEWS, the fullest first, and returns how many
 * there could have been. Unless `only` is NULL, it must be in a trace's label or opening stack. */
size_t choose_views(struct view views[MOST_VIEWS], const struct groups *groups, const char *only);

#endif
