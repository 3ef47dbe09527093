/* Puts the page together. */
#ifndef MEMFIT_MAP_PAGE_H
#define MEMFIT_MAP_PAGE_H

#include "views.h"

struct page {
    char *html; /* the caller frees it */
    size_t n_bytes;
};

/* Shows as much detail as fits in the page's size limit. */
struct page page_make(const char *name, struct view *views, size_t n_views);

#endif
