/* The malloc family as glibc defines it. memfit's recorder shares this and derived.c. */
#ifndef MEM_MALLOC_FAMILY_H
#define MEM_MALLOC_FAMILY_H

#include <stddef.h>
#include <stdint.h>

#define MEM_EXPORTED __attribute__((visibility("default")))

/* Not every C library declares these. */
void *memalign(size_t alignment, size_t size);
void *pvalloc(size_t size);
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);
void cfree(void *block);
size_t malloc_usable_size(void *block);
int malloc_trim(size_t padding);

/* SIZE_MAX, which no heap serves, if it overflows. */
static inline size_t product(size_t count, size_t size)
{
    size_t n_bytes;
    return __builtin_mul_overflow(count, size, &n_bytes) ? SIZE_MAX : n_bytes;
}

#define LARGEST_ALIGNMENT (SIZE_MAX / 2 + 1)

/* memalign rounds up an alignment that is no power of two. It must not pass LARGEST_ALIGNMENT. */
static inline size_t rounded_alignment(size_t alignment)
{
    return alignment <= 1 ? 1 : (size_t)2 << (63 - __builtin_clzll(alignment - 1));
}

#endif
