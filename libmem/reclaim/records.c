#include "reclaim/records.h"

#include "cache/cache.h"
#include "reclaim/batches.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"

#if MEM_HAS_OS

/* A thread that is taking the cache just now has changed the handle's last bit. It will soon detach
 * the cache or show it again, so this waits. */
static void drop_cache_in(struct mem_thread *record, size_t slot)
{
    for (unsigned round = 0; atomic_load(&record->slot_caches[slot]); round++) {
        int handle = atomic_load(&record->slot_handles[slot]);
        struct mem_heap *heap = (unsigned)handle % CACHE_SLOTS == slot ? heap_of(handle) : NULL;
        if (!heap) {
            mem_os_back_off(round);
            continue;
        }
        struct mem_cache *cache;
        mem_heap_enter_nested(heap);
        if (find_cache(record, handle, &cache))
            mem_cache_drop(heap, cache);
        mem_heap_settle(heap);
        heap_unlock_nested(heap);
    }
}

/* The registry keeps heaps from closing meanwhile. */
static bool release_one(size_t n_kept)
{
    mem_lock(&mem_registry_lock);
    struct mem_thread *record = mem_thread_take_parked(n_kept);
    if (record && record->stock.active_link)
        mem_stock_drain(&record->stock);
    for (size_t slot = 0; record && slot < CACHE_SLOTS; slot++)
        drop_cache_in(record, slot);
    mem_unlock(&mem_registry_lock);
    if (record)
        mem_thread_release(record);
    return record != NULL;
}

void mem_release_records(size_t n_kept)
{
    while (mem_threads_parked() > n_kept && release_one(n_kept))
        continue;
}

#endif
