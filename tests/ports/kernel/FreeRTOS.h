/* Stands in for the kernel's header: the settings and declarations that a heap sees. */
#ifndef FREERTOS_H
#define FREERTOS_H

#include <stddef.h>
#include <stdint.h>

/* The port is built as heap_4 with none of the kernel's options, or as heap_5 with them all. */
#ifdef AS_HEAP_5
#define portBYTE_ALIGNMENT              32
#define configHEAP_CLEAR_MEMORY_ON_FREE 1
#else
#define portBYTE_ALIGNMENT    8
#define configTOTAL_HEAP_SIZE ((size_t)32768)
#endif
#define configAPPLICATION_ALLOCATED_HEAP  0
#define INCLUDE_xTaskGetCurrentTaskHandle 1
#define INCLUDE_vTaskDelay                1
#define configUSE_MALLOC_FAILED_HOOK      1

extern int n_failed_assertions, n_suspensions, n_hook_calls;
extern size_t traced_bytes;
#define configASSERT(claim) (n_failed_assertions += !(claim))
#ifdef MEASURE_FREERTOS
#define traceMALLOC(block, size)
#define traceFREE(block, size)
#else
#define traceMALLOC(block, size) (traced_bytes += (block) ? (size) : 0)
#define traceFREE(block, size)   (traced_bytes -= (size))
#endif

typedef struct {
    uint8_t *pucStartAddress;
    size_t xSizeInBytes;
} HeapRegion_t;

typedef struct {
    size_t xAvailableHeapSpaceInBytes, xSizeOfLargestFreeBlockInBytes,
        xSizeOfSmallestFreeBlockInBytes, xNumberOfFreeBlocks, xMinimumEverFreeBytesRemaining,
        xNumberOfSuccessfulAllocations, xNumberOfSuccessfulFrees;
} HeapStats_t;

void *pvPortMalloc(size_t size);
void *pvPortCalloc(size_t count, size_t size);
void vPortFree(void *block);
void vPortDefineHeapRegions(const HeapRegion_t *banks);
void vPortGetHeapStats(HeapStats_t *result);
size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void xPortResetHeapMinimumEverFreeHeapSize(void);
void vPortHeapResetState(void);

#endif
