/* All that libmem asks of a port: three functions of the C library, and a lock if interrupts or
 * several tasks allocate. A firmware that links newlib or picolibc has the first three already. */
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

void *memmove(void *to, const void *from, size_t size)
{
    char *target = to;
    const char *source = from;
    if ((uintptr_t)to < (uintptr_t)from) {
        for (size_t i = 0; i < size; i++)
            target[i] = source[i];
    } else {
        for (size_t i = size; i > 0; i--)
            target[i - 1] = source[i - 1];
    }
    return to;
}

void *memcpy(void *to, const void *from, size_t size)
{
    return memmove(to, from, size);
}

void *memset(void *to, int byte, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((char *)to)[i] = (char)byte;
    return to;
}
