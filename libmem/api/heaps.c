/* The calls that open, extend, empty and close heaps. */
#include "api/bare.h"
#include "api/process.h"
#include "heap/handles.h"
#include "request/lifetime.h"
#include "request/pieces.h"
#include "request/reclaim.h"
#include "request/region_pages.h"

MEM_ALWAYS_INLINE int open_heap(const struct mem_opening *opening,
                                int (*open)(const struct mem_opening *opening), void *caller)
{
    mem_process_prepare();
    int handle = open(opening);
    if (handle >= 0)
        mem_recording_heap_opened(handle, opening->source, opening->n_bytes, opening->flags,
                                  opening->parm1, opening->parm2, caller);
    return handle;
}

#if MEM_HAS_OS
int meminit(long n_bytes, unsigned int flags, int parm1, int *parm2)
{
    struct mem_opening opening = {__func__, 0, NULL, n_bytes, flags, parm1, parm2};
    return open_heap(&opening, mem_open_fixed, CALLER());
}
#endif

int meminit_at(void *buffer, long n_bytes, unsigned int flags, int parm1, int *parm2)
{
    if (!buffer)
        return mem_misuse(__func__, "buffer is NULL");
    struct mem_opening opening = {__func__, 0, buffer, n_bytes, flags, parm1, parm2};
    return open_heap(&opening, mem_open_fixed, CALLER());
}

int meminit_from(int source, long limit, unsigned int flags, int parm1, int *parm2)
{
    struct mem_opening opening = {__func__, source, NULL, limit, flags, parm1, parm2};
    mem_link_requests();
    return open_heap(&opening, mem_open_growing, CALLER());
}

int memextend(int handle, void *buffer, long n_bytes)
{
    if (!MEM_HAS_OS && !buffer)
        return mem_misuse(__func__, "buffer is NULL");
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    return heap ? mem_extend(__func__, heap, buffer, n_bytes) : -1;
}

int memreset(int handle)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (heap_ages_pages(heap))
        (void)poll_ageing();
    mem_reset(__func__, heap);
    return 0;
}

int memdestroy(int handle)
{
    return mem_destroy(__func__, handle);
}

int memretire(int handle)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    mem_link_requests();
    mem_tree_reclaim(heap);
    mem_heap_enter(heap, __func__);
    atomic_store_explicit(&heap->is_retired, true, memory_order_relaxed);
    mem_heap_update(heap);
    (void)mem_heap_reclaim(heap);
#if MEM_HAS_OS
    (void)mem_heap_discard_free_pages(heap);
#endif
    mem_heap_leave_or_close(heap, __func__);
    return 0;
}
