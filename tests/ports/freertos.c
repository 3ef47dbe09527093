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

int n_failed_assertions;
size_t traced_bytes;
static int suspensions, n_hook_calls;

void vTaskSuspendAll(void)
{
    suspensions++;
}

long xTaskResumeAll(void)
{
    REQUIRE(suspensions-- > 0);
    return 0;
}

void *xTaskGetCurrentTaskHandle(void)
{
    return &suspensions;
}

void vTaskDelay(unsigned ticks)
{
    (void)ticks;
    board_fail("the only task waits for no other");
}

void vApplicationMallocFailedHook(void)
{
    REQUIRE(suspensions == 0);
    n_hook_calls++;
}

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

int main(void)
{
    test_start();
    test_figures();
    test_filling_every_bank();
    test_zeroes();
    test_blocks_taken_by_memalloc();
    test_bad_calls();
    vPortHeapResetState();
    test_start();
    REQUIRE(suspensions == 0);
    board_print("the FreeRTOS port works on the board\n");
    return 0;
}
