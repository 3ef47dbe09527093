/* Runs on the board: seeded random calls under every policy, with and without options. */
#include "board.h"

#include <libmem.h>
#include <stdbool.h>
#include <stdint.h>

#define REQUIRE(condition) board_require(condition, #condition)

enum { BANK_SIZE = 16384, N_SLOTS = 128, N_STEPS = 4000, MAX_SIZE = 400, CHECK_EVERY = 500 };

static const unsigned policies[] = {
    MEM_BUDDY,
    MEM_SLAB,
    MEM_FREELIST | MEM_FIRST_FIT,
    MEM_FREELIST | MEM_NEXT_FIT,
    MEM_FREELIST | MEM_BEST_FIT,
    MEM_FREELIST | MEM_WORST_FIT,
    MEM_FIBONACCI,
    MEM_TLSF,
    MEM_GENERAL,
};

static char first_bank[BANK_SIZE];
static IN_PSRAM char second_bank[BANK_SIZE];

static struct slot {
    unsigned char *block;
    long size;
} slots[N_SLOTS];

static int n_reports;

static void count_report(const char *message, void *context)
{
    (void)message, (void)context;
    n_reports++;
}

static uint32_t random_below(uint32_t limit)
{
    static uint32_t seed = 1;
    seed = seed * 1664525u + 1013904223u;
    return (seed >> 8) % limit;
}

static bool holds_its_mark(const struct slot *slot, long size)
{
    for (long i = 0; i < size; i++)
        if (slot->block[i] != slot - slots)
            return false;
    return true;
}

static void release(struct slot *slot)
{
    REQUIRE(holds_its_mark(slot, slot->size));
    memfree(slot->block);
    *slot = (struct slot){0};
}

static void resize(int heap, struct slot *slot, long size)
{
    unsigned char *block = memrealloc(heap, slot->block, size);
    if (!block)
        return;
    slot->block = block;
    REQUIRE(holds_its_mark(slot, size < slot->size ? size : slot->size));
    REQUIRE(memowner(block) == heap && memsize(block) >= size);
    REQUIRE(size < (long)sizeof(max_align_t) || (uintptr_t)block % _Alignof(max_align_t) == 0);
    slot->size = size;
    __builtin_memset(block, (int)(slot - slots), (size_t)size);
}

static struct mem_stats stats_of(int heap)
{
    struct mem_stats stats;
    REQUIRE(memstats(heap, &stats) == 0);
    return stats;
}

/* The banks start at odd addresses. */
static int open_heap(unsigned flags)
{
    int heap = meminit_at(first_bank + 1, BANK_SIZE - 1, flags, 0, NULL);
    REQUIRE(heap >= 0);
    REQUIRE(memextend(heap, second_bank + 3, BANK_SIZE - 3) == 0);
    return heap;
}

static void test_random_calls(unsigned flags)
{
    int heap = open_heap(flags);
    long largest = stats_of(heap).largest_free;
    for (int step = 0; step < N_STEPS; step++) {
        struct slot *slot = &slots[random_below(N_SLOTS)];
        if (random_below(3) == 0)
            release(slot);
        else
            resize(heap, slot, 1 + (long)random_below(MAX_SIZE));
        if (step % CHECK_EVERY == 0)
            REQUIRE(memcheck(heap) == 0);
    }
    REQUIRE(stats_of(heap).used_blocks > 0);
    for (int i = 0; i < N_SLOTS; i++)
        release(&slots[i]);
    REQUIRE(stats_of(heap).used_blocks == 0 && stats_of(heap).largest_free == largest);
    REQUIRE(memalloc(heap, largest + 1) == NULL);

    void *block = memalloc(heap, largest);
    REQUIRE(block != NULL && n_reports == 0);
    memfree(block);
    memfree(block);
    REQUIRE(n_reports == 1);
    n_reports = 0;
    REQUIRE(memdestroy(heap) == 0);
}

static void test_bump(void)
{
    int heap = open_heap(MEM_BUMP);
    long mark = memmark(heap);
    void *first = memalloc(heap, MAX_SIZE);
    long total = MAX_SIZE;
    while (memalloc(heap, MAX_SIZE))
        total += MAX_SIZE;
    REQUIRE(first != NULL && total > BANK_SIZE);
    REQUIRE(memrewind(heap, mark) == 0 && memalloc(heap, MAX_SIZE) == first);
    REQUIRE(memdestroy(heap) == 0 && n_reports == 0);
}

int main(void)
{
    memonerror(count_report, NULL);
    for (size_t i = 0; i < sizeof policies / sizeof policies[0]; i++) {
        test_random_calls(policies[i]);
        test_random_calls(policies[i] | MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM);
    }
    test_bump();
    board_print("every policy works on the board\n");
    return 0;
}
