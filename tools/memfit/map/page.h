/* Puts the page together. */
#ifndef MEMFIT_MAP_PAGE_H
#define MEMFIT_MAP_PAGE_H

#include "survey.h"

enum { MOST_VIEWS = 12 };

/* One trace under several policies. The page shows one view at a time. */
struct view {
    struct stage stage;
    size_t n_alike; /* the traces that it stands for */
    struct mapped_heap heaps[N_POLICIES];
    size_t n_heaps;
};

struct page {
    char *html; /* the caller frees it */
    size_t n_bytes;
};

/* Shows as much detail as fits in the page's size limit. */
struct page page_make(const char *name, struct view *views, size_t n_views);

#endif
