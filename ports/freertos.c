/*
 * FreeRTOS's heap, on libmem. Compile it in place of heap_4.c or heap_5.c.
 *
 * If configTOTAL_HEAP_SIZE is defined, the heap starts with an array of that size, as heap_4 does.
 * vPortDefineHeapRegions adds banks, in any order and at any time. As with those heaps, an
 * interrupt must not call pvPortMalloc or vPortFree. See docs/firmware.md.
 */
#include "FreeRTOS.h"
#include "task.h"

#include <libmem.h>
#include <stdbool.h>

/* ---- What FreeRTOSConfig.h may define ---- */

/* As for meminit_at. The sizes are parm2, without their braces. */
#ifndef configLIBMEM_FLAGS
#define configLIBMEM_FLAGS MEM_TLSF
#endif
#ifndef configLIBMEM_PARM1
#define configLIBMEM_PARM1 0
#endif
#ifdef configLIBMEM_SIZES
#define SIZES ((int[]){configLIBMEM_SIZES, 0})
#else
#define SIZES NULL
#endif

#define IS_CHECKED (((configLIBMEM_FLAGS)&MEM_CHECKED) != 0)
#define IS_TLSF    (((configLIBMEM_FLAGS)&MEM_TLSF) != 0)

/* Every block of TLSF is aligned to 16 bytes. */
#define IS_ALIGNED_ANYWAY (portBYTE_ALIGNMENT <= (IS_TLSF ? 16 : 8))

/* 1 to verify the whole heap before each allocation and free. An overrun may reach the links in a
 * hole, and only a plain request to a checked TLSF heap doubts them before it follows them. */
#ifndef configLIBMEM_VERIFY
#define configLIBMEM_VERIFY (IS_CHECKED && !(IS_TLSF && IS_ALIGNED_ANYWAY))
#endif

/* 1 if the program defines mem_port_lock and its kin. */
#ifndef configLIBMEM_OWN_LOCK
#define configLIBMEM_OWN_LOCK 0
#endif

#if defined(configTOTAL_HEAP_SIZE) && configAPPLICATION_ALLOCATED_HEAP
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#elif defined(configTOTAL_HEAP_SIZE)
static uint8_t ucHeap[configTOTAL_HEAP_SIZE] __attribute__((aligned(16)));
#endif

/* Older kernels do not declare it. */
void vApplicationMallocFailedHook(void);

/* It changes only with the scheduler suspended. */
static struct {
    struct mem_rtos rtos;
    size_t n_allocations, n_frees;
} port = {.rtos = {.flags = configLIBMEM_FLAGS, .parm1 = configLIBMEM_PARM1, .parm2 = SIZES}};

/* ---- The lock of every heap, also of those that the program opens itself ---- */

#if configLIBMEM_OWN_LOCK

#define lock_too()   mem_port_lock()
#define unlock_too() mem_port_unlock()

#else

/* With the scheduler suspended, the lock is held already. */
#define lock_too()   ((void)0)
#define unlock_too() ((void)0)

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

#endif

/* ---- Banks ---- */

/* One that is too small to hold a block is left out. */
static void add_bank(void *start, size_t size)
{
    if (memrtos_add(&port.rtos, start, size) < 0) {
        configASSERT(false);
    }
}

static inline __attribute__((always_inline)) bool have_heap(void)
{
#ifdef configTOTAL_HEAP_SIZE
    if (!port.rtos.handle)
        add_bank(ucHeap, sizeof ucHeap);
#endif
    return port.rtos.handle != 0;
}

/* The first bank also holds the heap's own data. One that is too small for that may still do as a
 * later one. */
void vPortDefineHeapRegions(const HeapRegion_t *const banks)
{
    vTaskSuspendAll();
    const HeapRegion_t *after_first = banks;
    for (; !have_heap() && after_first->xSizeInBytes > 0; after_first++)
        add_bank(after_first->pucStartAddress, after_first->xSizeInBytes);
    for (const HeapRegion_t *bank = banks; bank->xSizeInBytes > 0; bank++)
        if (bank + 1 != after_first)
            add_bank(bank->pucStartAddress, bank->xSizeInBytes);
    (void)xTaskResumeAll();
}

int memrtos_handle(void)
{
    vTaskSuspendAll();
    int handle = have_heap() ? port.rtos.handle : -1;
    (void)xTaskResumeAll();
    return handle;
}

/* ---- Allocating and freeing ---- */

static inline bool passes_memcheck(void)
{
    bool is_sound = !port.rtos.handle || memcheck(port.rtos.handle) == 0;
    configASSERT(is_sound);
    return is_sound;
}

static void *take_block(size_t size)
{
    if (!IS_ALIGNED_ANYWAY) {
        long n_bytes = size > LONG_MAX ? LONG_MAX : (long)size;
        return have_heap() ? memalloc_aligned(port.rtos.handle, n_bytes, portBYTE_ALIGNMENT) : NULL;
    }
    (void)have_heap();
    lock_too();
    void *block = memrtos_try_alloc(&port.rtos, size);
    unlock_too();
    return block ? block : memrtos_finish_alloc(&port.rtos, size);
}

/* 0 unless it is a live block. */
static inline size_t size_of(const void *block)
{
    long size = memsize(block);
    return size > 0 ? (size_t)size : 0;
}

void *pvPortMalloc(size_t size)
{
    vTaskSuspendAll();
    void *block = !configLIBMEM_VERIFY || passes_memcheck() ? take_block(size) : NULL;
    if (block)
        port.n_allocations++;
    else if (IS_CHECKED && !configLIBMEM_VERIFY)
        (void)passes_memcheck(); /* the heap may be damaged, and not full */
    traceMALLOC(block, block ? size_of(block) : size);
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

static void give_block(void *block)
{
    traceFREE(block, size_of(block));
    lock_too();
    bool is_freed = memrtos_try_free(block);
    unlock_too();
    if (is_freed || memrtos_finish_free(block) == 0) {
        port.n_frees++;
    } else {
        configASSERT(false);
    }
}

void vPortFree(void *block)
{
    if (!block)
        return;
#if defined(configHEAP_CLEAR_MEMORY_ON_FREE) && configHEAP_CLEAR_MEMORY_ON_FREE
    if (memowner(block) == port.rtos.handle) /* and not a heap that is still open in it */
        __builtin_memset(block, 0, size_of(block));
#endif
    vTaskSuspendAll();
    if (!configLIBMEM_VERIFY || passes_memcheck())
        give_block(block);
    (void)xTaskResumeAll();
}

/* ---- Figures ---- */

/* The first two take no lock, so an interrupt may call them. That is why they open no heap. */

size_t xPortGetFreeHeapSize(void)
{
#ifdef configTOTAL_HEAP_SIZE
    if (!port.rtos.heap)
        return memrtos_room(&port.rtos, ucHeap, sizeof ucHeap);
#endif
    return memrtos_available(&port.rtos);
}

size_t xPortGetMinimumEverFreeHeapSize(void)
{
    return port.rtos.heap ? memrtos_least(&port.rtos) : xPortGetFreeHeapSize();
}

void xPortResetHeapMinimumEverFreeHeapSize(void)
{
    mem_port_lock();
    memrtos_reset_least(&port.rtos);
    mem_port_unlock();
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
    struct mem_stats stats = {0};
    if (have_heap())
        memstats(port.rtos.handle, &stats);
    *result = (HeapStats_t){
        .xAvailableHeapSpaceInBytes = xPortGetFreeHeapSize(),
        .xSizeOfLargestFreeBlockInBytes = (size_t)stats.largest_free,
        .xSizeOfSmallestFreeBlockInBytes = (size_t)stats.largest_free,
        .xNumberOfFreeBlocks = (size_t)stats.free_blocks,
        .xMinimumEverFreeBytesRemaining = xPortGetMinimumEverFreeHeapSize(),
        .xNumberOfSuccessfulAllocations = port.n_allocations,
        .xNumberOfSuccessfulFrees = port.n_frees,
    };
    if (port.rtos.handle)
        memwalk(port.rtos.handle, note_smallest_hole, &result->xSizeOfSmallestFreeBlockInBytes);
    (void)xTaskResumeAll();
}

/* Only heap_1 and heap_2 have work to do here. */
void vPortInitialiseBlocks(void) {}

/* For a program that restarts the scheduler. */
void vPortHeapResetState(void)
{
    if (port.rtos.handle)
        memdestroy(port.rtos.handle);
    port.rtos.heap = NULL;
    port.rtos.handle = 0;
    port.n_allocations = port.n_frees = 0;
}
