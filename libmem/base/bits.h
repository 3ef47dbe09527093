/* Arithmetic on bits and alignments, and hints for the compiler. */
#ifndef MEM_BITS_H
#define MEM_BITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

_Static_assert(sizeof(int) == 4 && (sizeof(size_t) == 4 || sizeof(size_t) == 8),
               "libmem needs an int of 32 bits, and a size_t of 32 or 64");

#define MEM_LIKELY(condition)   __builtin_expect(!!(condition), 1)
#define MEM_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define MEM_NOINLINE            __attribute__((noinline))
#define MEM_COLD                __attribute__((cold, noinline))

/* Without optimization, inlining would only make the code several times as large. */
#ifdef __OPTIMIZE__
#define MEM_ALWAYS_INLINE static inline __attribute__((always_inline))
#else
#define MEM_ALWAYS_INLINE static inline
#endif

/* In a build for speed, the steps of a hot path are inlined, and common cases have short
 * paths of their own, from which the other cases are kept apart. */
#if defined(__OPTIMIZE_SIZE__) || !defined(__OPTIMIZE__)
#define MEM_INLINE    static inline
#define MEM_SHORTCUTS false
#define MEM_SIDE_PATH
#define MEM_SHARED_IF_SMALL __attribute__((noinline, unused))
#else
#define MEM_INLINE          MEM_ALWAYS_INLINE
#define MEM_SHORTCUTS       true
#define MEM_SIDE_PATH       MEM_NOINLINE
#define MEM_SHARED_IF_SMALL inline
#endif

/* Bitmaps are arrays of the machine's own word. That is not `long`, which is narrower on Win64. */
typedef size_t mem_word;
#define MEM_WORD_BITS (sizeof(mem_word) * 8)

/* A bitmap's nth bit, within the word that holds it. */
MEM_ALWAYS_INLINE mem_word bit_at(size_t n)
{
    return (mem_word)1 << n % MEM_WORD_BITS;
}

/* The four scans need a word that is not 0. Where the processor has no instruction for them, as on
 * a Cortex-M0 or RV32I, the compiler's runtime supplies one of bounded time. */
MEM_ALWAYS_INLINE unsigned lowest_bit64(uint64_t word)
{
    return (unsigned)__builtin_ctzll(word);
}

MEM_ALWAYS_INLINE unsigned highest_bit64(uint64_t word)
{
    return 63 ^ (unsigned)__builtin_clzll(word);
}

MEM_ALWAYS_INLINE unsigned lowest_bit(mem_word word)
{
    return MEM_WORD_BITS == 64 ? lowest_bit64(word) : (unsigned)__builtin_ctz((unsigned)word);
}

MEM_ALWAYS_INLINE unsigned highest_bit(mem_word word)
{
    return MEM_WORD_BITS == 64 ? highest_bit64(word) : 31 - (unsigned)__builtin_clz((unsigned)word);
}

static inline unsigned popcount(mem_word word)
{
    return (unsigned)(MEM_WORD_BITS == 64 ? __builtin_popcountll(word)
                                          : __builtin_popcount((unsigned)word));
}

static inline bool is_power_of_two(size_t n)
{
    return n != 0 && (n & (n - 1)) == 0;
}

/* The largest power of two that divides n. */
static inline size_t alignment_of(size_t n)
{
    return n & (0 - n);
}

/* In the next three, `alignment` is a power of two. */
static inline size_t align_down(size_t n, size_t alignment)
{
    return n & ~(alignment - 1);
}

static inline size_t align_up(size_t n, size_t alignment)
{
    return align_down(n + alignment - 1, alignment);
}

static inline size_t padding_before(const void *address, size_t alignment)
{
    return (0 - (uintptr_t)address) & (alignment - 1);
}

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* For headers, which are short. In a build for size, plain loops spare a firmware the 400 bytes of
 * the C library's memset and memcpy. */
static MEM_SHARED_IF_SMALL void zero_bytes(void *start, size_t size)
{
    if (MEM_SHORTCUTS)
        __builtin_memset(start, 0, size);
    else
        for (char *at = start, *end = at + size; at != end; at++)
            *at = 0;
}

static inline void *copy_bytes(void *to, const void *from, size_t size)
{
    if (MEM_SHORTCUTS)
        return __builtin_memcpy(to, from, size);
    while (size-- > 0)
        ((char *)to)[size] = ((const char *)from)[size];
    return to;
}

#endif
