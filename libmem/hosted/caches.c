/*
 * Sizing, making and unmaking the caches of one heap. A cache is one piece of memory:
 *
 *     [ classes ][ struct mem_cache ][ bins 0..n ][ NULL | NULL, stack 1 | ... ][ reserve ]
 *
 * Stacks start shallow and close together. Only a heap from the OS has a reserve for deeper ones,
 * since there it costs nothing until it is used.
 */
#include "hosted/cache.h"

#include <string.h>

enum {
    LEAST_DEPTH = 8,
    MOST_FIRST_DEPTH = 128,
    MOST_DEPTH = 2048,
    /* Each deepening multiplies a bin's depth, until its bytes are this many times the usual. */
    DEEPENING = 4,
    DEEPENED_BYTES = 2,
    HEAP_PER_DEPTH = 8 << 10,
    HEAP_PER_BIN = 512,
    MOST_BIN_BYTES = 512 << 10,
    HEAP_PER_TABLED_BYTE = 32,
    MOST_TABLED_SIZE = 64 << 10,
    /* A buffer gives caches a 64th of its bytes, or up to a 16th for the sake of having one. */
    BUFFER_SHARE = 64,
    BUFFER_SHARE_FOR_ONE = 16,
    MOST_IN_BUFFER = 256,
    /* Laying out a cache costs about as much as this many calls under the lock. */
    CALLS_BEFORE_CACHING = 8,
    STAGGER = 23 * MEM_CACHE_LINE,
};

/* All zero: no size is below its limit, and every bin is full. */
static union {
    struct mem_cache cache;
    char room[sizeof(struct mem_cache) + (MEM_MAX_CLASSES + 1) * sizeof(struct cache_bin)];
} empty;
struct mem_cache *const mem_empty_cache = &empty.cache;

static size_t size_of(const struct mem_heap *heap, unsigned size_class)
{
    return heap->policy->classes->size_of(&heap->config, size_class);
}

static size_t depth_of(struct cache_shape shape, size_t size, size_t most)
{
    return min_size(max_size(shape.bin_bytes / size, LEAST_DEPTH), most);
}

static size_t table_bytes(struct cache_shape shape)
{
    return align_up(shape.size_limit / MEM_CLASS_STEP, MEM_CACHE_LINE);
}

static char *memory_of(struct mem_cache *cache, struct cache_shape shape)
{
    return (char *)cache - table_bytes(shape);
}

static struct cache_shape shape_for(const struct mem_heap *heap, size_t capacity,
                                    size_t largest_region, bool from_os)
{
    struct cache_shape shape = {
        .bin_bytes = min_size(capacity / HEAP_PER_BIN, MOST_BIN_BYTES),
        .depth = min_size(max_size(capacity / HEAP_PER_DEPTH, LEAST_DEPTH), MOST_FIRST_DEPTH),
        .n_classes = heap->policy->classes->count(&heap->config, largest_region),
    };
    size_t most_tabled =
        align_down(min_size(capacity / HEAP_PER_TABLED_BYTE, MOST_TABLED_SIZE), MEM_CLASS_STEP);
    shape.size_limit = shape.n_classes ? min_size(size_of(heap, shape.n_classes), most_tabled) : 0;
    size_t n_pointers = 1, depth = shape.depth;
    for (unsigned size_class = 1; size_class <= shape.n_classes; size_class++) {
        if (depth > LEAST_DEPTH)
            depth = depth_of(shape, size_of(heap, size_class), depth);
        n_pointers += 1 + depth;
    }
    size_t bins_bytes = (shape.n_classes + 1) * sizeof(struct cache_bin);
    size_t stacks_bytes = n_pointers * sizeof(void *) + (from_os ? shape.bin_bytes : 0);
    shape.bytes = align_up(
        sizeof(struct mem_cache) + bins_bytes + table_bytes(shape) + stacks_bytes, MEM_CACHE_LINE);
    return shape;
}

static size_t count_in_buffer(struct cache_shape shape, size_t capacity)
{
    if (shape.n_classes == 0 || shape.bytes > capacity / BUFFER_SHARE_FOR_ONE)
        return 0;
    return min_size(max_size(capacity / BUFFER_SHARE / shape.bytes, 1), MOST_IN_BUFFER);
}

size_t mem_caches_bytes(const struct mem_heap *draft, size_t capacity, bool from_os)
{
    if (!draft->policy->classes || draft->config.trailer || !mem_os_has_barrier())
        return 0;
    if (from_os)
        return sizeof(struct mem_caches);
    struct cache_shape shape = shape_for(draft, capacity, capacity, false);
    size_t count = count_in_buffer(shape, capacity);
    return count ? sizeof(struct mem_caches) + MEM_CACHE_LINE + count * shape.bytes : 0;
}

void mem_caches_init(struct mem_heap *heap, void *memory)
{
    size_t capacity = heap->first.capacity;
    struct cache_shape shape = shape_for(heap, capacity, capacity, heap->first.from_os);
    char *unused = (char *)memory + sizeof(struct mem_caches);
    heap->caches = memory;
    *heap->caches = (struct mem_caches){
        .shape = shape,
        .unused = unused + padding_before(unused, MEM_CACHE_LINE),
        .n_unused = heap->first.from_os ? 0 : count_in_buffer(shape, capacity),
    };
}

/* The fast path trusts the map's class to have a bin in every cache of the heap. */
static void map_slab(void *context, struct mem_span slab, unsigned size_class)
{
    const struct mem_heap *heap = context;
    mem_map_set_slab(slab, slot_number(heap->handle),
                     size_class <= heap->caches->shape.n_classes ? size_class : 0);
}

void mem_caches_observe(struct mem_region *region)
{
    if (region->from_os)
        region->heap->policy->classes->observe(region->arena, map_slab, region->heap);
}

/* Moves an empty bin to a new stack, cut from the reserve. */
static void give_stack(struct mem_cache *cache, struct cache_bin *bin, size_t depth)
{
    *cache->reserve = NULL;
    bin->top = cache->reserve + 1;
    bin->limit = cache->reserve = bin->top + depth;
    bin->depth = (uint16_t)depth;
}

static struct mem_cache *lay_out(const struct mem_heap *heap, char *memory)
{
    struct cache_shape shape = heap->caches->shape;
    struct mem_cache *cache = (struct mem_cache *)(memory + table_bytes(shape));
    cache->n_classes = shape.n_classes;
    cache->size_limit = shape.size_limit;
    cache->reserve = (void **)&cache->bins[shape.n_classes + 1];

    cache->bins[0] = (struct cache_bin){0};
    give_stack(cache, &cache->bins[0], 0);
    size_t tabled = 0;
    for (unsigned size_class = 1; size_class <= shape.n_classes; size_class++) {
        size_t size = size_of(heap, size_class);
        struct cache_bin *bin = &cache->bins[size_class];
        *bin = (struct cache_bin){.multiplier = UINT64_MAX / size + 1, .size = (uint32_t)size};
        give_stack(cache, bin, depth_of(shape, size, shape.depth));
        size_t end = min_size(size, shape.size_limit);
        if (end > tabled)
            memset(class_entry(cache, end), (int)size_class, (end - tabled) / MEM_CLASS_STEP);
        tabled = end;
    }
    return cache;
}

void mem_caches_deepen(const struct mem_heap *heap, struct mem_cache *cache, struct cache_bin *bin)
{
    struct cache_shape shape = heap->caches->shape;
    shape.bin_bytes *= DEEPENED_BYTES;
    size_t depth = depth_of(shape, bin->size, min_size((size_t)bin->depth * DEEPENING, MOST_DEPTH));
    size_t room = (size_t)((void **)(memory_of(cache, shape) + shape.bytes) - cache->reserve);
    if (depth > bin->depth && depth < room)
        give_stack(cache, bin, depth);
}

/* Caches of different heaps start at different places in a page, or else the same bins of all would
 * compete for the same few sets of the processor's cache. */
static size_t stagger_of(const struct mem_heap *heap)
{
    return (size_t)slot_number(heap->handle) * STAGGER % MEM_PAGE;
}

static struct mem_cache *obtain(struct mem_heap *heap)
{
    struct mem_caches *caches = heap->caches;
    struct mem_cache *cache = caches->spare;
    if (cache) {
        caches->spare = cache->next;
        return cache;
    }
    if (heap->first.from_os) {
        char *start = mem_os_map(stagger_of(heap) + caches->shape.bytes, 1);
        return start ? lay_out(heap, start + stagger_of(heap)) : NULL;
    }
    if (caches->n_unused == 0)
        return NULL;
    caches->n_unused--;
    return lay_out(heap, caches->unused + caches->n_unused * caches->shape.bytes);
}

struct mem_cache *mem_caches_attach(struct mem_heap *heap)
{
    struct mem_thread *self = mem_this_thread;
    if (!self)
        return NULL;
    struct mem_cache *cache = cache_of(self, slot_number(heap->handle));
    if (cache != mem_empty_cache)
        return cache;
    if (heap->caches->n_early_calls < CALLS_BEFORE_CACHING) {
        heap->caches->n_early_calls++;
        return NULL;
    }
    if (heap->successes_left >= 0 || !mem_os_has_barrier() || !(cache = obtain(heap)))
        return NULL;
    cache->owner = self;
    cache->next = heap->caches->attached;
    heap->caches->attached = cache;
    set_cache_of(self, heap, cache);
    return cache;
}

static void unmap_all(const struct mem_heap *heap, struct mem_cache *cache)
{
    for (struct mem_cache *next; cache && heap->first.from_os; cache = next) {
        next = cache->next;
        mem_os_unmap(memory_of(cache, heap->caches->shape) - stagger_of(heap),
                     stagger_of(heap) + heap->caches->shape.bytes);
    }
}

void mem_caches_rescale(struct mem_heap *heap)
{
    struct mem_caches *caches = heap->caches;
    size_t capacity = 0, largest_region = 0;
    for (const struct mem_region *region = &heap->first; region; region = region->next) {
        capacity += region->capacity;
        largest_region = max_size(largest_region, region->capacity);
    }
    struct cache_shape shape = shape_for(heap, capacity, largest_region, true);
    if (!heap->first.from_os || shape.bytes == caches->shape.bytes)
        return;
    (void)mem_caches_reclaim(heap);
    if (!caches->attached) {
        unmap_all(heap, caches->spare);
        caches->spare = NULL;
        caches->shape = shape;
    }
}

static void silence_slabs(const struct mem_heap *heap)
{
    for (const struct mem_region *region = &heap->first; region; region = region->next)
        if (region->from_os)
            mem_map_clear_slabs(region);
}

/* In these two no thread is in a call on the heap, and no other call enters its caches. So they
 * need no hand-over. */

void mem_caches_forget(struct mem_heap *heap)
{
    silence_slabs(heap);
    for (struct mem_cache *cache = heap->caches->attached; cache; cache = cache->next)
        for (unsigned size_class = 1; size_class <= cache->n_classes; size_class++)
            cache->bins[size_class].top = bin_bottom(&cache->bins[size_class]);
}

void mem_caches_close(struct mem_heap *heap)
{
    silence_slabs(heap);
    for (struct mem_cache *cache = heap->caches->attached; cache; cache = cache->next)
        set_cache_of(cache->owner, heap, mem_empty_cache);
    unmap_all(heap, heap->caches->attached);
    unmap_all(heap, heap->caches->spare);
}
