/*
 * A set of numbers that finds its next member in O(log n).
 *
 * Level 0 has a bit for each number. Each level above has a bit for each word below, set if that
 * word is not 0. Zeroed words are an empty set.
 */
#ifndef MEM_BIT_SET_H
#define MEM_BIT_SET_H

#include "base/assert.h"
#include "base/bits.h"

#define BIT_SET_MAX_LEVELS 7u /* enough for two numbers to each byte of the largest arena */

/* There are at least two levels, and the top one is a single word. */
struct bit_set {
    size_t n_levels;
    mem_word *level[BIT_SET_MAX_LEVELS];
};

static inline bool bit_is_set(const mem_word *words, size_t n)
{
    return words[n / MEM_WORD_BITS] >> n % MEM_WORD_BITS & 1;
}

static inline size_t words_above(size_t n_words)
{
    return (n_words + MEM_WORD_BITS - 1) / MEM_WORD_BITS;
}

/* The words of all levels, if level 0 has `n_words`, which is at least 2. */
static inline size_t bit_set_words(size_t n_words)
{
    size_t total = 1;
    for (; n_words > 1; n_words = words_above(n_words))
        total += n_words;
    return total;
}

/* Places the levels in `words`, top level first, so that a set with only small members touches few
 * pages. */
static inline struct bit_set bit_set_at(mem_word *words, size_t n_words)
{
    struct bit_set set = {0};
    words += bit_set_words(n_words);
    do {
        set.level[set.n_levels++] = words -= n_words;
        n_words = words_above(n_words);
    } while (n_words > 1);
    set.level[set.n_levels++] = words - 1;
    return set;
}

/* The next three always visit level 1, even when level 0 would settle the matter. Testing for that
 * would be a branch that the processor often mispredicts. */

MEM_INLINE void bit_set_add(const struct bit_set *set, size_t n)
{
    MEM_ASSERT(!bit_is_set(set->level[0], n));
    set->level[0][n / MEM_WORD_BITS] |= bit_at(n);
    for (size_t level = 1;; level++) {
        n /= MEM_WORD_BITS;
        mem_word *word = &set->level[level][n / MEM_WORD_BITS];
        mem_word before = *word;
        *word = before | bit_at(n);
        if (MEM_LIKELY(before) || level + 1 >= set->n_levels)
            return;
    }
}

/* The set must keep at least one member. */
MEM_INLINE void bit_set_remove(const struct bit_set *set, size_t n)
{
    MEM_ASSERT(bit_is_set(set->level[0], n));
    mem_word left = set->level[0][n / MEM_WORD_BITS] ^= bit_at(n);
    size_t level = 1;
    do {
        MEM_ASSERT(level < set->n_levels);
        n /= MEM_WORD_BITS;
        left = set->level[level++][n / MEM_WORD_BITS] ^= (mem_word)(left == 0) << n % MEM_WORD_BITS;
    } while (MEM_UNLIKELY(left == 0));
}

/* The least member in this word of level 0 or a later one. There must be one. */
MEM_INLINE size_t bit_set_first_from(const struct bit_set *set, size_t word)
{
    size_t level = 1;
    mem_word rest = set->level[level][word / MEM_WORD_BITS] >> word % MEM_WORD_BITS;
    while (MEM_UNLIKELY(rest == 0)) {
        MEM_ASSERT(level + 1 < set->n_levels);
        word = word / MEM_WORD_BITS + 1;
        rest = set->level[++level][word / MEM_WORD_BITS] >> word % MEM_WORD_BITS;
    }
    word += lowest_bit(rest);
    while (MEM_UNLIKELY(--level > 0))
        word = word * MEM_WORD_BITS + lowest_bit(set->level[level][word]);
    MEM_ASSERT(set->level[0][word] != 0);
    return word * MEM_WORD_BITS + lowest_bit(set->level[0][word]);
}

/* The least member that is not below n. There must be one. */
static inline size_t bit_set_next(const struct bit_set *set, size_t n)
{
    mem_word rest = set->level[0][n / MEM_WORD_BITS] >> n % MEM_WORD_BITS;
    return rest ? n + lowest_bit(rest) : bit_set_first_from(set, n / MEM_WORD_BITS + 1);
}

/* Whether each level agrees with the one below. */
static inline bool bit_set_is_sound(const struct bit_set *set, size_t n_words)
{
    for (size_t level = 1; level < set->n_levels; level++, n_words = words_above(n_words)) {
        for (size_t first = 0; first < n_words; first += MEM_WORD_BITS) {
            mem_word expected = 0;
            for (size_t i = first; i < min_size(first + MEM_WORD_BITS, n_words); i++)
                expected |= set->level[level - 1][i] ? bit_at(i) : 0;
            if (set->level[level][first / MEM_WORD_BITS] != expected)
                return false;
        }
    }
    return true;
}

#endif
