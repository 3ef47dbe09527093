/*
 * How deep a bin is. It starts with no stack, so that a class which is seldom asked for costs
 * nothing, and deepens as it keeps missing. A bin that is empty and full by turns is too shallow
 * for its thread, and may grow far deeper than one that objects only pass through.
 */
#include "cache/cache.h"
#include "pages/pool.h"

#if MEM_HAS_OS

#include <string.h>

enum {
    MISSES_BEFORE_STACK = 4,
    MISSES_BEFORE_DEEPENING = 2,
    DEEPENING = 4,
    LEAST_DEPTH = 8,
    LEAST_DEPTH_OF_LARGE = 2,
    /* So that the first objects of two threads do not share a cache line. */
    FIRST_BYTES = 512,
    PASSING_DEPTH = 256,
    PASSING_BYTES = 64 << 10,
    MOST_DEPTH = 2048,
    MOST_DEPTH_OF_LOOSE = 8,
    MOST_BYTES = 8 << 20,
    MOST_SPARE_BYTES = 2 * MOST_LOOSE_SIZE, /* in one cache; the pool shares out any more better */
    CEILING_PER_BIN = 256,
    PEAK_PER_BIN = 4,
    ROOM_PER_WANTED = 4,
    STRIPES_APART = 7, /* so that a few threads each have several stripes to themselves */
    FIRST_CHUNK = 4 << 10,
    LARGEST_CHUNK = 64 << 10,
};

/* Memory for stacks, from the pool. */
struct stack_chunk {
    struct stack_chunk *next;
    size_t size;
    void *room[];
};

static void *no_stack[1];

void mem_bins_init(const struct mem_heap *heap, struct mem_cache *cache)
{
    for (size_t size_class = 0; size_class <= MEM_CACHED_CLASSES; size_class++)
        cache->bins[size_class] = (struct mem_bin){.top = no_stack + 1, .limit = no_stack + 1};
    memset(cache->fine_offsets, 0, sizeof cache->fine_offsets);
    memset(cache->coarse_offsets, 0, sizeof cache->coarse_offsets);
    memset(cache->loose_offsets, 0, sizeof cache->loose_offsets);
    cache->reserve = cache->reserve_end = NULL;
    cache->chunks = NULL;
    cache->room_bytes = cache->spare_bytes = 0;
    cache->is_cramped = false;
    cache->own_stripe = cache->next_stripe =
        heap->caches ? (uint8_t)(heap->caches->own_stripe + STRIPES_APART) : 0;
    cache->depots = heap->depots;
}

void mem_bins_close(struct mem_cache *cache)
{
    mem_thread_repay(cache->owner, cache->room_bytes - cache->spare_bytes);
    mem_spares_repay(cache->spare_bytes);
    for (struct stack_chunk *chunk = cache->chunks, *next; chunk; chunk = next) {
        next = chunk->next;
        mem_pool_give(small_pages(chunk, chunk->size), USUAL_KEEP);
    }
}

static bool add_chunk(struct mem_cache *cache, size_t n_pointers)
{
    size_t size = cache->chunks ? min_size(2 * cache->chunks->size, LARGEST_CHUNK) : FIRST_CHUNK;
    size_t skipped = stagger_of(cache->handle);
    size_t needed = sizeof(struct stack_chunk) + skipped + n_pointers * sizeof(void *);
    size = align_up(max_size(size, needed), mem_os_page_size());
    struct stack_chunk *chunk = (struct stack_chunk *)mem_pool_take(size, SMALL_PAGES).start;
    if (!chunk)
        return false;
    *chunk = (struct stack_chunk){cache->chunks, size};
    cache->chunks = chunk;
    cache->reserve = chunk->room + skipped / sizeof(void *);
    cache->reserve_end = (void **)((char *)chunk + size);
    return true;
}

static bool move_to_new_stack(struct mem_cache *cache, struct mem_bin *bin, size_t depth)
{
    if ((!cache->reserve || (size_t)(cache->reserve_end - cache->reserve) <= depth) &&
        !add_chunk(cache, depth + 1))
        return false;
    void **bottom = cache->reserve + 1;
    size_t count = bin_count(bin);
    memcpy((void *)cache->reserve, (void *)(bin_bottom(bin) - 1), (count + 1) * sizeof(void *));
    bin->top = bottom + count;
    bin->limit = cache->reserve = bottom + depth;
    bin->depth = (uint16_t)depth;
    bin->n_misses = 0;
    return true;
}

/* The block that is about to be made counts as live, and those in depots do not. */
static bool borrow_for_spare(const struct mem_heap *heap, struct mem_cache *cache, size_t size)
{
    size_t taken = heap_taken(heap) - min_size(mem_depots_held(heap), heap_taken(heap));
    if (cache->spare_bytes + size > MOST_SPARE_BYTES || !mem_spares_borrow(size, taken + size))
        return false;
    cache->spare_bytes += size;
    return true;
}

struct adapting {
    struct mem_heap *heap;
    struct mem_cache *cache;
    mem_object_giver *give;
};

static size_t room_of(const struct mem_bin *bin)
{
    return (size_t)bin->depth * bin->size;
}

/* At the bound on all caches, the first bins to deepen must not starve the rest. So one that has
 * far more room than is wanted gives up half. Returns the bytes. */
static size_t halve_roomiest(struct adapting *self, size_t wanted)
{
    struct mem_cache *cache = self->cache;
    unsigned roomiest = 0;
    for (unsigned i = 1; i <= MEM_CACHED_CLASSES; i++)
        if (room_of(&cache->bins[i]) > room_of(&cache->bins[roomiest]) &&
            room_of(&cache->bins[i]) <= cache->room_bytes - cache->spare_bytes)
            roomiest = i;
    struct mem_bin *bin = &cache->bins[roomiest];
    size_t before = room_of(bin), depth = bin->depth / 2u;
    if (before / ROOM_PER_WANTED < wanted)
        return 0;
    size_t n_over = bin_count(bin) - min_size(depth, bin_count(bin));
    self->give(self->heap, roomiest, bin_bottom(bin), n_over);
    bin_drop(bin, n_over);
    bin->limit = bin_bottom(bin) + depth;
    bin->depth = (uint16_t)depth;
    return before - room_of(bin);
}

static bool find_room(struct adapting *self, size_t more, size_t size, size_t depth)
{
    struct mem_cache *cache = self->cache;
    if ((size > MOST_COARSE_SIZE && borrow_for_spare(self->heap, cache, more)) ||
        mem_thread_borrow(cache->owner, more))
        return true;
    size_t n_freed = halve_roomiest(self, depth * size);
    if (n_freed == 0)
        return false;
    mem_thread_repay(cache->owner, n_freed - more);
    cache->room_bytes -= n_freed;
    return true;
}

static bool deepen(struct adapting *self, struct mem_bin *bin, size_t depth, size_t size)
{
    struct mem_cache *cache = self->cache;
    size_t more = (depth - bin->depth) * size;
    if (!find_room(self, more, size, depth)) {
        cache->is_cramped |= bin->depth == 0 && size <= MOST_FINE_SIZE;
        bin->n_misses = 0;
        return false;
    }
    cache->room_bytes += more;
    return move_to_new_stack(cache, bin, depth);
}

/* Tells the fast paths of a bin that has got its first stack. */
static void open_bin(const struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                     uint32_t size)
{
    struct mem_bin *bin = &cache->bins[size_class];
    bin->size = size;
    bin->multiplier = bin->threshold = 1;
    if (size < MEM_PAGE) {
        bin->multiplier = (uint32_t)(((uint64_t)1 << 32) / size + 1);
        bin->threshold += (uint32_t)(MEM_PAGE - 1) / size * (bin->multiplier * size);
    }
    size_t below = size_class > 1 ? classes_of(heap)->size_of(&heap->config, size_class - 1) : 0;
    uint16_t offset = (uint16_t)(size_class * sizeof *bin);
    for (size_t i = below ? below / MEM_CLASS_STEP + 1 : 0;
         i <= min_size(size, MOST_FINE_SIZE) / MEM_CLASS_STEP; i++)
        cache->fine_offsets[i] = offset;
    /* Only where all sizes of a step are of this class. */
    for (size_t i = align_up(below, COARSE_STEP) / COARSE_STEP + 1;
         i <= min_size(size, MOST_COARSE_SIZE) / COARSE_STEP; i++)
        cache->coarse_offsets[i] = offset;
    for (size_t i = below / LOOSE_STEP + 1; size_class > MEM_MAX_CLASSES && i <= size / LOOSE_STEP;
         i++)
        cache->loose_offsets[i] = offset;
}

static size_t most_depth(const struct mem_heap *heap, size_t size, size_t least, bool turns)
{
    size_t bytes = turns ? max_size(heap->peak_bytes / PEAK_PER_BIN, PASSING_BYTES) : PASSING_BYTES;
    bytes = min_size(min_size(bytes, MOST_BYTES), heap_ceiling(heap) / CEILING_PER_BIN);
    return min_size(max_size(bytes / size, least), turns ? MOST_DEPTH : PASSING_DEPTH);
}

/* Only a block that is wanted again after a free shows that a spare would be used. So the bin
 * deepens as a request finds it empty. */
static void adapt_large(struct adapting *self, unsigned size_class, bool turns)
{
    const struct mem_heap *heap = self->heap;
    struct mem_cache *cache = self->cache;
    struct mem_bin *bin = &cache->bins[size_class];
    bin->is_wide = true;
    if (!turns || ++bin->n_misses < (bin->depth == 0 ? MISSES_BEFORE_STACK : 1))
        return;
    size_t size = classes_of(heap)->size_of(&heap->config, size_class);
    if (bin->depth == MOST_DEPTH_OF_LOOSE || !deepen(self, bin, bin->depth + 1u, size))
        bin->is_deepest = true;
    else if (bin->depth == 1)
        open_bin(heap, cache, size_class, (uint32_t)size);
    bin->n_misses = 0;
}

static void adapt_small(struct adapting *self, unsigned size_class, bool turns)
{
    const struct mem_heap *heap = self->heap;
    struct mem_cache *cache = self->cache;
    struct mem_bin *bin = &cache->bins[size_class];
    bool is_new = bin->depth == 0;
    if (bin->n_misses < UINT8_MAX)
        bin->n_misses++;
    if (bin->n_misses < (is_new ? MISSES_BEFORE_STACK : MISSES_BEFORE_DEEPENING))
        return;

    size_t size = is_new ? classes_of(heap)->size_of(&heap->config, size_class) : bin->size;
    size_t least = size <= MOST_FINE_SIZE ? LEAST_DEPTH : LEAST_DEPTH_OF_LARGE;
    size_t depth = is_new
                       ? max_size(least, FIRST_BYTES / size)
                       : (size_t)bin->depth * (bin->depth * size < PASSING_BYTES ? DEEPENING : 2);
    depth = min_size(depth, most_depth(heap, size, least, turns));
    if (depth < bin->depth + bin->depth / 2u + 1 || !deepen(self, bin, depth, size)) {
        bin->is_deepest |= turns;
        bin->is_wide = true;
    } else if (is_new) {
        open_bin(heap, cache, size_class, (uint32_t)size);
    }
}

bool mem_bin_adapt(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                   bool is_full, mem_object_giver *give)
{
    ASSERT_LOCKED(heap);
    struct mem_bin *bin = &cache->bins[size_class];
    bool turns = bin->has_overflowed && !is_full;
    bin->has_overflowed = is_full;
    bin->has_missed = true;
    struct adapting self = {heap, cache, give};
    (size_class > MEM_MAX_CLASSES ? adapt_large : adapt_small)(&self, size_class, turns);
    return bin->depth != 0;
}

#endif
