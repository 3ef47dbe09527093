/*
 * A replay's blocks hold nothing worth moving, and copying them would touch all their pages. The
 * linker sends the library's calls of memcpy and memmove through here (see replay.mk), so that the
 * library that is measured is the very one that programs link.
 */
#include "resize.h"

#include <libmem.h>
#include <stddef.h>

static const void *resized_block;

void *__real_memcpy(void *to, const void *from, size_t n_bytes);
void *__real_memmove(void *to, const void *from, size_t n_bytes);

static size_t bytes_to_copy(const void *from, size_t n_bytes)
{
    return n_bytes > HEAD_BYTES && from == resized_block ? HEAD_BYTES : n_bytes;
}

__attribute__((used)) void *__wrap_memcpy(void *to, const void *from, size_t n_bytes)
{
    return __real_memcpy(to, from, bytes_to_copy(from, n_bytes));
}

__attribute__((used)) void *__wrap_memmove(void *to, const void *from, size_t n_bytes)
{
    return __real_memmove(to, from, bytes_to_copy(from, n_bytes));
}

void *resize_keeping_head(int heap, void *block, long n_bytes)
{
    resized_block = block;
    void *resized = memrealloc(heap, block, n_bytes);
    resized_block = NULL;
    return resized;
}
