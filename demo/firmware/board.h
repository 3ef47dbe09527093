/* The little that the example needs of its board, an MPS2 AN385 with a Cortex-M3. */
#ifndef BOARD_H
#define BOARD_H

/* Places a static buffer in one of the board's other two RAM banks. Nothing clears them. */
#define IN_BLOCK_RAM __attribute__((section(".block_ram")))
#define IN_PSRAM     __attribute__((section(".psram")))

/* Text and numbers go to the debugger's or emulator's console. */
void board_print(const char *text);
void board_print_number(long number);

/* Calls `handler` from the timer's interrupt, every `cycles` cycles, until it is stopped. */
void board_start_timer(void (*handler)(void), unsigned cycles);
void board_stop_timer(void);

/* Ends the program with a failure, and says why, unless `holds`. */
#define board_require(holds, claim) ((holds) ? (void)0 : board_fail(claim))
_Noreturn void board_fail(const char *claim);

#endif
