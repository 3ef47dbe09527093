/* The arithmetic of sampling, without the mathematical library. A mean of 1 samples every block. */
#ifndef MEM_CHANCE_H
#define MEM_CHANCE_H

#include "base/options.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* SplitMix64. */
static inline uint64_t chance_bits(uint64_t *state)
{
    uint64_t bits = *state += 0x9E3779B97F4A7C15;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return bits ^ bits >> 31;
}

/* A number between 0 and 1, and neither of the two. */
static inline double chance_fraction(uint64_t *state)
{
    return (double)(int64_t)(chance_bits(state) >> 32 | 1) / 0x1p32;
}

/* The bytes that may be asked for before the next sample. */
long mem_chance_distance(long mean, double fraction);

/* That a request of this size is sampled. */
double mem_chance_of(size_t size, long mean);

#pragma GCC visibility pop
#endif

#endif
