/* How many objects of 32 bytes a slab heap in 1 KiB holds, wherever on 8 bytes its buffer starts.
 */
#include "board.h"

#include <libmem.h>
#include <stddef.h>

enum { POOL_BYTES = 1024, OBJECT_BYTES = 32, BUFFER_ALIGNMENT = 8 };

int main(void)
{
    static _Alignas(OBJECT_BYTES) char ram[POOL_BYTES + OBJECT_BYTES];
    long fewest = POOL_BYTES;
    for (int offset = 0; offset < OBJECT_BYTES; offset += BUFFER_ALIGNMENT) {
        int heap = meminit_at(ram + offset, POOL_BYTES, MEM_SLAB, 0, (int[]){OBJECT_BYTES, 0});
        long count = 0;
        while (memalloc(heap, OBJECT_BYTES))
            count++;
        fewest = count < fewest ? count : fewest;
        board_require(memcheck(heap) == 0 && memdestroy(heap) == 0, "the pool is sound");
    }
    board_print("objects in a slab pool\t");
    board_print_number(fewest);
    board_print("\n");
    return 0;
}
