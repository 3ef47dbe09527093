/* What both preload libraries need in order to stand in for the C library before it is ready. */
#ifndef PRELOAD_INTERPOSE_H
#define PRELOAD_INTERPOSE_H

#include <stddef.h>
#include <stdint.h>

/* Any other model may call malloc when a thread first uses the variable. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* Not every C library declares these. */
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);
void cfree(void *block);
void *pvalloc(size_t size);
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
    size_t power = 1;
    while (power < alignment)
        power *= 2;
    return power;
}

#pragma GCC visibility push(hidden)

/* Opens the library; each defines its own. It runs before any other constructor, and again never
 * does harm. Threads need malloc to start, so the first call has no rival. */
void library_start(void);

/* getenv, but it also works before the C library has set `environ`. */
const char *early_getenv(const char *name);

/* Writes "memfit: ", the text and a newline in one piece, without stdio's streams or malloc. */
__attribute__((format(printf, 2, 3))) void write_line(int fd, const char *format, ...);

#pragma GCC visibility pop

#endif
