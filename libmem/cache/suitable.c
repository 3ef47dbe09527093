/* Finding a cached object for a request that its own bin's top does not suit. */
#include "cache/cache.h"

#if MEM_HAS_OS

enum { MOST_SEARCHED = 8 };

/* Loose objects of any alignment share a bin, with each other and with those of slabs. */
static void *pop_aligned(struct mem_bin *bin, size_t size, size_t alignment)
{
    for (void **at = bin->top - 1; *at && bin->top - at <= MOST_SEARCHED; at--) {
        void *object = *at;
        if (padding_before(object, alignment) == 0) {
            *at = bin->top[-1];
            bin->top[-1] = object;
            return bin_pop(bin, size);
        }
    }
    return NULL;
}

/* Where large objects are reused, the larger ones outlast the rest. So the fast paths look for a
 * size in the bin that served it last. */
static void send_size_to(struct mem_cache *cache, size_t size, size_t size_class)
{
    size_t step = size <= MOST_COARSE_SIZE ? COARSE_STEP : LOOSE_STEP;
    uint16_t *offsets = size <= MOST_COARSE_SIZE ? cache->coarse_offsets : cache->loose_offsets;
    if (align_up(size, step) <= cache->bins[size_class].size)
        offsets[align_up(size, step) / step] = (uint16_t)(size_class * sizeof(struct mem_bin));
}

void *mem_cache_pop_suitable(struct mem_cache *cache, unsigned size_class, size_t size,
                             size_t alignment)
{
    for (size_t i = size_class, last = last_suitable_class(size_class); i <= last; i++) {
        void *object = pop_aligned(&cache->bins[i], size, alignment);
        if (!object)
            continue;
        if (last != size_class)
            send_size_to(cache, size, i);
        return object;
    }
    return NULL;
}

#endif
