/* Stands in for the scheduler. It only counts its suspensions, and like the real one it must not be
 * called from an interrupt. */
#include "task.h"

#include "FreeRTOS.h"
#include "board.h"

int n_failed_assertions, n_suspensions, n_hook_calls;
size_t traced_bytes;

void vTaskSuspendAll(void)
{
    unsigned exception;
    __asm__ volatile("mrs %0, ipsr" : "=r"(exception));
    board_require(exception == 0, "no interrupt calls the scheduler");
    n_suspensions++;
}

long xTaskResumeAll(void)
{
    board_require(n_suspensions-- > 0, "only a suspended scheduler is resumed");
    return 0;
}

void *xTaskGetCurrentTaskHandle(void)
{
    return &n_suspensions;
}

void vTaskDelay(unsigned ticks)
{
    (void)ticks;
    board_fail("the only task waits for no other");
}

void vApplicationMallocFailedHook(void)
{
    board_require(n_suspensions == 0, "the hook runs with the scheduler");
    n_hook_calls++;
}
