/*
 * Counts how often each of libmem's locks is taken or tried. The linker's --wrap sends the
 * library's calls here.
 */
#include "sharing.h"

#include <err.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_LOCKS = 65521 }; /* a prime, which spreads aligned addresses */

static struct tally {
    _Atomic(void *) lock;
    atomic_long takings;
    _Atomic uint64_t takers; /* a bit for each thread */
} tallies[MOST_LOCKS];

static _Thread_local uint64_t own_bit; /* 0 while this thread is not counted */
static atomic_bool is_wrapped;

void real_lock(void *lock) __asm__("__real_mem_lock");
bool real_try_lock(void *lock) __asm__("__real_mem_try_lock");
void counted_lock(void *lock) __asm__("__wrap_mem_lock");
bool counted_try_lock(void *lock) __asm__("__wrap_mem_try_lock");
bool real_try_enter(void *lock) __asm__("__real_mem_try_enter");
bool counted_try_enter(void *lock) __asm__("__wrap_mem_try_enter");

static struct tally *tally_of(void *lock)
{
    for (size_t probe = 0; probe < MOST_LOCKS; probe++) {
        struct tally *tally = &tallies[((uintptr_t)lock + probe) % MOST_LOCKS];
        void *found = NULL;
        if (atomic_compare_exchange_strong(&tally->lock, &found, lock) || found == lock)
            return tally;
    }
    abort();
}

static void count(void *lock)
{
    is_wrapped = true;
    if (!own_bit)
        return;
    struct tally *tally = tally_of(lock);
    tally->takings++;
    tally->takers |= own_bit;
}

void counted_lock(void *lock)
{
    count(lock);
    real_lock(lock);
}

bool counted_try_lock(void *lock)
{
    count(lock);
    return real_try_lock(lock);
}

bool counted_try_enter(void *lock)
{
    count(lock);
    return real_try_enter(lock);
}

/* Without this check, locks that had become inline would count as none. */
void counting_prepare(void)
{
    if (!is_wrapped)
        errx(EXIT_FAILURE, "no call of mem_lock was seen, so locks cannot be counted");
}

void counting_begin(long thread)
{
    own_bit = (uint64_t)1 << thread;
}

void counting_end(void)
{
    own_bit = 0;
}

/* For each thousand calls: the busiest lock that several threads took, and all locks together. */
void counting_report(long calls)
{
    long busiest = 0, all = 0;
    for (const struct tally *tally = tallies; tally < tallies + MOST_LOCKS; tally++) {
        const uint64_t takers = tally->takers;
        all += tally->takings;
        if ((takers & (takers - 1)) != 0 && tally->takings > busiest)
            busiest = tally->takings;
    }
    printf("%.3f %.3f\n", 1e3 * (double)busiest / (double)calls, 1e3 * (double)all / (double)calls);
}
