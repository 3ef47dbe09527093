/* memreset and memdestroy. Neither visits a block. */
#include "cache.h"
#include "nesting.h"
#include "quarantine.h"
#include "region.h"

static void destroy(struct mem_heap *heap);

static bool is_guest_of(const struct mem_heap *heap, const struct mem_heap *host)
{
    for (const struct mem_region *region = &heap->first; region; region = region->next)
        if (region->host && region->host->heap == host)
            return true;
    return false;
}

static void destroy_guests(struct mem_heap *host)
{
    for (unsigned slot = 0; slot < MEM_MAX_HEAPS && guests_of(host) != 0; slot++) {
        struct mem_heap *heap = heap_in_slot(slot);
        if (heap && is_guest_of(heap, host))
            destroy(heap);
    }
}

static void remove_region(struct mem_region *region)
{
    mem_nesting_remove(region);
    mem_region_unwatch(region);
    if (region->from_os)
        mem_os_unmap(region->start, region->length);
}

/* With the registry locked, which keeps exiting threads out. No other may be in the heap. */
static void destroy(struct mem_heap *heap)
{
    destroy_guests(heap);
    atomic_store_explicit(&mem_slots[slot_number(heap->handle)].heap, NULL, memory_order_release);
    if (heap->caches)
        mem_caches_close(heap);

    /* The first region goes last, since it holds the heap. */
    for (struct mem_region *region = heap->first.next, *next; region; region = next) {
        next = region->next;
        remove_region(region);
    }
    remove_region(&heap->first);
}

int memdestroy(int handle)
{
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = heap_of(handle);
    if (heap)
        destroy(heap);
    mem_unlock(&mem_registry_lock);
    return heap ? 0 : mem_no_such_heap(__func__, handle);
}

int memreset(int handle)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (guests_of(heap) != 0) {
        mem_lock(&mem_registry_lock);
        destroy_guests(heap);
        mem_unlock(&mem_registry_lock);
    }

    heap_lock(heap);
    if (heap->caches)
        mem_caches_forget(heap);
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_clear(heap);
    for (struct mem_region *region = &heap->first; region; region = region->next)
        mem_region_start(region, region->arena->base, region->arena->size, false);
    heap->floor = &heap->first;
    heap->taken_bytes = heap->hidden_bytes = heap->idle_bytes = 0;
    heap_unlock(heap);
    return 0;
}
