#include "heap/detour.h"

#include "os/commit.h"

#if MEM_HAS_OS

static bool may_have_waiters(const struct mem_heap *heap)
{
    return !MEM_ONE_THREAD && heap_is_shared(heap) && !load_relaxed(heap->growth->owner) &&
           !heap_is_young(heap);
}

/* Another thread's call would report this one's error, come between two of its events, or take the
 * success that memfailafter has left for this one. */
static bool needs_calls_in_order(const struct mem_heap *heap)
{
    return heap->error.what || heap_is_watched(heap) || heap_has(heap, MEM_CHECKED) ||
           load_relaxed(heap->successes_left) >= 0;
}

/* With a time of 0, a free gives pages up by itself. On Windows, it may have to commit one. */
bool mem_detour_is_allowed(const struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    return !MEM_COMMITS && heap_takes_from_os(heap) && may_have_waiters(heap) &&
           !needs_calls_in_order(heap) && heap_keep(heap) != 0 && !heap->growth->bars_detours &&
           heap->growth->n_detours != UINT8_MAX && mem_this_holder.n_held == 1 &&
           !is_in_section(&mem_this_holder);
}

/* The thread still counts as holding a lock, so that a fork waits for it. */
bool mem_detour_begin(struct mem_heap *heap)
{
    if (!mem_detour_is_allowed(heap))
        return false;
    heap->growth->n_detours++;
    mem_this_holder.n_held++;
    heap_unlock_if(true, heap);
    return true;
}

void mem_detour_end(struct mem_heap *heap, bool has_begun)
{
    if (!has_begun)
        return;
    heap_lock_for_request(true, heap);
    mem_this_holder.n_held--;
    heap->growth->n_detours--;
}

/* No new detour begins meanwhile, so the wait ends. A fork waits for that too, or its child would
 * have them barred for good. */
void mem_heap_await_detours(struct mem_heap *heap)
{
    mem_this_holder.n_held++;
    for (unsigned round = 0; heap->growth->n_detours != 0; round++) {
        heap->growth->bars_detours = true;
        heap_unlock_if(true, heap);
        mem_os_back_off(round);
        heap_lock_for_request(true, heap);
    }
    heap->growth->bars_detours = false;
    mem_this_holder.n_held--;
}

#endif
