/* What a thread earns by its calls on a heap. */
#include "reclaim/batches.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "serve/serve.h"

#if MEM_HAS_OS

/* A cache takes some microseconds to start, and some hundred KiB for its slabs. Shortcuts serve one
 * thread nearly as fast, so there a cache must be earned by many calls that they could not serve.
 */
static enum mem_demand demand_on(const struct mem_heap *heap, enum mem_demand if_alone)
{
    const struct mem_growth *growth = heap->growth;
    if (growth && heap->policy->shortcut && load_relaxed(growth->may_be_owned)) {
        const struct mem_front *last_caller = load_relaxed(growth->last_caller);
        return !last_caller || last_caller == mem_this_front ? if_alone : DEMAND_DENSE;
    }
    bool is_sparse = classes_of(heap)->has_plain_blocks && heap_taken(heap) < TAKEN_FOR_SLABS;
    return is_sparse ? DEMAND_SPARSE : DEMAND_DENSE;
}

static MEM_NOINLINE void resume(void)
{
    mem_lock(&mem_registry_lock);
    mem_stock_start();
    mem_unlock(&mem_registry_lock);
}

/* Quick lists would only hold blocks back, once requests no longer look at them. */
static MEM_NOINLINE void give_cache(struct mem_heap *heap)
{
    heap_lock_for_request(heap_is_shared(heap), heap);
    mem_cache_attach(heap);
    /* A thread that was paused as it lost the heap would go on trying its shortcuts first. */
    if (mem_this_front->last_handle == (unsigned)heap->handle)
        mem_this_front->last_handle = NO_HANDLE;
    if (heap->caches && mem_quick_lists_close(heap))
        mem_heap_settle(heap);
    heap_unlock(heap);
}

void mem_thread_equip(struct mem_heap *heap, enum mem_demand demand)
{
    bool may_own = heap->growth && load_relaxed(heap->growth->may_be_owned);
    if (!may_own && !heap->has_caching)
        return;
    if (mem_this_holder.holds_up_fork) /* the child would get a record that is in use */
        return;
    mem_thread_prepare();
    struct mem_front *self = mem_this_front;
    if (!self)
        return;
    if (may_own && !is_running(self) && has_waited_enough(self) && !mem_holds_a_lock())
        resume();
    if (heap->has_caching && !own_cache_for(heap) &&
        mem_cache_is_earned(heap, demand_on(heap, demand)))
        give_cache(heap);
}

#endif
