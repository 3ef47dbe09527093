#include "reclaim/batches.h"

#include "cache/cache.h"
#include "heap/schedule.h"
#include "heap/slack.h"
#include "region/block.h"
#include "source/source.h"

#if MEM_HAS_OS

/* ---- Caches ---- */

enum { EPOCHS_PER_TRY_TO_DEEPEN = 8 };

static void flush_bin(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                      size_t count)
{
    struct mem_bin *bin = &cache->bins[size_class];
    if (count == 0)
        return;
    mem_objects_give_back(heap, size_class, bin_bottom(bin), count);
    bin_drop(bin, count);
}

struct mem_cache *mem_cache_visit(struct mem_heap *heap)
{
    struct mem_cache *cache = heap->caches ? own_cache_for(heap) : NULL;
    if (!cache)
        return NULL;
    cache->depots = heap->depots;
    unsigned epoch = atomic_load_explicit(&heap->epoch, memory_order_relaxed);
    if (atomic_load_explicit(&cache->epoch, memory_order_relaxed) == epoch)
        return cache;
    atomic_store_explicit(&cache->epoch, epoch, memory_order_relaxed);
    for (unsigned size_class = 1; size_class <= MEM_CACHED_CLASSES; size_class++) {
        struct mem_bin *bin = &cache->bins[size_class];
        if (!bin->has_missed)
            flush_bin(heap, cache, size_class, bin_count(bin));
        bin->has_missed = false;
        if ((epoch + size_class) % EPOCHS_PER_TRY_TO_DEEPEN == 0)
            bin->is_deepest = false;
    }
    return cache;
}

bool mem_batch_accept(struct mem_heap *heap, unsigned size_class, void *object)
{
    struct mem_cache *cache = mem_cache_visit(heap);
    if (!cache)
        return false;
    struct mem_bin *bin = &cache->bins[size_class];
    if (bin->top == bin->limit)
        (void)mem_bin_adapt(heap, cache, size_class, true, mem_objects_give_back);
    if (bin->top == bin->limit) {
        if (bin->depth != 0 || size_class > MEM_SHARED_CLASSES)
            mem_depots_note_flush(heap, size_class, max_size(bin_batch(bin), 1));
        flush_bin(heap, cache, size_class, bin_batch(bin));
    }
    return bin_push(bin, object);
}

static void empty_cache(struct mem_heap *heap, struct mem_cache *cache)
{
    for (unsigned size_class = 1; size_class <= MEM_CACHED_CLASSES; size_class++)
        flush_bin(heap, cache, size_class, bin_count(&cache->bins[size_class]));
}

void mem_own_cache_empty(struct mem_heap *heap)
{
    struct mem_cache *cache = own_cache_for(heap);
    for (unsigned size_class = 1; cache && size_class <= MEM_MAX_CLASSES; size_class++)
        flush_bin(heap, cache, size_class, bin_count(&cache->bins[size_class]));
}

static void after_caches_have_gone(struct mem_heap *heap, bool spares_busy_depots)
{
    mem_depots_drain(heap, mem_objects_give_back, spares_busy_depots && heap->caches);
    if (!heap->caches)
        mem_depots_close(heap);
    mem_heap_update(heap);
}

/* Caches with no more room than `most_kept` go back to their threads, empty. */
static bool take_caches_back(struct mem_heap *heap, unsigned n_epochs, bool may_detour,
                             size_t most_kept)
{
    if (!heap->caches)
        return false;
    for (struct mem_cache *cache = mem_caches_take_over(heap, n_epochs, may_detour), *next; cache;
         cache = next) {
        next = cache->next;
        empty_cache(heap, cache);
        if (cache->room_bytes < most_kept && !cache->is_cramped)
            mem_cache_hand_back(heap, cache);
        else
            mem_cache_detach(cache);
    }
    after_caches_have_gone(heap, n_epochs != 0);
    return true;
}

bool mem_caches_reclaim(struct mem_heap *heap)
{
    return take_caches_back(heap, 0, false, 0);
}

/* A deep cache would fill up again with what its thread goes on freeing, so it starts afresh. A
 * shallow one would only have to learn its depths again. */
void mem_caches_flush(struct mem_heap *heap)
{
    enum { SHALLOW_BYTES = 2 << 20 };
    (void)take_caches_back(heap, 0, true, SHALLOW_BYTES);
}

void mem_caches_age(struct mem_heap *heap, unsigned n_epochs)
{
    enum { IDLE_EPOCHS = 2 };
    (void)atomic_fetch_add_explicit(&heap->epoch, n_epochs, memory_order_relaxed);
    (void)take_caches_back(heap, IDLE_EPOCHS, true, 0);
}

void mem_cache_drop(struct mem_heap *heap, struct mem_cache *cache)
{
    unlink_cache(cache);
    empty_cache(heap, cache);
    mem_cache_detach(cache);
    if (heap->caches)
        mem_heap_update(heap);
    else
        after_caches_have_gone(heap, false);
}

void mem_block_uncache(const struct mem_region *region, const void *address)
{
    if (region->heap->caches && mem_cached_class_at(region, address) != 0 && !is_absent(address) &&
        has_key(address))
        (void)mem_caches_reclaim(region->heap);
}

void mem_caches_empty(struct mem_heap *heap)
{
    for (struct mem_cache *cache = heap->caches; cache; cache = cache->next)
        for (unsigned size_class = 1; size_class <= MEM_CACHED_CLASSES; size_class++)
            cache->bins[size_class].top = bin_bottom(&cache->bins[size_class]);
    mem_depots_drain(heap, NULL, false);
}

void mem_caches_close(struct mem_heap *heap)
{
    if (!heap->caches)
        return;
    for (struct mem_cache *cache; (cache = heap->caches);) {
        unlink_cache(cache);
        mem_cache_detach(cache);
    }
    mem_depots_close(heap);
}

/* ---- Quick lists ---- */

void mem_quick_lists_open(struct mem_heap *heap)
{
    struct quick_lists *lists = &heap->growth->quick;
    lists->heads = (struct quick_block **)mem_memory_take(STOCKED_CELL, SMALL_PAGES).start;
    lists->key = ~(uintptr_t)heap->handle * (uintptr_t)0xD6E8FEB86659FD93;
    slack_note(heap);
    schedule_sweep(heap);
}

/* The program may have written over a link, so none is trusted. The rest of such a list is lost. */
void mem_quick_lists_merge(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    struct quick_lists *lists = &heap->growth->quick;
    for (void *block, *before = lists->heads; lists->in_use != 0; before = block) {
        size_t list = lowest_bit64(lists->in_use);
        struct mem_region *region = region_at(block = lists->heads[list]);
        if (!region || region->heap != heap || !arena_holds(region->arena, block) ||
            (uintptr_t)block % GRANULE != 0 || !quick_may_hold(lists, block) ||
            !mem_block_give_back(region, quick_pop_from(lists, list))) {
            mem_heap_defer(heap, "a freed block was written to", region ? block : before, 0);
            lists->in_use &= ~((uint64_t)1 << list);
        }
    }
    store_relaxed(lists->n_bytes, 0);
}

bool mem_quick_lists_close(struct mem_heap *heap)
{
    if (!heap->growth || !heap->growth->quick.heads)
        return false;
    mem_quick_lists_merge(heap);
    mem_memory_give(small_pages(heap->growth->quick.heads, STOCKED_CELL), USUAL_KEEP);
    heap->growth->quick.heads = NULL;
    heap->growth->quick.most_bytes = 0;
    return true;
}

#endif
