/* Puts the page together. */
#ifndef MEMFIT_MAP_PAGE_H
#define MEMFIT_MAP_PAGE_H

#include "survey.h"

struct page {
    char *html; /* the caller frees it */
    size_t n_bytes;
};

/* Shows as much detail as fits in the page's size limit. */
struct page page_make(struct stage *stage, const struct mapped_heap *heaps, size_t n_heaps);

#endif
