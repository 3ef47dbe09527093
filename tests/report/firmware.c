/* Prints a heap's trace among other output, on a Cortex-M3. */
#include "board.h"

#include <libmem.h>

static void print_line(const char *line, void *context)
{
    (void)context;
    board_print(line);
}

int main(void)
{
    static char buffer[8192];
    static struct mem_trace_printer printer = {print_line, NULL};
    board_print("12:00 board ready\n");
    int heap = meminit_at(buffer, sizeof buffer, MEM_TLSF, 0, NULL);
    board_require(memontrace(heap, memprinttrace, &printer) == 0, "the heap can be traced");

    void *kept = memalloc(heap, 100), *message = memalloc_aligned(heap, 200, 64);
    board_print("sending ");
    memfree(memrealloc(heap, message, 3000));
    return kept == NULL;
}
