#include "support/heaps.h"

#include <sys/mman.h>
#include <unistd.h>

int open_heap(int kind, unsigned options, long n_bytes)
{
    int heap = meminit(n_bytes, kind_flags[kind] | options, 0, NULL);
    REQUIRE(heap >= FIRST_HANDLE);
    return heap;
}

int open_heap_at(void *buffer, int kind, unsigned options, long n_bytes)
{
    int heap = meminit_at(buffer, n_bytes, kind_flags[kind] | options, 0, NULL);
    REQUIRE(heap >= FIRST_HANDLE);
    return heap;
}

void reopen_heap(int heap, int kind, long n_bytes)
{
    for (int n = 0; n < N_HANDLES; n++) {
        REQUIRE(memdestroy(heap) == 0);
        heap = open_heap(kind, 0, n_bytes);
    }
}

int open_host(int kind, unsigned options)
{
    if (kind != SLAB)
        return open_heap(kind, options, MIB);
    int pages_per_slab = 32;
    int sizes[] = {64, 256, 8 * KIB, HOST_BLOCK, 0};
    int heap = meminit(MIB, MEM_SLAB | options, pages_per_slab, sizes);
    REQUIRE(heap >= FIRST_HANDLE);
    return heap;
}

char *new_buffer(long n_bytes)
{
    const int junk = 0xa7;
    long page = getpagesize();
    long rounded = (n_bytes + page - 1) / page * page;
    char *guard = mmap(NULL, rounded + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(guard != MAP_FAILED);
    REQUIRE(mprotect(guard + page, rounded, PROT_READ | PROT_WRITE) == 0);
    return memset(guard + page, junk, rounded);
}

char *must_alloc(int heap, long n_bytes)
{
    char *block = memalloc(heap, n_bytes);
    REQUIRE(block != NULL);
    return block;
}

char *alloc_stamped(int heap, long n_bytes, unsigned seed)
{
    char *block = must_alloc(heap, n_bytes);
    stamp(block, n_bytes, seed);
    return block;
}

struct mem_stats stats_of(int heap)
{
    struct mem_stats stats;
    REQUIRE(memstats(heap, &stats) == 0);
    return stats;
}

void assert_as_new(int heap, long largest_free)
{
    ASSERT_SOUND(heap);
    struct mem_stats stats = stats_of(heap);
    ck_assert_int_eq(stats.used_blocks, 0);
    ck_assert_int_eq(stats.used_bytes, 0);
    ck_assert_int_eq(stats.largest_free, largest_free);
}

void assert_largest_exact(int heap)
{
    long largest = stats_of(heap).largest_free;
    REQUIRE(memalloc(heap, largest + 1) == NULL && errno == ENOMEM);
    if (largest > 0)
        memfree(must_alloc(heap, largest));
}

struct chain alloc_chain(int heap, long block_size, long length)
{
    struct chain chain = {0};
    for (void **block; chain.length < length && (block = memalloc(heap, block_size));) {
        *block = chain.head;
        chain = (struct chain){block, chain.length + 1};
    }
    return chain;
}

struct chain fill_heap(int heap, long block_size)
{
    struct chain chain = alloc_chain(heap, block_size, LONG_MAX);
    REQUIRE(errno == ENOMEM);
    return chain;
}

void free_first(struct chain *chain)
{
    void **block = chain->head;
    REQUIRE(block != NULL);
    *chain = (struct chain){*block, chain->length - 1};
    memfree(block);
}

void free_chain(struct chain chain)
{
    while (chain.head)
        free_first(&chain);
}

static int add_to_layout(const struct mem_block *block, void *context)
{
    struct layout *layout = context;
    layout->shape[layout->length] = block->used ? 'u' : 'f';
    layout->blocks[layout->length++] = *block;
    return layout->length == LAYOUT_BLOCKS;
}

const struct layout *layout_of(int heap)
{
    static struct layout layout;
    memset(&layout, 0, sizeof layout);
    REQUIRE(memwalk(heap, add_to_layout, &layout) >= 0);
    return &layout;
}

char *base_of(int heap)
{
    return layout_of(heap)->blocks[0].address;
}

__attribute__((no_sanitize_address, noinline)) void flip_bits(void *address, unsigned char bits)
{
    *(volatile unsigned char *)address ^= bits;
}

long resident_bytes(const void *start, long n_bytes)
{
    uintptr_t page = (uintptr_t)getpagesize();
    uintptr_t first = ((uintptr_t)start + page - 1) / page;
    uintptr_t n_pages = ((uintptr_t)start + (uintptr_t)n_bytes) / page - first;
    unsigned char *states = calloc(n_pages, 1);
    REQUIRE(states && mincore((void *)(first * page), n_pages * page, states) == 0);
    long n_resident = 0;
    for (uintptr_t i = 0; i < n_pages; i++)
        n_resident += states[i] & 1;
    free(states);
    return n_resident * (long)page;
}
