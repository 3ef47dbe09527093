/* Random choices, kept cheap: one multiplication gives a step's slot, size and heap. */
#ifndef BENCH_SIZES_H
#define BENCH_SIZES_H

#include <stddef.h>
#include <stdint.h>

enum { SMALLEST = 16, LARGEST_SMALL = 512, LARGEST_MIXED = 65536, POISSON_MEAN = 4096 };
enum distribution { SMALL_SIZES, MIXED_SIZES, POISSON_SIZES };

/* The fields of a random number, from the top: a congruential generator's low bits are poor. */
enum { SLOT_BITS = 24, SIZE_BITS = 10, HEAP_BITS = 9 };
enum {
    SLOT_SHIFT = 64 - SLOT_BITS,
    SIZE_SHIFT = SLOT_SHIFT - SIZE_BITS,
    HEAP_SHIFT = SIZE_SHIFT - HEAP_BITS,
    N_SIZES = 1 << SIZE_BITS,
};

extern uint32_t size_table[N_SIZES];

/* Fills the table with sizes that are uniform (small), log-uniform (mixed) or Poisson. */
void sizes_prepare(enum distribution distribution);

static inline uint64_t random_next(uint64_t *state)
{
    const uint64_t multiplier = 6364136223846793005U, increment = 1442695040888963407U;
    return *state = *state * multiplier + increment;
}

static inline size_t random_slot(uint64_t random, long n_slots)
{
    return (size_t)(((random >> SLOT_SHIFT) * (uint64_t)n_slots) >> SLOT_BITS);
}

static inline size_t random_size(uint64_t random)
{
    return size_table[(random >> SIZE_SHIFT) % N_SIZES];
}

static inline size_t random_heap(uint64_t random, long n_heaps)
{
    return (size_t)((((random >> HEAP_SHIFT) % (1 << HEAP_BITS)) * (uint64_t)n_heaps) >> HEAP_BITS);
}

#endif
