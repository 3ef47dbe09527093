/*
 * FreeRTOS's heap, on a TLSF heap of libmem. Compile it in place of heap_4.c or heap_5.c.
 *
 * If configTOTAL_HEAP_SIZE is defined, the heap starts with an array of that size, as heap_4 does.
 * vPortDefineHeapRegions adds banks, in any order and at any time. As with those heaps, an
 * interrupt must not allocate.
 */
#include "FreeRTOS.h"
#include "task.h"

#include <libmem.h>
#include <stdbool.h>

#if defined(configTOTAL_HEAP_SIZE) && configAPPLICATION_ALLOCATED_HEAP
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#elif defined(configTOTAL_HEAP_SIZE)
static uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#endif

/* Older kernels do not declare it. */
void vApplicationMallocFailedHook(void);

/* All are used with the scheduler suspended. */
static int heap; /* 0 until it has a bank */
static size_t n_allocations, n_frees;
static bool minimum_was_reset;
static long peak_since_reset;

/* The lock of every heap, also of those that the program opens itself. */
void mem_port_lock(void)
{
    vTaskSuspendAll();
}

void mem_port_unlock(void)
{
    (void)xTaskResumeAll();
}

#if INCLUDE_xTaskGetCurrentTaskHandle && INCLUDE_vTaskDelay
/* These two let a task wait for another's memonfull handler, even one of a lower priority. */
void *mem_port_task(void)
{
    return xTaskGetCurrentTaskHandle();
}

void mem_port_yield(void)
{
    vTaskDelay(1);
}
#endif

static long clamped(size_t size)
{
    return size > LONG_MAX ? LONG_MAX : (long)size;
}

static void open_heap(void *start, size_t size)
{
    int handle = meminit_at(start, clamped(size), MEM_TLSF, 0, NULL);
    configASSERT(handle > 0);
    heap = handle > 0 ? handle : 0;
}

static bool have_heap(void)
{
#ifdef configTOTAL_HEAP_SIZE
    if (!heap)
        open_heap(ucHeap, sizeof ucHeap);
#endif
    return heap != 0;
}

void vPortDefineHeapRegions(const HeapRegion_t *const banks)
{
    vTaskSuspendAll();
    for (const HeapRegion_t *bank = banks; bank->xSizeInBytes > 0; bank++) {
        if (!have_heap())
            open_heap(bank->pucStartAddress, bank->xSizeInBytes);
        else if (memextend(heap, bank->pucStartAddress, clamped(bank->xSizeInBytes)) != 0) {
            configASSERT(false);
        }
    }
    (void)xTaskResumeAll();
}

void *pvPortMalloc(size_t size)
{
    void *block = NULL;
    vTaskSuspendAll();
    if (have_heap())
        block = portBYTE_ALIGNMENT <= 8 ? memalloc(heap, clamped(size))
                                        : memalloc_aligned(heap, clamped(size), portBYTE_ALIGNMENT);
    n_allocations += block != NULL;
    if (minimum_was_reset && memgauge(heap, MEM_USED) > peak_since_reset)
        peak_since_reset = memgauge(heap, MEM_USED);
    traceMALLOC(block, block ? (size_t)memsize(block) : size);
    (void)xTaskResumeAll();
#if configUSE_MALLOC_FAILED_HOOK
    if (!block)
        vApplicationMallocFailedHook();
#endif
    return block;
}

void *pvPortCalloc(size_t count, size_t size)
{
    if (size > 0 && count > SIZE_MAX / size)
        return NULL;
    void *block = pvPortMalloc(count * size);
    return block ? __builtin_memset(block, 0, count * size) : NULL;
}

void vPortFree(void *block)
{
    if (!block)
        return;
    long size = memsize(block);
    configASSERT(size > 0);
    if (size <= 0)
        return;
#if defined(configHEAP_CLEAR_MEMORY_ON_FREE) && configHEAP_CLEAR_MEMORY_ON_FREE
    __builtin_memset(block, 0, (size_t)size);
#endif
    vTaskSuspendAll();
    traceFREE(block, (size_t)size);
    memfree(block);
    n_frees++;
    (void)xTaskResumeAll();
}

static struct mem_stats current_stats(void)
{
    struct mem_stats stats = {0};
    vTaskSuspendAll();
    if (have_heap())
        memstats(heap, &stats);
    (void)xTaskResumeAll();
    return stats;
}

size_t xPortGetFreeHeapSize(void)
{
    return (size_t)current_stats().free_bytes;
}

size_t xPortGetMinimumEverFreeHeapSize(void)
{
    long least = 0;
    vTaskSuspendAll();
    if (minimum_was_reset)
        least = current_stats().free_bytes + memgauge(heap, MEM_USED) - peak_since_reset;
    else if (have_heap())
        least = memgauge(heap, MEM_LEAST_FREE);
    (void)xTaskResumeAll();
    return (size_t)least;
}

/* libmem's own low-water mark cannot be reset, so from here on pvPortMalloc keeps one. */
void xPortResetHeapMinimumEverFreeHeapSize(void)
{
    vTaskSuspendAll();
    minimum_was_reset = have_heap();
    peak_since_reset = minimum_was_reset ? memgauge(heap, MEM_USED) : 0;
    (void)xTaskResumeAll();
}

static int note_smallest_hole(const struct mem_block *block, void *context)
{
    size_t *smallest = context;
    if (!block->used && (size_t)block->size < *smallest)
        *smallest = (size_t)block->size;
    return 0;
}

/* Visits every block, for the sake of the smallest hole. */
void vPortGetHeapStats(HeapStats_t *result)
{
    vTaskSuspendAll();
    struct mem_stats stats = current_stats();
    *result = (HeapStats_t){
        .xAvailableHeapSpaceInBytes = (size_t)stats.free_bytes,
        .xSizeOfLargestFreeBlockInBytes = (size_t)stats.largest_free,
        .xSizeOfSmallestFreeBlockInBytes = (size_t)stats.largest_free,
        .xNumberOfFreeBlocks = (size_t)stats.free_blocks,
        .xMinimumEverFreeBytesRemaining = xPortGetMinimumEverFreeHeapSize(),
        .xNumberOfSuccessfulAllocations = n_allocations,
        .xNumberOfSuccessfulFrees = n_frees,
    };
    if (heap)
        memwalk(heap, note_smallest_hole, &result->xSizeOfSmallestFreeBlockInBytes);
    (void)xTaskResumeAll();
}

/* Only heap_1 and heap_2 have work to do here. */
void vPortInitialiseBlocks(void) {}

/* For a program that restarts the scheduler. */
void vPortHeapResetState(void)
{
    if (heap)
        memdestroy(heap);
    heap = 0;
    n_allocations = n_frees = 0;
    minimum_was_reset = false;
}
