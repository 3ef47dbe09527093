/* Derives a slab heap's size array from a trace. */
#ifndef MEMFIT_SLAB_SIZES_H
#define MEMFIT_SLAB_SIZES_H

#include "replay.h"

enum { LARGEST_SLAB_OBJECT = 1 << 30 };

struct size_census;

/* For a trace with no request above LARGEST_SLAB_OBJECT. The caller frees the result, which is NULL
 * if memory ran out. */
struct size_census *take_size_census(const struct trace *trace);

/* Fills in ascending sizes, ended by 0, that keep the alignment which malloc would give. */
void choose_slab_sizes(struct size_census *census, int64_t slab_bytes,
                       int sizes[MOST_SLAB_SIZES + 1]);

#endif
