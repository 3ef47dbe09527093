/* The table of open heaps. */
#include "heap.h"

struct mem_slot mem_slots[MEM_MAX_HEAPS];
struct mem_lock mem_registry_lock;

int mem_no_such_heap(const char *call, int handle)
{
    return mem_misuse(call, "handle %d is not an open heap", handle);
}

struct mem_heap *mem_heap_for(const char *call, int handle)
{
    struct mem_heap *heap = heap_of(handle);
    if (!heap)
        (void)mem_no_such_heap(call, handle);
    return heap;
}

void mem_refuse_call(const char *call, int handle, unsigned flag)
{
    const char *name = flag == MEM_BUMP ? "BUMP" : flag == MEM_TAGGED ? "TAGGED" : "FREELIST";
    if (mem_heap_for(call, handle))
        (void)mem_misuse(call, "heap %d was not opened with MEM_%s", handle, name);
}
