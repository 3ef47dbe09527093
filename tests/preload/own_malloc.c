/* A program with a malloc of its own, which frees by jemalloc's call if it finds that by name. */
#include <stddef.h>
#include <stdlib.h>

enum { BLOCK_BYTES = 1 << 16, N_BLOCKS = 64 };

extern void sdallocx(void *block, size_t size, int flags) __attribute__((weak));

static _Alignas(max_align_t) char blocks[N_BLOCKS][BLOCK_BYTES];
static size_t n_taken;
static void *last_freed;

void *malloc(size_t size)
{
    return size <= BLOCK_BYTES && n_taken < N_BLOCKS ? blocks[n_taken++] : NULL;
}

void *calloc(size_t count, size_t size)
{
    return malloc(count * size);
}

void *realloc(void *block, size_t size)
{
    return block == NULL ? malloc(size) : size <= BLOCK_BYTES ? block : NULL;
}

void free(void *block)
{
    last_freed = block;
}

int main(void)
{
    void *block = malloc(1);
    if (sdallocx != NULL)
        sdallocx(block, 1, 0);
    else
        free(block);
    return last_freed != block; /* NOLINT(clang-analyzer-unix.Malloc) */
}
