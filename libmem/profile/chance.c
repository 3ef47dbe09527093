#include "profile/chance.h"

#if MEM_HAS_OS

/* From 1/2 up, ln x = 2 (t + t^3 / 3 + t^5 / 5 + ...), where t = (x - 1) / (x + 1). */
static double minus_logarithm(double fraction)
{
    enum { LAST_POWER = 21 };
    const double ln_2 = 0.6931471805599453;
    int n_doublings = 0;
    for (; fraction < 0.5; n_doublings++)
        fraction *= 2;
    double t = (1 - fraction) / (1 + fraction), sum = 0;
    for (int power = LAST_POWER; power > 0; power -= 2)
        sum = sum * t * t + 1.0 / power;
    return n_doublings * ln_2 + 2 * t * sum;
}

long mem_chance_distance(long mean, double fraction)
{
    double distance = mean > 1 ? minus_logarithm(fraction) * (double)mean : 0;
    return distance < (double)(LONG_MAX / 2) ? (long)distance : LONG_MAX / 2;
}

/* The series of 1 - exp(-x) for a small x, and then p (2 - p) for each doubling of x. */
double mem_chance_of(size_t size, long mean)
{
    enum { CERTAIN_FROM = 36, LAST_POWER = 6 };
    double x = (double)size / (double)mean, chance = 0;
    if (mean == 1 || x > CERTAIN_FROM)
        return 1;
    int n_halvings = 0;
    for (; x > 1.0 / 16; n_halvings++)
        x /= 2;
    for (int power = LAST_POWER; power > 0; power--)
        chance = x / power * (1 - chance);
    for (; n_halvings > 0; n_halvings--)
        chance *= 2 - chance;
    return chance;
}

#endif
