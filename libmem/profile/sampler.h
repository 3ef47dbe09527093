/*
 * Choosing the blocks to sample, as TCMalloc and jemalloc do. Each thread counts the bytes that it
 * asks for down from a distance that is drawn from an exponential distribution, and the request
 * that passes zero is sampled. That distribution has no memory, so whatever came before, a request
 * is sampled with the chance 1 - exp(-size / mean). It then stands for the inverse of that chance.
 *
 * The fast paths do not count. While sampling is on they are closed to requests, and a second tier
 * counts and then takes from the same bins: see thread/front.h.
 */
#ifndef MEM_SAMPLER_H
#define MEM_SAMPLER_H

#include "profile/samples.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* Once it is set, it stays so. The slow paths call nothing here until then. */
extern atomic_bool mem_has_sampled;

#define has_sampled() MEM_UNLIKELY(load_relaxed(mem_has_sampled))

/* Sets the mean distance, or 0. */
void mem_sampler_set(long n_bytes);

/* Lets this thread catch up with that setting, and returns its count; NULL if it has no record. */
struct mem_countdown *mem_sampler_follow(void);

/* Counts a request that has got this block, or NULL, and returns that. The stack of a sample starts
 * at the return address `caller`. */
void *mem_sampler_count(void *block, size_t size, const void *caller);

MEM_ALWAYS_INLINE void *counted_block(void *block, long size)
{
    return has_sampled() ? mem_sampler_count(block, (size_t)size, __builtin_return_address(0))
                         : block;
}

/* For a block that stays, with a sample that is detached. */
void mem_sampler_resize(struct mem_sample *sample, size_t size);

#ifdef MEM_MALLOC
/* The return address of a call that may go on to call malloc, as new does. A stack that has it
 * starts there. */
extern MEM_THREAD_LOCAL const void *mem_outer_caller;

/* For malloc, before it passes a request on: who called it, or NULL if that has been noted, and for
 * how much before any padding. */
void mem_sampler_note_malloc(const void *caller, size_t size);
#endif

#pragma GCC visibility pop
#else
#define counted_block(block, size) (block)
#endif

#endif
