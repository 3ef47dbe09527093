/* Stands in for the kernel's header: all that a heap asks of the scheduler. */
#ifndef TASK_H
#define TASK_H

void vTaskSuspendAll(void);
long xTaskResumeAll(void);
void *xTaskGetCurrentTaskHandle(void);
void vTaskDelay(unsigned ticks);

#endif
