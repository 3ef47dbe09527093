/* The board's console and start-up, for RV32 under qemu-user and for wasm32 under node. */
#include "board.h"

int main(void);

#ifdef __wasm__
__attribute__((import_name("put"))) void put(const char *character);
__attribute__((import_name("leave"))) _Noreturn void leave(int status);
#else
enum { LINUX_WRITE = 64, LINUX_EXIT = 93, STANDARD_OUTPUT = 1 };

static void call_linux(long number, long first, long second, long third)
{
    register long a7 __asm__("a7") = number, a0 __asm__("a0") = first;
    register long a1 __asm__("a1") = second, a2 __asm__("a2") = third;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
}

static void put(const char *character)
{
    call_linux(LINUX_WRITE, STANDARD_OUTPUT, (long)character, 1);
}

static _Noreturn void leave(int status)
{
    for (;;)
        call_linux(LINUX_EXIT, status, 0, 0);
}
#endif

void board_print(const char *text)
{
    while (*text)
        put(text++);
}

void board_fail(const char *claim)
{
    board_print("FAILED: ");
    board_print(claim);
    board_print("\n");
    leave(1);
}

void _start(void)
{
    leave(main());
}
