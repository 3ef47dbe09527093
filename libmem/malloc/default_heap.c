#include "malloc/process_heap.h"

#include <libmem.h>

struct mem_process_heap mem_process_heap_open(void)
{
    int handle = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    return (struct mem_process_heap){.handle = handle, .flags = MEM_GENERAL, .root = handle};
}
