/* Reads what memexport writes as MEM_PPROF. */
#ifndef TESTS_PROFILE_H
#define TESTS_PROFILE_H

#include <stdbool.h>
#include <stdint.h>

struct estimate {
    long n_samples, n_blocks, n_bytes;
    long least_frames, most_frames; /* in a sample's stack */
    uintptr_t first_address;        /* in the first sample's innermost call */
};

/* Of the samples of blocks of this size in the heap's tree, or of all sizes for 0. It aborts if the
 * export fails or is not well-formed. */
struct estimate estimate_of(int handle, long size);

/* Whether an estimate from so many samples, which must be plenty, is within six standard
 * deviations. Chance alone fails that twice in a thousand million times. */
bool is_near(long estimate, long truth, long n_samples);

#endif
