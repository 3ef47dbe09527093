#include "request/batches.h"

#include "cache/cache.h"
#include "request/block.h"
#include "request/request.h"

#if MEM_HAS_OS

#include <string.h>

static void flush_bin(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                      size_t count)
{
    struct mem_bin *bin = &cache->bins[size_class];
    if (count == 0)
        return;
    mem_objects_give_back(heap, size_class, bin_bottom(bin), count);
    mem_bin_drop(bin, count);
}

/* Once in each epoch, a thread empties its own bins that have had no miss since the last. */
static struct mem_cache *own_cache(struct mem_heap *heap)
{
    struct mem_cache *cache = mem_cache_attach(heap);
    if (!cache)
        return NULL;
    mem_depots_join(heap, cache, false);
    unsigned epoch = atomic_load_explicit(&heap->epoch, memory_order_relaxed);
    if (atomic_load_explicit(&cache->epoch, memory_order_relaxed) == epoch)
        return cache;
    atomic_store_explicit(&cache->epoch, epoch, memory_order_relaxed);
    for (unsigned size_class = 1; size_class <= MEM_MAX_CLASSES; size_class++) {
        struct mem_bin *bin = &cache->bins[size_class];
        if (!bin->has_missed)
            flush_bin(heap, cache, size_class, bin_count(bin));
        bin->has_missed = false;
    }
    return cache;
}

void *mem_batch_refill(struct mem_heap *heap, unsigned size_class, size_t size)
{
    struct mem_cache *cache = size_class <= heap->n_classes ? own_cache(heap) : NULL;
    if (!cache)
        return NULL;
    struct mem_bin *bin = &cache->bins[size_class];
    if (bin_count(bin) == 0 && mem_bin_adapt(heap, cache, size_class, false)) {
        size_t n_wanted = size_class <= MEM_SHARED_CLASSES ? bin_batch(bin) : 1, n_taken = 0;
#if MEM_BUILT(MEM_SLAB | MEM_GENERAL)
        n_taken = mem_take_objects(heap, size_class, bin->top + n_wanted, n_wanted);
#endif
        if (n_taken != n_wanted)
            memmove((void *)bin->top, (void *)(bin->top + n_wanted - n_taken),
                    n_taken * sizeof(void *));
        bin->top += n_taken;
        heap_update_peak(heap);
    }
    return bin_pop(bin, size);
}

bool mem_batch_accept(struct mem_heap *heap, unsigned size_class, void *object)
{
    struct mem_cache *cache = own_cache(heap);
    if (!cache || mem_cache_give_locked(heap, size_class, object))
        return cache != NULL;
    struct mem_bin *bin = &cache->bins[size_class];
    mem_depots_join(heap, cache, bin->depth != 0);
    flush_bin(heap, cache, size_class, bin_batch(bin));
    return bin_push(bin, object);
}

bool mem_caches_reclaim(struct mem_heap *heap, unsigned n_epochs)
{
    if (!heap->caches)
        return false;
    for (struct mem_cache *cache = mem_caches_take_over(heap, n_epochs), *next; cache;
         cache = next) {
        next = cache->next;
        for (unsigned size_class = 1; size_class <= MEM_MAX_CLASSES; size_class++)
            flush_bin(heap, cache, size_class, bin_count(&cache->bins[size_class]));
        mem_cache_detach(cache);
    }
    mem_depots_drain(heap, mem_objects_give_back);
    if (!heap->caches)
        mem_depots_close(heap);
    return true;
}

void mem_caches_empty(struct mem_heap *heap)
{
    for (struct mem_cache *cache = heap->caches; cache; cache = cache->next)
        for (unsigned size_class = 1; size_class <= MEM_MAX_CLASSES; size_class++)
            cache->bins[size_class].top = bin_bottom(&cache->bins[size_class]);
    mem_depots_drain(heap, NULL);
}

void mem_caches_close(struct mem_heap *heap)
{
    if (!heap->caches)
        return;
    for (struct mem_cache *cache; (cache = heap->caches);) {
        heap->caches = cache->next;
        mem_cache_detach(cache);
    }
    mem_depots_close(heap);
}

#endif
