/* The ways in which memfit top prints a process's heaps, once they are arranged. */
#ifndef MEMFIT_LISTING_H
#define MEMFIT_LISTING_H

#include "forest.h"

#include <stdio.h>

/* A tree under two lines of heading. To fit `n_lines` it shows only the first of many siblings. */
void print_heaps_as_text(FILE *out, const struct target *target, const struct forest *forest,
                         size_t n_lines);

/* As memexport's MEM_JSON. */
void print_heaps_as_json(FILE *out, const struct target *target, const struct forest *forest);

#endif
