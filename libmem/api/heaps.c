/* The calls that open, extend, empty and close heaps. */
#include "api/process.h"
#include "lifetime/chosen.h"
#include "lifetime/lifetime.h"
#include "lifetime/young.h"
#include "reclaim/ageing.h"
#include "reclaim/keep.h"
#include "reclaim/shortage.h"
#include "region/pages.h"
#include "serve/bare.h"
#include "serve/serve.h"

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
    /* No heap that memfit records is ever opened again, since it is traced. */
    int handle = mem_reopen_young(source, limit, flags);
    if (MEM_LIKELY(handle != 0))
        return handle;
    struct mem_opening opening = {__func__, real_handle(source), NULL, limit, flags, parm1, parm2};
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

/* The C library and the loader have blocks in it until the process ends. */
#define keep_process_heap(call) mem_misuse(call, "the process's heap cannot be emptied or closed")

int memreset(int handle)
{
    if (is_process_heap(handle))
        return keep_process_heap(__func__);
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    (void)poll_ageing_for(heap);
    mem_reset(__func__, heap);
    return 0;
}

int memdestroy(int handle)
{
    if (mem_close_young(handle))
        return 0;
    return is_process_heap(handle) ? keep_process_heap(__func__) : mem_destroy(__func__, handle);
}

/* Whether it has neither a block nor a child, as far as that can be told at a glance. */
static bool is_unused(struct mem_heap *heap)
{
#if MEM_HAS_OS
    if (heap_enter_privately(heap)) {
        bool is_empty = heap_taken(heap) == heap_waiting(heap);
        heap_leave_privately(heap);
        return is_empty && !heap_has_had_children(heap) && !heap_may_be_chosen(heap);
    }
#endif
    return (void)heap, false;
}

/* It is marked with the registry locked, so that no child can open unseen, and the heap cannot
 * close before its tree has been squeezed. */
int memretire(int handle)
{
    if (is_process_heap(handle))
        return keep_process_heap(__func__);
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (is_unused(heap))
        return memdestroy(handle);
    mem_link_requests();
    mem_set_heap_closer(mem_close_if_finished);

    mem_lock(&mem_registry_lock);
    (void)mem_choices_end(heap); /* first, so that a request which then fails knows why */
    mem_heap_enter_nested(heap);
    store_relaxed(heap->is_retired, true);
#if MEM_HAS_OS
    if (heap->growth)
        store_relaxed(heap->keep, 0);
#endif
    mem_heap_update(heap);
    heap_unlock_nested(heap);
    (void)mem_tree_squeeze_nested(heap);
    heap_lock_nested(heap);
#if MEM_HAS_OS
    if (!heap->growth)
        (void)mem_heap_trim_pages(heap);
#endif
    struct mem_error error = heap_take_error(heap);
    heap_unlock_nested(heap);
    mem_unlock(&mem_registry_lock);

    if (error.what)
        (void)mem_error_report(error, handle, __func__, EINVAL);
    mem_close_if_finished(__func__, handle);
    return 0;
}

int memclose(int handle)
{
    return mem_tree_was_chosen(handle) ? memretire(handle) : memdestroy(handle);
}
