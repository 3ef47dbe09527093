/* memalloc_movable and memcompact. The free list does the moving. */
#include "profile/sampler.h"
#include "reclaim/keep.h"
#include "serve/serve.h"

static bool is_in_movable_block(const void *address)
{
    for (const struct mem_region *region = region_at(address); region; region = region->host) {
        const struct mem_policy *policy = policy_in(region);
        if (!policy_of(region->heap)->movable || !policy->movable ||
            !arena_holds(region->arena, address))
            continue;
        heap_lock(region->heap);
        const char *block = policy->find(region->arena, address).start;
        bool movable = block && policy->movable->ref_of(region->arena, block);
        heap_unlock(region->heap);
        if (movable)
            return true;
    }
    return false;
}

void *memalloc_movable(int handle, void **ref, long n_bytes)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_FREELIST);
    if (MEM_BUILT(MEM_FREELIST) && heap && (!ref || is_in_movable_block(ref))) {
        (void)mem_misuse(__func__, "ref %p is %s", (void *)ref,
                         ref ? "in a movable block" : "NULL");
        return NULL;
    }
    struct mem_request request = {__func__, n_bytes, .ref = ref, .compacts = true};
    return counted_block(mem_request_serve(heap, &request), n_bytes);
}

long memcompact(int handle)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_FREELIST);
    if (!MEM_BUILT(MEM_FREELIST) || !heap)
        return -1;
    mem_heap_enter(heap, __func__);
    heap_await_detours(heap);
    size_t n_moved = mem_heap_compact(heap);
    (void)mem_heap_leave(heap, __func__, EINVAL);
    return (long)n_moved;
}
