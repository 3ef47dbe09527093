/*
 * Depots hold the objects that bins have no room for, so that threads pass them on, or get them
 * back, without the heap's lock. They are TCMalloc's transfer caches, in stripes.
 *
 * Each class has a depot of several stripes, each a stack that one thread at a time may enter. A
 * thread never waits for a stripe: it goes on to the next. One that gets its objects back later
 * starts at its own, and one that passes them on goes round, so no stripe is a lock that all share.
 *
 * A depot has only the room that its class has earned, by the rule of pages/allowance.h: objects
 * went back to the heap and were soon wanted again. All of a heap's together take no more than 32
 * MiB and four times what it has live. They empty as a program frees all that it has.
 *
 * A thread enters a stripe only while it is marked busy. So once all of a heap's caches have been
 * taken over, nobody is in its depots.
 */
#include "cache/cache.h"
#include "pages/pool.h"

#if MEM_HAS_OS

#include <string.h>

enum {
    N_STRIPES = 16,
    LEAST_STRIPE_BYTES = 32 << 10,
    LEAST_DEPOT_BYTES = N_STRIPES * LEAST_STRIPE_BYTES,
    LEAST_CEILING_WITH_DEPOTS = 16 << 20,
    CEILING_PER_DEPOTS = 4,
    BYTES_WITHOUT_LIVE = 32 << 20,
    HELD_PER_LIVE = 4,
    MOST_RESTOCKED_BYTES = 512 << 10,
    TAKEN_PER_RESTOCKED = 128, /* what is restocked is touched, which a small heap would notice */
};

struct stripe {
    atomic_bool is_entered;
    bool was_taken_from;            /* since the last sweep */
    mem_atomic_uint32 count, depth; /* others read these, to choose a stripe */
    uint32_t size;                  /* of its objects */
    void **objects;
};

struct depot {
    struct stripe stripes[N_STRIPES];

    /* Guarded by the heap's lock. */
    struct mem_allowance allowance;
    size_t room; /* in objects */
    struct mem_span memory;
};

struct mem_depots {
    size_t ceiling;
    atomic_size_t held_bytes;
    mem_figure binned_bytes; /* about the room in all bins, whose objects are not live either */
    struct depot of_class[MEM_CACHED_CLASSES + 1];
};

/* ---- Without the heap's lock ---- */

/* The bound, once they hold `held` bytes. */
static size_t most_beside(const struct mem_heap *heap, struct mem_depots *depots, size_t held)
{
    size_t waiting = load_relaxed(depots->binned_bytes) + held;
    size_t taken = heap_taken(heap),
           live = min_size(taken - min_size(waiting, taken), SIZE_MAX / 8);
    return min_size(BYTES_WITHOUT_LIVE + HELD_PER_LIVE * live, depots->ceiling);
}

static size_t most_held(const struct mem_heap *heap, struct mem_depots *depots)
{
    return most_beside(heap, depots, load_relaxed(depots->held_bytes));
}

static size_t bytes_of(const struct mem_heap *heap, unsigned size_class, size_t count)
{
    return count * classes_of(heap)->size_of(&heap->config, size_class);
}

/* One large object could take them far past the bound, which its free also lowers. */
static bool have_room_for(const struct mem_heap *heap, struct mem_depots *depots,
                          unsigned size_class)
{
    size_t held = load_relaxed(depots->held_bytes) + bytes_of(heap, size_class, 1);
    return held <= most_beside(heap, depots, held);
}

static bool are_full(const struct mem_heap *heap, struct mem_depots *depots)
{
    return load_relaxed(depots->held_bytes) >= most_held(heap, depots);
}

static size_t room_in(const struct stripe *stripe)
{
    size_t depth = load_relaxed(stripe->depth);
    return depth - min_size(load_relaxed(stripe->count), depth);
}

/* Enters a stripe that seems to have objects, or room. NULL if there is none. */
static struct stripe *enter_stripe(struct mem_cache *cache, unsigned size_class, bool for_room)
{
    struct stripe *stripes = cache->depots->of_class[size_class].stripes;
    size_t first = cache->bins[size_class].is_deepest ? cache->own_stripe : cache->next_stripe++;
    for (size_t i = first; i < first + N_STRIPES; i++) {
        struct stripe *stripe = &stripes[i % N_STRIPES];
        if ((for_room ? room_in(stripe) : load_relaxed(stripe->count)) != 0 &&
            mem_try_enter(&stripe->is_entered))
            return stripe;
    }
    return NULL;
}

/* These two move up to `count` objects, and return how many. */

static size_t take_depot_objects(struct mem_cache *cache, unsigned size_class, void **objects,
                                 size_t count)
{
    struct stripe *stripe = enter_stripe(cache, size_class, false);
    if (!stripe)
        return 0;
    count = min_size(load_relaxed(stripe->count), count);
    add_relaxed(stripe->count, (uint32_t)-count);
    if (count != 0)
        memcpy((void *)objects, (void *)(stripe->objects + load_relaxed(stripe->count)),
               count * sizeof(void *));
    stripe->was_taken_from = true;
    (void)atomic_fetch_sub(&cache->depots->held_bytes, count * stripe->size);
    mem_leave(&stripe->is_entered);
    return count;
}

static size_t give_to_depot(struct mem_cache *cache, unsigned size_class, void **objects,
                            size_t count)
{
    struct mem_depots *depots = cache->depots;
    struct stripe *stripe = enter_stripe(cache, size_class, true);
    if (!stripe)
        return 0;
    count = min_size(room_in(stripe), count);
    if (count != 0) {
        memcpy((void *)(stripe->objects + load_relaxed(stripe->count)), (void *)objects,
               count * sizeof(void *));
        /* An object that skips its bin is hidden here, before another thread can show it. */
        sanitizer_hide(*objects, stripe->size);
    }
    add_relaxed(stripe->count, (uint32_t)count);
    (void)atomic_fetch_add(&depots->held_bytes, count * stripe->size);
    mem_leave(&stripe->is_entered);
    return count;
}

/* Marks this thread busy, and finds its cache unless that is due to be aged. */
MEM_INLINE bool enter_cache(const struct mem_heap *heap, struct mem_thread *self,
                            struct mem_cache **cache)
{
    mark_busy(&self->front, heap->handle);
    return find_cache(self, heap->handle, cache) &&
           atomic_load_explicit(&(*cache)->epoch, memory_order_relaxed) ==
               atomic_load_explicit(&heap->epoch, memory_order_relaxed);
}

/* A bin that may still deepen goes to the heap for that. */
MEM_INLINE bool uses_depot(const struct mem_cache *cache, const struct mem_bin *bin, bool turns)
{
    return cache->depots && (bin->is_deepest || (!turns && bin->is_wide));
}

/* An object that is a slab to itself goes to and from a depot alone, even if its bin has no stack.
 */
static void *take_large_object(struct mem_cache *cache, unsigned size_class, size_t size)
{
    void *object;
    for (unsigned i = size_class; i <= last_suitable_class(size_class); i++) {
        if (take_depot_objects(cache, i, &object, 1) != 0) {
            clear_key(object);
            sanitizer_show(object, size);
            return object;
        }
    }
    return NULL;
}

static bool give_large(struct mem_cache *cache, unsigned size_class, void *object)
{
    if (has_key(object))
        return false;
    set_key(object);
    bool is_given = give_to_depot(cache, size_class, &object, 1) != 0;
    if (!is_given)
        clear_key(object);
    cache->bins[size_class].has_overflowed |= is_given;
    return is_given;
}

void *mem_cache_take(const struct mem_heap *heap, unsigned size_class, size_t size,
                     size_t alignment)
{
    struct mem_thread *self = mem_this_thread;
    if (!self)
        return NULL;
    struct mem_cache *cache;
    void *block = NULL;
    if (enter_cache(heap, self, &cache)) {
        struct mem_bin *bin = &cache->bins[size_class];
        bool is_large = size_class > MEM_SHARED_CLASSES;
        if (!is_large && !bin->top[-1] && bin->depth != 0 &&
            uses_depot(cache, bin, bin->has_overflowed)) {
            bin->top += take_depot_objects(cache, size_class, bin->top, bin_batch(bin));
            bin->has_missed = true;
        }
        block = mem_cache_pop_suitable(cache, size_class, size, alignment);
        if (!block && is_large && alignment <= MEM_PAGE &&
            uses_depot(cache, bin, bin->has_overflowed))
            block = take_large_object(cache, size_class, size);
    }
    mark_idle(&self->front);
    return block;
}

bool mem_cache_give(const struct mem_heap *heap, unsigned size_class, void *block)
{
    struct mem_thread *self = mem_this_thread;
    if (!self || is_absent(block))
        return false;
    struct mem_cache *cache;
    bool is_given = enter_cache(heap, self, &cache);
    if (is_given) {
        struct mem_bin *bin = &cache->bins[size_class];
        bool is_large = size_class > MEM_SHARED_CLASSES;
        if (!is_large && bin->top == bin->limit && bin->depth != 0 &&
            uses_depot(cache, bin, false) && !are_full(heap, cache->depots)) {
            bin_drop(bin, give_to_depot(cache, size_class, bin_bottom(bin), bin_batch(bin)));
            bin->has_overflowed = bin->has_missed = true;
        }
        is_given = bin_push(bin, block) || (is_large && uses_depot(cache, bin, false) &&
                                            have_room_for(heap, cache->depots, size_class) &&
                                            give_large(cache, size_class, block));
    }
    mark_idle(&self->front);
    return is_given;
}

/* ---- With the heap locked ---- */

static size_t depots_bytes(void)
{
    return align_up(sizeof(struct mem_depots), mem_os_page_size());
}

size_t mem_depots_held(const struct mem_heap *heap)
{
    return heap->depots ? load_relaxed(heap->depots->held_bytes) : 0;
}

/* One thread alone never waits for the heap's lock, and so needs no depots. */
void mem_depots_note_flush(struct mem_heap *heap, unsigned size_class, size_t count)
{
    ASSERT_LOCKED(heap);
    if (!heap->depots && heap->caches->next && heap_ceiling(heap) >= LEAST_CEILING_WITH_DEPOTS) {
        struct mem_pages pages = mem_pool_take(depots_bytes(), SMALL_PAGES);
        if (pages.start && !pages.is_zero)
            memset(pages.start, 0, sizeof *heap->depots);
        heap->depots = (struct mem_depots *)pages.start;
        if (heap->depots)
            heap->depots->ceiling = heap_ceiling(heap) / CEILING_PER_DEPOTS;
        mem_heap_update(heap);
    }
    if (heap->depots)
        allowance_note_returned(&heap->depots->of_class[size_class].allowance,
                                max_size(LEAST_DEPOT_BYTES, bytes_of(heap, size_class, 1)),
                                align_up(bytes_of(heap, size_class, count), MEM_PAGE));
}

static bool enter_all_stripes(struct depot *depot)
{
    size_t n_entered = 0;
    while (n_entered < N_STRIPES && mem_try_enter(&depot->stripes[n_entered].is_entered))
        n_entered++;
    for (size_t i = 0; n_entered != N_STRIPES && i < n_entered; i++)
        mem_leave(&depot->stripes[i].is_entered);
    return n_entered == N_STRIPES;
}

static void give_memory(struct mem_span memory)
{
    if (memory.start)
        mem_pool_give(small_pages(memory.start, memory.size), USUAL_KEEP);
}

/* No stripe gets shallower. If a thread is in one, this is left to the next miss. */
static void widen(struct depot *depot, size_t depth, size_t object_size)
{
    size_t size = align_up(N_STRIPES * depth * sizeof(void *), mem_os_page_size());
    struct mem_span memory = {mem_pool_take(size, SMALL_PAGES).start, size};
    if (memory.start && enter_all_stripes(depot)) {
        for (size_t i = 0; i < N_STRIPES; i++) {
            struct stripe *stripe = &depot->stripes[i];
            void **objects = (void **)memory.start + i * depth;
            if (load_relaxed(stripe->count) != 0)
                memcpy((void *)objects, (void *)stripe->objects,
                       load_relaxed(stripe->count) * sizeof(void *));
            stripe->objects = objects;
            stripe->size = (uint32_t)object_size;
            store_relaxed(stripe->depth, (uint32_t)depth);
            mem_leave(&stripe->is_entered);
        }
        struct mem_span old = depot->memory;
        depot->memory = memory;
        depot->room = N_STRIPES * depth;
        memory = old;
    }
    give_memory(memory);
}

static void count_bins(const struct mem_heap *heap)
{
    size_t binned = 0;
    for (const struct mem_cache *cache = heap->caches; cache; cache = cache->next)
        binned += cache->room_bytes;
    store_relaxed(heap->depots->binned_bytes, binned);
}

void mem_depots_note_refill(struct mem_heap *heap, unsigned size_class, size_t count)
{
    ASSERT_LOCKED(heap);
    struct depot *depot = heap->depots ? &heap->depots->of_class[size_class] : NULL;
    if (!depot || depot->allowance.returned == 0)
        return;
    size_t size = bytes_of(heap, size_class, 1);
    allowance_note_wanted(&depot->allowance, align_up(count * size, MEM_PAGE) / MEM_PAGE);
    size_t bytes = min_size(allowed_bytes(&depot->allowance, LEAST_DEPOT_BYTES),
                            most_held(heap, heap->depots));
    /* Large objects get a place in every stripe, so that threads spread over them. */
    size_t depth = min_size(max_size(bytes / size / N_STRIPES, 1), INT32_MAX);
    if (size <= bytes && depth * N_STRIPES > depot->room + depot->room / 2) {
        widen(depot, depth, size);
        count_bins(heap);
    }
}

void mem_depots_restock(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                        mem_object_taker *take)
{
    ASSERT_LOCKED(heap);
    const struct mem_bin *bin = &cache->bins[size_class];
    size_t most =
        min_size(heap_taken(heap) / TAKEN_PER_RESTOCKED, MOST_RESTOCKED_BYTES) / bin->size;
    if (most < bin_refill(bin) || !uses_depot(cache, bin, false) || are_full(heap, cache->depots))
        return;
    struct stripe *stripe = enter_stripe(cache, size_class, true);
    if (!stripe)
        return;
    size_t count = min_size(room_in(stripe), most);
    count = take(heap, size_class, stripe->objects + load_relaxed(stripe->count), count);
    add_relaxed(stripe->count, (uint32_t)count);
    stripe->was_taken_from = true;
    (void)atomic_fetch_add(&cache->depots->held_bytes, count * stripe->size);
    mem_leave(&stripe->is_entered);
}

static void drain_depot(struct mem_heap *heap, unsigned size_class, mem_object_giver *give,
                        bool only_idle)
{
    struct depot *depot = &heap->depots->of_class[size_class];
    for (struct stripe *stripe = depot->stripes; stripe < depot->stripes + N_STRIPES; stripe++) {
        if (load_relaxed(stripe->count) == 0 || !mem_try_enter(&stripe->is_entered))
            continue;
        if (!only_idle || !stripe->was_taken_from) {
            if (give)
                give(heap, size_class, stripe->objects, load_relaxed(stripe->count));
            (void)atomic_fetch_sub(&heap->depots->held_bytes,
                                   (size_t)load_relaxed(stripe->count) * stripe->size);
            store_relaxed(stripe->count, 0);
        }
        stripe->was_taken_from = false;
        mem_leave(&stripe->is_entered);
    }
}

void mem_depots_drain(struct mem_heap *heap, mem_object_giver *give, bool only_idle)
{
    ASSERT_LOCKED(heap);
    for (unsigned size_class = 1; heap->depots && size_class <= MEM_CACHED_CLASSES; size_class++) {
        struct depot *depot = &heap->depots->of_class[size_class];
        if (only_idle)
            (void)allowance_age(&depot->allowance, 1, 0);
        if (depot->room != 0)
            drain_depot(heap, size_class, give, only_idle);
    }
    if (heap->depots)
        count_bins(heap);
}

static void drain_while_full(struct mem_heap *heap, mem_object_giver *give, bool only_idle)
{
    for (unsigned size_class = 1; size_class <= MEM_CACHED_CLASSES && are_full(heap, heap->depots);
         size_class++)
        if (heap->depots->of_class[size_class].room != 0)
            drain_depot(heap, size_class, give, only_idle);
}

/* What nobody takes goes first. The rest is still wanted, unless there is far too much of it. */
void mem_depots_shed(struct mem_heap *heap, mem_object_giver *give)
{
    if (!heap->depots || !are_full(heap, heap->depots))
        return;
    count_bins(heap);
    drain_while_full(heap, give, true);
    if (load_relaxed(heap->depots->held_bytes) / 5 * 4 > most_held(heap, heap->depots))
        drain_while_full(heap, give, false);
}

void mem_depots_close(struct mem_heap *heap)
{
    MEM_ASSERT(!heap->caches);
    if (!heap->depots)
        return;
    for (unsigned size_class = 1; size_class <= MEM_CACHED_CLASSES; size_class++)
        give_memory(heap->depots->of_class[size_class].memory);
    give_memory((struct mem_span){(char *)heap->depots, depots_bytes()});
    heap->depots = NULL;
}

#endif
