/* Start-up, timer and console for a Cortex-M, with no C library. */
#include "board.h"

#include <stddef.h>
#include <stdint.h>

#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD  (*(volatile uint32_t *)0xE000E014)
#define SYSTICK_VALUE   (*(volatile uint32_t *)0xE000E018)
#define CONFIGURATION   (*(volatile uint32_t *)0xE000ED14)

enum { SYSTICK_ON = 1 << 0, SYSTICK_INTERRUPTS = 1 << 1, SYSTICK_CORE_CLOCK = 1 << 2 };
enum { TRAP_UNALIGNED = 1 << 3 };
enum { SEMIHOST_WRITE = 0x04, SEMIHOST_EXIT = 0x18 };
enum { EXIT_GOOD = 0x20026, EXIT_BAD = 0x20023 };
enum { RESET = 1, NMI = 2, HARD_FAULT = 3, SYSTICK = 15, N_VECTORS };

/* From board.ld. */
extern char data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);

static void (*volatile timer_handler)(void);

static void semihost(uintptr_t operation, uintptr_t argument)
{
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

void board_print(const char *text)
{
    semihost(SEMIHOST_WRITE, (uintptr_t)text);
}

void board_print_number(long number)
{
    char text[sizeof "-2147483648"];
    char *start = text + sizeof text;
    unsigned long rest = number < 0 ? 0 - (unsigned long)number : (unsigned long)number;
    *--start = '\0';
    do {
        *--start = (char)('0' + rest % 10);
        rest /= 10;
    } while (rest > 0);
    if (number < 0)
        *--start = '-';
    board_print(start);
}

void board_fail(const char *claim)
{
    board_print("FAILED: ");
    board_print(claim);
    board_print("\n");
    semihost(SEMIHOST_EXIT, EXIT_BAD);
    for (;;)
        continue;
}

void board_start_timer(void (*handler)(void), unsigned cycles)
{
    timer_handler = handler;
    SYSTICK_RELOAD = cycles - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_ON | SYSTICK_INTERRUPTS | SYSTICK_CORE_CLOCK;
}

void board_stop_timer(void)
{
    SYSTICK_CONTROL = 0;
}

static void on_timer(void)
{
    timer_handler();
}

static void on_fault(void)
{
    board_fail("the processor meets no fault");
}

void on_reset(void)
{
    __builtin_memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    __builtin_memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
#ifndef __ARM_FEATURE_UNALIGNED
    /* Code built for a Cortex-M0 gets that processor's strictness. */
    CONFIGURATION |= TRAP_UNALIGNED;
#endif
    semihost(SEMIHOST_EXIT, main() == 0 ? EXIT_GOOD : EXIT_BAD);
}

__attribute__((section(".vectors"), used)) static const union {
    void *stack;
    void (*handler)(void);
} vectors[N_VECTORS] = {
    {.stack = stack_top},
    [RESET] = {.handler = on_reset},
    [NMI] = {.handler = on_fault},
    [HARD_FAULT] = {.handler = on_fault},
    [SYSTICK] = {.handler = on_timer},
};
