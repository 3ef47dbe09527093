#include "sizes.h"

#include <math.h>

uint32_t size_table[N_SIZES];

/* The least size at which the Poisson distribution's running total reaches `share`. */
static uint32_t poisson_quantile(double share)
{
    /* Eight standard deviations below the mean; less than 1e-15 lies further out. */
    double size = floor(POISSON_MEAN - 8 * sqrt(POISSON_MEAN));
    double chance = exp(size * log(POISSON_MEAN) - POISSON_MEAN - lgamma(size + 1));
    double total = chance;
    while (total < share) {
        size++;
        chance *= POISSON_MEAN / size;
        total += chance;
    }
    return (uint32_t)size;
}

static uint32_t quantile(enum distribution distribution, double share)
{
    if (distribution == SMALL_SIZES)
        return (uint32_t)(SMALLEST + share * (LARGEST_SMALL - SMALLEST + 1));
    if (distribution == MIXED_SIZES)
        return (uint32_t)(SMALLEST * pow((double)LARGEST_MIXED / SMALLEST, share));
    return poisson_quantile(share);
}

void sizes_prepare(enum distribution distribution)
{
    for (int i = 0; i < N_SIZES; i++)
        size_table[i] = quantile(distribution, (i + 0.5) / N_SIZES);
}
