/* A thread's dealings with its own cache, beyond the fast paths. */
#include "hosted/cache.h"

#include <string.h>

/* The bin for a class, or bin 0, which is both empty and full. Only the cache's own class table or
 * the address map may index `bins` directly. */
static struct cache_bin *bin_for(struct mem_cache *cache, unsigned size_class)
{
    return &cache->bins[size_class <= cache->n_classes ? size_class : 0];
}

void *mem_cache_pop_any(const struct mem_heap *heap, size_t size)
{
    struct mem_thread *self = mem_this_thread;
    if (!self || size - 1 >= MEM_MAX_REQUEST)
        return NULL;
    unsigned size_class = heap->policy->classes->class_for(&heap->config, size);
    struct mem_cache *cache = cache_enter(self, slot_number(heap->handle));
    void *block = cache != mem_empty_cache ? bin_pop(bin_for(cache, size_class), size) : NULL;
    cache_leave(self);
    return block;
}

bool mem_cache_push(const struct mem_heap *heap, unsigned size_class, void *block)
{
    struct mem_thread *self = mem_this_thread;
    if (!self)
        return false;
    bool pushed =
        bin_push(bin_for(cache_enter(self, slot_number(heap->handle)), size_class), block);
    cache_leave(self);
    return pushed;
}

enum sighting { UNSEEN, SEEMS_LIVE, JUST_FREED };

/* What this thread's cache can tell of an address; `size` gets its class's size. */
static enum sighting look_for(const struct mem_region *region, const void *block, size_t *size)
{
    struct mem_thread *self = mem_this_thread;
    unsigned size_class =
        self && arena_holds(region->arena, block) ? cache_class_at(region, block) : 0;
    if (size_class == 0)
        return UNSEEN;
    const struct cache_bin *bin =
        bin_for(cache_enter(self, slot_number(region->heap->handle)), size_class);
    *size = bin->size;
    enum sighting sighting = *size == 0 ? UNSEEN : bin->top[-1] == block ? JUST_FREED : SEEMS_LIVE;
    cache_leave(self);
    return sighting;
}

bool mem_cache_just_freed(const struct mem_region *region, const void *block)
{
    size_t size;
    return look_for(region, block, &size) == JUST_FREED;
}

size_t mem_cache_live_size(const struct mem_region *region, const void *block)
{
    size_t size;
    return look_for(region, block, &size) == SEEMS_LIVE ? size : 0;
}

void mem_cache_refill(struct mem_heap *heap, unsigned size_class)
{
    struct mem_cache *cache =
        size_class <= heap->caches->shape.n_classes ? mem_caches_attach(heap) : NULL;
    if (!cache || size_class > cache->n_classes)
        return;
    struct cache_bin *bin = &cache->bins[size_class];
    if (bin->top != bin_bottom(bin))
        return;
    if (bin->overflowed)
        mem_caches_deepen(heap, cache, bin);
    bin->overflowed = false;

    size_t n_wanted = bin->depth / 2, n_missing = n_wanted;
    for (struct mem_region *region = &heap->first; region && n_missing != 0; region = region->next)
        n_missing -=
            heap->policy->classes->take(region->arena, size_class, bin->top + n_missing, n_missing);
    size_t n_taken = n_wanted - n_missing;
    if (n_missing != 0)
        memmove((void *)bin->top, (void *)(bin->top + n_missing), n_taken * sizeof(void *));
    bin->top += n_taken;
    heap->taken_bytes += n_taken * bin->size;
    heap_update_peak(heap);
}

/* Gives back the first objects that share a region, and returns how many; 0 if the first is not
 * live. */
static size_t give_run(struct mem_heap *heap, unsigned size_class, void **objects, size_t count)
{
    struct mem_region *region = &heap->first;
    while (region->next && !arena_holds(region->arena, objects[0]))
        region = region->next;
    size_t used_before = region->arena->used_bytes;
    size_t n_given = heap->policy->classes->give(region->arena, size_class, objects, count);
    heap_count(heap, region->arena, used_before);
    return n_given;
}

void mem_cache_flush(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                     size_t count)
{
    struct cache_bin *bin = &cache->bins[size_class];
    void **bottom = bin_bottom(bin);
    for (size_t done = 0; done < count;) {
        size_t n_given = give_run(heap, size_class, bottom + done, count - done);
        if (n_given == 0)
            mem_heap_note(heap, "it was freed twice, some time ago", bottom[done], bin->size);
        done += max_size(n_given, 1);
    }
    bin->top -= count;
    memmove((void *)bottom, (void *)(bottom + count), (size_t)(bin->top - bottom) * sizeof(void *));
}

bool mem_cache_accept(struct mem_region *region, void *block)
{
    unsigned size_class = cache_class_at(region, block);
    struct mem_cache *cache = size_class != 0 ? mem_caches_attach(region->heap) : NULL;
    if (!cache || size_class > cache->n_classes)
        return false;
    struct cache_bin *bin = &cache->bins[size_class];
    if (bin->top == bin->limit) {
        mem_cache_flush(region->heap, cache, size_class, bin->depth / 2);
        bin->overflowed = true;
    }
    return bin_push(bin, block);
}
