/* The calls of <malloc.h> that look at the heap or tidy it. */
#include "malloc/family.h"
#include "malloc/process_heap.h"
#include "malloc/route.h"

#include <libmem.h>

/* As in glibc, whose header has the first only since 2.33. musl has neither. */
struct mallinfo2 {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};
struct mallinfo {
    int arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

MEM_EXPORTED size_t malloc_usable_size(void *block)
{
    return block == NULL ? 0 : mem_route_usable_size(block);
}

MEM_EXPORTED int malloc_trim(size_t padding)
{
    (void)padding;
    const struct mem_process_heap *process = process_heap();
    bool has_trimmed_child = process->handle != process->root && memtrim(process->handle) > 0;
    return memtrim(process->root) > 0 || has_trimmed_child;
}

/* Like glibc, it counts the blocks in threads' caches as used. */
MEM_EXPORTED struct mallinfo2 mallinfo2(void)
{
    int root = process_heap()->root;
    size_t used = (size_t)memgauge(root, MEM_USED), held = (size_t)memgauge(root, MEM_HELD);
    if (held < used) /* it shrank between the two readings */
        held = used;
    return (struct mallinfo2){.arena = held, .uordblks = used, .fordblks = held - used};
}

static int saturated(size_t number)
{
    return number > INT_MAX ? INT_MAX : (int)number;
}

MEM_EXPORTED struct mallinfo mallinfo(void)
{
    struct mallinfo2 wide = mallinfo2();
    return (struct mallinfo){.arena = saturated(wide.arena),
                             .uordblks = saturated(wide.uordblks),
                             .fordblks = saturated(wide.fordblks)};
}
