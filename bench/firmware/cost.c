/*
 * What memalloc and memfree cost on a Cortex-M3, in a TLSF heap of 32 KiB: instructions and stack.
 *
 * Each step frees a random one of the live blocks and allocates another of 8 to 512 bytes. A count
 * runs from the call to its return, and takes in the port's locks, which are the empty defaults.
 * With MEASURE_FREERTOS the calls are the FreeRTOS port's, under the tests' stand-in scheduler.
 */
#include "board.h"

#include <libmem.h>
#include <stdint.h>

#ifdef MEASURE_FREERTOS
#include "FreeRTOS.h"
#define ALLOC                 pvPortMalloc
#define FREE                  vPortFree
#define ARGUMENTS(heap, size) (size), 0
#else
#define ALLOC                 memalloc
#define FREE                  memfree
#define ARGUMENTS(heap, size) (uintptr_t)(heap), (size)
#endif

#define QUOTE(text)   #text
#define NAME_OF(call) QUOTE(call)

enum { HEAP_BYTES = 32 << 10, LIVE_BLOCKS = 64, SMALLEST = 8, LARGEST = 512, N_STEPS = 50000 };

/* ---- Instructions ---- */

#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD  (*(volatile uint32_t *)0xE000E014)
#define SYSTICK_VALUE   (*(volatile uint32_t *)0xE000E018)

enum { SYSTICK_ON_CORE_CLOCK = 5, SYSTICK_MASK = 0xFFFFFF };

/* Under qemu's -icount shift=10 every instruction takes the same time, many ticks of the timer. */
enum { NS_PER_INSTRUCTION = 1 << 10, NS_PER_TICK = 40 };

struct cost {
    long n_calls, instructions, most_instructions, most_stack;
};

typedef void any_function(void);

/* ---- Stack ---- */

enum { PAINTED_WORDS = 256 };
#define PAINT 0xA5C3E187u

static inline __attribute__((always_inline)) volatile uint32_t *stack_pointer(void)
{
    uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    return top;
}

/* Calls function(first, second), adds what that took to `cost`, and returns its result. The call is
 * in assembly so that nothing else lies between the two readings of the timer. */
static uintptr_t measure(struct cost *cost, any_function *function, uintptr_t first,
                         uintptr_t second)
{
    volatile uint32_t *top = stack_pointer(), *deepest = top - PAINTED_WORDS;
    for (volatile uint32_t *word = deepest; word < top; word++)
        *word = PAINT;

    register uintptr_t r0 __asm__("r0") = first, r1 __asm__("r1") = second;
    uint32_t before, after;
    __asm__ volatile("ldr %[before], [%[timer]]\n blx %[function]\n ldr %[after], [%[timer]]"
                     : "+r"(r0), "+r"(r1), [before] "=&r"(before), [after] "=&r"(after)
                     : [timer] "r"(&SYSTICK_VALUE), [function] "r"(function)
                     : "r2", "r3", "r12", "lr", "cc", "memory");

    while (deepest < top && *deepest == PAINT)
        deepest++;
    long stack = (top - deepest) * (long)sizeof *top;
    long ns = (long)((before - after) & SYSTICK_MASK) * NS_PER_TICK;
    long instructions = (ns + NS_PER_INSTRUCTION / 2) / NS_PER_INSTRUCTION - 1; /* less one ldr */
    cost->n_calls++;
    cost->instructions += instructions;
    if (instructions > cost->most_instructions)
        cost->most_instructions = instructions;
    if (stack > cost->most_stack)
        cost->most_stack = stack;
    return r0;
}

/* Seven instructions with the call, and eight bytes of stack. */
static __attribute__((naked)) void known_cost(void)
{
    __asm__("push {r4, lr}\n nop\n nop\n nop\n nop\n pop {r4, pc}");
}

/* ---- The workload ---- */

static uint32_t random_below(uint32_t limit)
{
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return (uint32_t)((uint64_t)state * limit >> 32);
}

static long largest_block(int heap)
{
    for (long size = HEAP_BYTES; size > 0; size--) {
        void *block = memalloc(heap, size);
        memfree(block);
        if (block)
            return size;
    }
    return 0;
}

static void print_figure(const char *name, long value)
{
    board_print(name);
    board_print("\t");
    board_print_number(value);
    board_print("\n");
}

static long mean_of(const struct cost *cost)
{
    return (cost->instructions + cost->n_calls / 2) / cost->n_calls;
}

int main(void)
{
    static uintptr_t blocks[LIVE_BLOCKS];
    static struct cost known, allocs, frees;

    SYSTICK_RELOAD = SYSTICK_MASK;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_ON_CORE_CLOCK;
    measure(&known, known_cost, 0, 0);
    board_require(known.instructions == 7 && known.most_stack == 8, "a known cost is measured");

#ifdef MEASURE_FREERTOS
    int heap = memrtos_handle();
    const char *lost = "bytes lost with FreeRTOS";
#else
    static _Alignas(16) char ram[HEAP_BYTES];
    int heap = meminit_at(ram, sizeof ram, MEM_TLSF, 0, NULL);
    const char *lost = "bytes lost";
#endif
    board_require(heap >= 0, "the heap opens");
    print_figure(lost, HEAP_BYTES - largest_block(heap));

    for (long step = 0; step < N_STEPS; step++) {
        uintptr_t *block = &blocks[random_below(LIVE_BLOCKS)];
        if (*block)
            measure(&frees, (any_function *)FREE, *block, 0);
        uintptr_t size = SMALLEST + random_below(LARGEST - SMALLEST + 1);
        *block = measure(&allocs, (any_function *)ALLOC, ARGUMENTS(heap, size));
        board_require(*block, "every request is served");
    }
    print_figure(NAME_OF(ALLOC) ", mean instructions", mean_of(&allocs));
    print_figure(NAME_OF(ALLOC) ", most instructions", allocs.most_instructions);
    print_figure(NAME_OF(ALLOC) ", stack", allocs.most_stack);
    print_figure(NAME_OF(FREE) ", mean instructions", mean_of(&frees));
    print_figure(NAME_OF(FREE) ", most instructions", frees.most_instructions);
    print_figure(NAME_OF(FREE) ", stack", frees.most_stack);
    return 0;
}
