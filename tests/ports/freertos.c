/* Runs on the board: the FreeRTOS port, under a scheduler that only counts its suspensions. */
#include "FreeRTOS.h"
#include "board.h"
#include "task.h"

#include <libmem.h>

#define REQUIRE(condition) board_require(condition, #condition)

enum { BANK_SIZE = 8192 };

static IN_BLOCK_RAM uint8_t low_bank[BANK_SIZE];
static IN_PSRAM uint8_t high_bank[BANK_SIZE];
static const HeapRegion_t banks[] = {{high_bank + 1, BANK_SIZE - 1}, {low_bank, BANK_SIZE}, {0}};

#ifdef configLIBMEM_OWN_LOCK
static int is_locked;

void mem_port_lock(void)
{
    __asm__ volatile("cpsid i" ::: "memory");
    REQUIRE(!is_locked);
    is_locked = 1;
}

void mem_port_unlock(void)
{
    REQUIRE(is_locked);
    is_locked = 0;
    __asm__ volatile("cpsie i" ::: "memory");
}
#endif

static HeapStats_t heap_stats(void)
{
    HeapStats_t stats;
    vPortGetHeapStats(&stats);
    return stats;
}

static void test_start(void)
{
#ifdef AS_HEAP_5
    REQUIRE(pvPortMalloc(1) == NULL && xPortGetFreeHeapSize() == 0);
    REQUIRE(xPortGetMinimumEverFreeHeapSize() == 0 && heap_stats().xNumberOfFreeBlocks == 0);
#else
    REQUIRE(xPortGetFreeHeapSize() > configTOTAL_HEAP_SIZE * 3 / 4);
#endif
    size_t before = xPortGetFreeHeapSize();
    vPortDefineHeapRegions(banks);
    REQUIRE(xPortGetFreeHeapSize() > before + BANK_SIZE * 3 / 2);
    REQUIRE(xPortGetMinimumEverFreeHeapSize() == xPortGetFreeHeapSize());
    REQUIRE(heap_stats().xNumberOfSuccessfulAllocations == 0);
}

static void test_figures(void)
{
    size_t all = xPortGetFreeHeapSize();
    void *first = pvPortMalloc(1024), *second = pvPortMalloc(2048), *third = pvPortMalloc(32);
    REQUIRE(xPortGetFreeHeapSize() == all - 3104 && traced_bytes == 3104);
    vPortFree(second);
    vPortFree(NULL);

    HeapStats_t stats = heap_stats();
    REQUIRE(stats.xAvailableHeapSpaceInBytes == all - 1056);
    REQUIRE(stats.xMinimumEverFreeBytesRemaining == all - 3104);
    REQUIRE(stats.xNumberOfSuccessfulAllocations == 3 && stats.xNumberOfSuccessfulFrees == 1);
    REQUIRE(stats.xSizeOfLargestFreeBlockInBytes > BANK_SIZE * 3 / 4);
#ifndef AS_HEAP_5 /* whose alignment may leave a smaller hole */
    REQUIRE(stats.xSizeOfSmallestFreeBlockInBytes == 2048 && stats.xNumberOfFreeBlocks == 4);
#endif

    xPortResetHeapMinimumEverFreeHeapSize();
    REQUIRE(xPortGetMinimumEverFreeHeapSize() == all - 1056);
    vPortFree(pvPortMalloc(64));
    vPortFree(first);
    vPortFree(third);
    REQUIRE(xPortGetMinimumEverFreeHeapSize() == all - 1120);
    REQUIRE(xPortGetFreeHeapSize() == all && traced_bytes == 0);
}

static void test_filling_every_bank(void)
{
    size_t all = xPortGetFreeHeapSize();
    void **newest = NULL;
    n_hook_calls = 0;
    for (void **block; (block = pvPortMalloc(60)); newest = block) {
        REQUIRE((uintptr_t)block % portBYTE_ALIGNMENT == 0);
        *block = newest;
    }
    REQUIRE(n_hook_calls == 1 && xPortGetFreeHeapSize() < 400);
    while (newest) {
        void **older = *newest;
        vPortFree(newest);
        newest = older;
    }
    REQUIRE(xPortGetFreeHeapSize() == all);
}

static void test_zeroes(void)
{
    enum { LENGTH = 200 };
    char *dirty = __builtin_memset(pvPortMalloc(LENGTH), 1, LENGTH);
    vPortFree(dirty);
#ifdef AS_HEAP_5
    REQUIRE(dirty[LENGTH / 2] == 0);
#endif
    char *block = pvPortCalloc(LENGTH / 2, 2);
    REQUIRE(block == dirty);
    for (int i = 0; i < LENGTH; i++)
        REQUIRE(block[i] == 0);
    vPortFree(block);
}

static void test_blocks_taken_by_memalloc(void)
{
    void *block = pvPortMalloc(8);
    size_t n_frees = heap_stats().xNumberOfSuccessfulFrees;
    void *direct = memalloc(memowner(block), 8);
    REQUIRE(direct && heap_stats().xNumberOfSuccessfulFrees == n_frees);
    memfree(direct);
    vPortFree(block);
    REQUIRE(heap_stats().xNumberOfSuccessfulFrees == n_frees + 1);
}

static void test_bad_calls(void)
{
    size_t all = xPortGetFreeHeapSize();
    REQUIRE(pvPortMalloc(0) == NULL && pvPortMalloc(SIZE_MAX) == NULL);
    REQUIRE(pvPortCalloc(SIZE_MAX / 2 + 2, 2) == NULL && n_failed_assertions == 0);
    void *block = pvPortMalloc(8);
    vPortFree(block);
    size_t n_frees = heap_stats().xNumberOfSuccessfulFrees, traced = traced_bytes;
    vPortFree(block);
    REQUIRE(n_failed_assertions == 1 && traced_bytes == traced);
    REQUIRE(heap_stats().xNumberOfSuccessfulFrees == n_frees);
    vPortDefineHeapRegions(banks);
    REQUIRE(n_failed_assertions == 3 && xPortGetFreeHeapSize() == all);
}

static volatile int n_interrupts, pool;
static volatile size_t seen_free, seen_least;

static void on_interrupt(void)
{
    seen_least = xPortGetMinimumEverFreeHeapSize();
    seen_free = xPortGetFreeHeapSize();
    if (pool) {
        static void *block;
        memfree(block);
        block = memalloc(pool, 16 + n_interrupts % 100);
        REQUIRE(block && memowner(block) == pool);
    }
    n_interrupts++;
}

static void test_figures_in_an_interrupt(void)
{
    board_start_timer(on_interrupt, 1000);
    for (n_interrupts = 0; n_interrupts == 0;)
        continue;
    board_stop_timer();
    REQUIRE(seen_free == xPortGetFreeHeapSize());
    REQUIRE(seen_least == xPortGetMinimumEverFreeHeapSize());
}

#ifdef configLIBMEM_OWN_LOCK
/* The pool is a child, so the interrupt also takes pieces from the kernel's own heap. */
static void test_pool_for_interrupts(void)
{
    size_t all = xPortGetFreeHeapSize();
    void *blocks[8] = {0};
    pool = meminit_from(memrtos_handle(), BANK_SIZE * 2, MEM_TLSF, 0, NULL);
    REQUIRE(pool > 0);
    board_start_timer(on_interrupt, 2003);
    n_interrupts = 0;
    for (size_t i = 0; n_interrupts < 500; i++) {
        vPortFree(blocks[i * i % 7]);
        blocks[i * i % 7] = pvPortMalloc(1 + i % 300);
    }
    board_stop_timer();
    for (size_t i = 0; i < 8; i++)
        vPortFree(blocks[i]);
    REQUIRE(memcheck(pool) == 0 && memdestroy(pool) == 0 && xPortGetFreeHeapSize() == all);
    pool = 0;
}
#endif

static void test_block_that_holds_a_heap(void)
{
    char *block = pvPortMalloc(1024);
    int guest = meminit_at(block, 1024, MEM_TLSF, 0, NULL), n_failed = n_failed_assertions;
    vPortFree(pvPortMalloc(8));
    vPortFree(block);
    REQUIRE(guest > 0 && n_failed_assertions == n_failed + 1 && memdestroy(guest) == 0);
    vPortFree(block);
    REQUIRE(n_failed_assertions == n_failed + 1);
}

static void test_small_banks(void)
{
    static uint8_t tiny[128], small[240];
    const HeapRegion_t all[] = {{tiny, sizeof tiny}, {small, sizeof small}, banks[1], {0}};
    vPortHeapResetState();
    n_failed_assertions = 0;
    vPortDefineHeapRegions(all);
    int heap = memrtos_handle();
    REQUIRE(n_failed_assertions == 0 && memowner(tiny) == -1);
    REQUIRE(memowner(small) == heap && memowner(low_bank) == heap && memcheck(heap) == 0);
}

static void count_event(const struct mem_event *event, void *counts)
{
    ((int *)counts)[event->kind]++;
}

static int free_the_spare(int heap, long n_bytes, void *spare)
{
    (void)n_bytes;
    REQUIRE(n_suspensions > 0 && memonfull(heap, NULL, NULL) == 0);
    vPortFree(spare);
    return 1;
}

static void test_handlers_from_the_start(void)
{
    static int counts[MEM_EVENT_REWIND + 1];
    vPortHeapResetState();
#ifdef AS_HEAP_5
    REQUIRE(memrtos_handle() == -1);
    vPortDefineHeapRegions((const HeapRegion_t[]){banks[1], {0}});
#endif
    size_t all = xPortGetFreeHeapSize();
    int heap = memrtos_handle();
    REQUIRE(memontrace(heap, count_event, counts) == 0 && xPortGetFreeHeapSize() == all);
    void *spare = pvPortMalloc(all * 2 / 3);
    REQUIRE(memowner(spare) == heap && memonfull(heap, free_the_spare, spare) == 0);
    void *block = pvPortMalloc(all * 2 / 3);
    vPortFree(block);
    REQUIRE(block && counts[MEM_EVENT_ALLOC] == 2 && counts[MEM_EVENT_FREE] == 2);
    REQUIRE(n_failed_assertions == 0);
    vPortFree(block);
    REQUIRE(n_failed_assertions == 1 && heap_stats().xNumberOfSuccessfulFrees == 2);
}

int main(void)
{
    test_figures_in_an_interrupt();
    test_start();
    test_figures();
    test_figures_in_an_interrupt();
    test_filling_every_bank();
    test_zeroes();
    test_blocks_taken_by_memalloc();
    test_bad_calls();
    test_block_that_holds_a_heap();
#ifdef configLIBMEM_OWN_LOCK
    test_pool_for_interrupts();
#endif
    vPortHeapResetState();
    test_start();
    test_small_banks();
    test_handlers_from_the_start();
    REQUIRE(n_suspensions == 0);
    board_print("the FreeRTOS port works on the board\n");
    return 0;
}
