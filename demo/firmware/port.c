/* The lock that libmem needs if interrupts or several tasks allocate. */
#include <libmem.h>
#include <stdint.h>

static uint32_t interrupts_were_masked;

void mem_port_lock(void)
{
    uint32_t masked;
    __asm__ volatile("mrs %0, primask\n cpsid i" : "=r"(masked) : : "memory");
    interrupts_were_masked = masked;
}

void mem_port_unlock(void)
{
    __asm__ volatile("msr primask, %0" : : "r"(interrupts_were_masked) : "memory");
}
