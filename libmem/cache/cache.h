/*
 * Thread caches: how slab and general heaps allocate and free with no lock and no atomic
 * read-modify-write. The scheme is that of TCMalloc (Ghemawat and Menage, 2005), with the arrays of
 * Bonwick and Adams's magazines (2001).
 *
 * A thread that keeps calling a heap gets a cache for it, in the slot that the handle names. A
 * cache has a bin for each size class, and a bin is a stack of pointers to free objects.
 *
 *     mem_this_thread -> slots[handle % n] -> bins[class] -> [ NULL | object | object |  ...  ]
 *                                                                                     top     limit
 *
 * An empty bin takes a batch from the heap, and a full one gives a batch back. One cache, the home
 * cache, lies in the thread's record, so that the fast paths need not look for it. It is that of
 * malloc's heap in libmem-malloc, and elsewhere the thread's first. Another thread may take a cache
 * away at any time: see thread/front.h.
 */
#ifndef MEM_CACHE_H
#define MEM_CACHE_H

#include "cache/key.h"
#include "cache/stock.h"
#include "heap/handles.h"
#include "owner/owner.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* A size's bin is found in one of three tables, which reach these sizes. */
#define MOST_FINE_SIZE   ((size_t)8 << 10)
#define MOST_COARSE_SIZE ((size_t)1 << 20)
#define MOST_LOOSE_SIZE  ((size_t)32 << 20)
#define COARSE_STEP      ((size_t)2 << 10)
#define LOOSE_STEP       ((size_t)256 << 10)

/* A bin with no stack is both empty and full, and knows no object. Bin 0 is always so. */
struct mem_bin {
    void **top, **limit;
    uint32_t multiplier, threshold; /* see is_object */
    uint32_t size;
    uint16_t depth;
    uint8_t n_misses;        /* since it was last deepened */
    bool has_overflowed : 1; /* since it was last refilled */
    bool is_deepest : 1;     /* it is empty and full by turns, and could not deepen lately */
    bool is_wide : 1;        /* it is as deep as a bin may be that objects only pass through */
    bool has_missed : 1;     /* in this epoch of the heap */
};

struct mem_cache {
    struct mem_bin bins[MEM_CACHED_CLASSES + 1];
    uint16_t fine_offsets[MOST_FINE_SIZE / MEM_CLASS_STEP + 1]; /* of bins, by size rounded up */
    uint16_t coarse_offsets[MOST_COARSE_SIZE / COARSE_STEP + 1];
    uint16_t loose_offsets[MOST_LOOSE_SIZE / LOOSE_STEP + 1];
    struct mem_depots *depots;
    atomic_uint epoch; /* the heap's, when the owner last called it */
    int handle;
    uint8_t own_stripe, next_stripe; /* see depot.c */
    struct mem_thread *owner;
    const struct mem_holder *taker; /* the thread that has hidden it, or NULL */
    struct mem_cache *next, **link; /* *link points at this cache */
    size_t room_bytes;              /* what its bins hold when they are full */
    size_t spare_bytes;             /* the part of that from mem_spares_borrow */
    bool is_cramped; /* the bound on all caches has left a small class without a stack */
    void **reserve, **reserve_end; /* room for more stacks */
    struct stack_chunk *chunks;
};

/* How much a thread has lately called a heap for which it has no cache. */
struct cache_demand {
    int handle;
    uint16_t weight, since;
};

/* Never unmapped while the library is loaded, so it can be read however its thread has ended. The
 * pages of one that no thread needs are given back, and it may then hold zeros. */
struct mem_thread { /* NOLINT(clang-analyzer-optin.performance.Padding): grouped by cache line */
    struct mem_front front;
    atomic_uint n_caches;
    atomic_size_t room_bytes; /* in its caches and its stock: see bound.c */
    uint64_t last_poll;
    struct mem_stock stock;
    struct mem_thread *next, **link, *next_parked; /* guarded by the list of threads */
    _Alignas(MEM_CACHE_LINE) struct mem_cache home;

    /* A slot's handle is one that does not belong there while its cache is absent or being taken.
     */
    atomic_int slot_handles[CACHE_SLOTS];
    _Atomic(struct mem_cache *) slot_caches[CACHE_SLOTS];
    struct cache_demand demands[CACHE_SLOTS];

    struct mem_life life; /* guarded by the list of threads */
};

#define mem_this_thread      ((struct mem_thread *)mem_this_front)
#define stock_of(front)      (&((struct mem_thread *)(front))->stock)
#define thread_of(its_stock) NODE_OWNER(its_stock, struct mem_thread, stock)
#define front_of(its_stock)  (&thread_of(its_stock)->front)

/* The caches and stacks of different heaps start at different places in a page, or else the same
 * bins of all would compete for the same few sets of the processor's cache. */
#define MOST_STAGGER ((size_t)32 * MEM_CACHE_LINE)

static inline size_t stagger_of(int handle)
{
    return (size_t)handle * 23 * MEM_CACHE_LINE % MOST_STAGGER;
}

/* ---- Bins ---- */

MEM_INLINE struct mem_bin *bin_at(struct mem_cache *cache, size_t offset)
{
    return (struct mem_bin *)((char *)cache->bins + offset);
}

MEM_INLINE struct mem_bin *bin_for_size(struct mem_cache *cache, size_t size)
{
    return bin_at(cache, cache->fine_offsets[(size + MEM_CLASS_STEP - 1) / MEM_CLASS_STEP]);
}

MEM_INLINE struct mem_bin *bin_for_nonzero_size(struct mem_cache *cache, size_t size)
{
    return bin_at(cache, cache->fine_offsets[(size - 1) / MEM_CLASS_STEP + 1]);
}

MEM_INLINE struct mem_bin *bin_for_any_size(struct mem_cache *cache, size_t size)
{
    if (MEM_LIKELY(size <= MOST_FINE_SIZE))
        return bin_for_size(cache, size);
    if (size <= MOST_COARSE_SIZE)
        return bin_at(cache, cache->coarse_offsets[(size + COARSE_STEP - 1) / COARSE_STEP]);
    return bin_at(cache, size <= MOST_LOOSE_SIZE
                             ? cache->loose_offsets[(size + LOOSE_STEP - 1) / LOOSE_STEP]
                             : 0);
}

MEM_INLINE struct mem_bin *bin_for_page(struct mem_cache *cache, page_entry page)
{
    return bin_at(cache, entry_bin_offset(page));
}

static inline void **bin_bottom(const struct mem_bin *bin)
{
    return bin->limit - bin->depth;
}

static inline size_t bin_count(const struct mem_bin *bin)
{
    return (size_t)(bin->top - bin_bottom(bin));
}

/* Forgets a bin's oldest objects. */
static inline void bin_drop(struct mem_bin *bin, size_t count)
{
    void **bottom = bin_bottom(bin);
    bin->top -= count;
    __builtin_memmove((void *)bottom, (void *)(bottom + count), bin_count(bin) * sizeof(void *));
}

/* Whether an object starts at `block`: its distance below the page's last object must be a small
 * multiple of the size. The test is from Lemire, Kaser and Kurz, "Faster Remainder by Direct
 * Computation" (2019): with a multiplier just above 2^32 / size, only multiples wrap to little. */
MEM_INLINE bool is_object(const struct mem_bin *bin, page_entry page, const void *block)
{
    uint16_t distance = (uint16_t)(entry_last_object(page) - (uintptr_t)block);
    return distance * bin->multiplier < bin->threshold;
}

MEM_INLINE void *bin_pop(struct mem_bin *bin, size_t size)
{
    void *block = bin->top[-1];
#ifdef __x86_64__
    __asm__("" : "+a"(block)); /* or gcc loads it elsewhere, and has to move it to return it */
#endif
    if (MEM_LIKELY(block)) {
        clear_key(block);
        bin->top--;
        sanitizer_show(block, size);
    }
    return block;
}

/* Refuses a block that seems free already, so that the slow path can report it. */
MEM_INLINE bool bin_push(struct mem_bin *bin, void *block)
{
    void **top = bin->top;
    if (MEM_UNLIKELY(top == bin->limit || has_key(block)))
        return false;
    *top = block;
    set_key(block);
    sanitizer_hide(block, bin->size);
    bin->top++;
    return true;
}

/* ---- Being in a cache without the heap's lock ---- */

MEM_INLINE size_t slot_for(int handle)
{
    return (unsigned)handle % CACHE_SLOTS;
}

/* Finds a thread's cache for a heap, which is safe to use if it is marked busy there or holds the
 * heap's lock. */
MEM_INLINE bool find_cache(struct mem_thread *thread, int handle, struct mem_cache **cache)
{
    size_t slot = slot_for(handle);
    if (MEM_UNLIKELY(!atomic_equals(&thread->slot_handles[slot], handle)))
        return false;
    *cache = load_relaxed(*(thread->slot_caches + slot));
    return true;
}

/* ---- The fast paths ---- */

MEM_INLINE struct mem_cache *home_behind(struct mem_front *front)
{
    return &((struct mem_thread *)front)->home;
}

/* The thread is marked busy for these three, and for push_to_slot. */

MEM_INLINE bool is_for_home(const struct mem_front *front, int handle, size_t size)
{
    return atomic_equals(&front->home_for_memalloc, (uint64_t)(unsigned)handle) &&
           MEM_LIKELY(size - 1 < MOST_FINE_SIZE);
}

MEM_INLINE bool is_home_page(const struct mem_front *front, page_entry page)
{
    return MEM_LIKELY(atomic_equals(&front->home_handle, entry_handle(page)));
}

MEM_INLINE void *pop_from_slot(struct mem_thread *self, int handle, size_t size)
{
    struct mem_cache *cache;
    if (MEM_UNLIKELY(!find_cache(self, handle, &cache)))
        return NULL;
    if (MEM_LIKELY(size - 1 < MOST_FINE_SIZE))
        return bin_pop(bin_for_nonzero_size(cache, size), size);
    return size != 0 ? bin_pop(bin_for_any_size(cache, size), size) : NULL;
}

/* The class of a multiple of the alignment usually has objects that are aligned so. */
MEM_INLINE void *pop_if_aligned(struct mem_cache *cache, size_t size, size_t alignment)
{
    if (MEM_UNLIKELY(size - 1 >= MOST_LOOSE_SIZE))
        return NULL;
    struct mem_bin *bin = bin_for_any_size(cache, align_up(size, min_size(alignment, MEM_PAGE)));
    return MEM_LIKELY(padding_before(bin->top[-1], alignment) == 0) ? bin_pop(bin, size) : NULL;
}

MEM_INLINE void *cache_pop_aligned(int handle, size_t size, size_t alignment)
{
    struct mem_thread *self = (struct mem_thread *)mem_uncounted_front;
    if (MEM_UNLIKELY(!self))
        return NULL;
    struct mem_cache *cache;
    mark_busy(&self->front, handle);
    void *block = find_cache(self, handle, &cache) ? pop_if_aligned(cache, size, alignment) : NULL;
    mark_idle(&self->front);
    return block;
}

MEM_INLINE bool push_object(struct mem_front *front, struct mem_cache *cache, page_entry page,
                            void *block)
{
    struct mem_bin *bin = bin_for_page(cache, page);
    return MEM_LIKELY(is_object(bin, page, block)) && MEM_LIKELY(--front->frees_until_poll >= 0) &&
           bin_push(bin, block);
}

MEM_INLINE size_t live_object_size(struct mem_cache *cache, page_entry page, const void *block)
{
    const struct mem_bin *bin = bin_for_page(cache, page);
    /* A larger one is resized where it stands, or by moving its pages. */
    return is_object(bin, page, block) && bin->size <= MOST_COARSE_SIZE && !has_key(block)
               ? bin->size
               : 0;
}

/* Caches a block if its page's entry shows it to be an object. */
MEM_INLINE bool push_to_slot(struct mem_thread *self, page_entry page, void *block)
{
    struct mem_cache *cache;
    return find_cache(self, entry_handle(page), &cache) &&
           push_object(&self->front, cache, page, block);
}

/* The size of an object of the heap that seems live; 0 if that cannot be told so quickly. */
MEM_INLINE size_t cache_object_size(const void *block, int *handle)
{
    struct mem_thread *self = mem_this_thread;
    page_entry page;
    if (MEM_UNLIKELY(!self || !find_entry(block, &page)))
        return 0;
    struct mem_cache *cache;
    mark_busy(&self->front, *handle = entry_handle(page));
    size_t size = find_cache(self, *handle, &cache) ? live_object_size(cache, page, block) : 0;
    mark_idle(&self->front);
    return size;
}

/* ---- bound.c: these need no lock ---- */

/* Lets a thread keep this many more bytes, unless all threads together keep too much. */
bool mem_thread_borrow(struct mem_thread *thread, size_t size);
void mem_thread_repay(struct mem_thread *thread, size_t size);

/* The same for a spare block of over 1 MiB, in a heap that has `taken` bytes. */
bool mem_spares_borrow(size_t size, size_t taken);
void mem_spares_repay(size_t size);

/* ---- depot.c: what else needs no heap's lock ---- */

/* As the fast paths, for any class, and with batches to and from the depot. They fail if the cache
 * is due to be aged. */
void *mem_cache_take(const struct mem_heap *heap, unsigned size_class, size_t size,
                     size_t alignment);
bool mem_cache_give(const struct mem_heap *heap, unsigned size_class, void *block);

/* All that follows needs the heap locked, unless it says otherwise. */

/* The bytes in the heap's depots. */
size_t mem_depots_held(const struct mem_heap *heap);

/* Tell the depots that so many objects had to go back to the heap, and had to come from it. From
 * that they learn how many to hold. */
void mem_depots_note_flush(struct mem_heap *heap, unsigned size_class, size_t count);
void mem_depots_note_refill(struct mem_heap *heap, unsigned size_class, size_t count);

/* Fills some of the room that a class's depot has earned, so that the next refills of bins need no
 * lock. `take` stores up to `count` objects and returns how many. */
typedef size_t mem_object_taker(struct mem_heap *heap, unsigned size_class, void **objects,
                                size_t count);
void mem_depots_restock(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                        mem_object_taker *take);

/* Empties the depots, or only those that nobody has taken from since the last call, and passes
 * their objects to `give` if that is not NULL. A depot that a thread is in is left. */
typedef void mem_object_giver(struct mem_heap *heap, unsigned size_class, void **objects,
                              size_t count);
void mem_depots_drain(struct mem_heap *heap, mem_object_giver *give, bool only_idle);

/* Empties depots until they are within their bound. */
void mem_depots_shed(struct mem_heap *heap, mem_object_giver *give);

/* For a heap with no caches. mem_heap_update must follow. */
void mem_depots_close(struct mem_heap *heap);

/* ---- bins.c ---- */

/* Counts a miss in an empty or a full bin, and gives it a stack or a deeper one if it has earned
 * that. False if it has none. Another bin may lose room for it, and pass objects to `give`. */
bool mem_bin_adapt(struct mem_heap *heap, struct mem_cache *cache, unsigned size_class,
                   bool is_full, mem_object_giver *give);

/* How many objects a bin takes or gives at once. */
static inline size_t bin_batch(const struct mem_bin *bin)
{
    return (bin->depth + 1u) / 2;
}

/* A bin is deep so as to keep what its thread frees. To fill half of that from the heap would touch
 * pages that may never be needed. */
static inline size_t bin_refill(const struct mem_bin *bin)
{
    enum { MOST_REFILLED_BYTES = 32 << 10 };
    return min_size(bin_batch(bin), max_size(MOST_REFILLED_BYTES / bin->size, 1));
}

/* Starts a cache with no stacks; and gives those that it has come to have back to the pool. */
void mem_bins_init(const struct mem_heap *heap, struct mem_cache *cache);
void mem_bins_close(struct mem_cache *cache);

/* ---- suitable.c ---- */

/* Large objects are few, so a request may take one that is not quite twice as large. */
static inline unsigned last_suitable_class(unsigned size_class)
{
    enum { FIRST_TOLERANT_CLASS = 77, CLASSES_PER_DOUBLING = 4 }; /* beyond 256 KiB */
    if (size_class < FIRST_TOLERANT_CLASS)
        return size_class;
    return (unsigned)min_size(size_class + CLASSES_PER_DOUBLING - 1, MEM_CACHED_CLASSES);
}

/* An object of a suitable class that is so aligned, or NULL. It is enough that the thread is marked
 * busy. */
void *mem_cache_pop_suitable(struct mem_cache *cache, unsigned size_class, size_t size,
                             size_t alignment);

/* ---- attach.c ---- */

/* What a call tells of a thread's need for a cache. */
enum mem_demand {
    /* In a heap that has shortcuts, and that one thread has to itself: */
    DEMAND_DIRECT,  /* it needed only the policy */
    DEMAND_REQUEST, /* it needed more */
    DEMAND_POLL,    /* it stands for many frees */

    /* In any other: */
    DEMAND_SPARSE, /* the heap holds too little to fill slabs */
    DEMAND_DENSE,
};

/* Counts a call on a heap for which this thread has no cache, and returns whether it has earned
 * one. This needs no lock. */
bool mem_cache_is_earned(const struct mem_heap *heap, enum mem_demand demand);

MEM_INLINE void cache_forget_demand(int handle)
{
    if (mem_this_thread)
        mem_this_thread->demands[(unsigned)handle % CACHE_SLOTS].weight = 0;
}

/* Gives this thread a cache, unless the heap must see each call or there is no room. It needs the
 * real lock. */
void mem_cache_attach(struct mem_heap *heap);

static inline void link_cache(struct mem_cache **first, struct mem_cache *cache)
{
    cache->link = first;
    cache->next = *first;
    if (*first)
        (*first)->link = &cache->next;
    *first = cache;
}

static inline void unlink_cache(const struct mem_cache *cache)
{
    *cache->link = cache->next;
    if (cache->next)
        cache->next->link = cache->link;
}

/* NULL if this thread has none. */
MEM_INLINE struct mem_cache *own_cache_for(const struct mem_heap *heap)
{
    struct mem_cache *cache;
    return mem_this_thread && find_cache(mem_this_thread, heap->handle, &cache) ? cache : NULL;
}

/* Unmakes a cache that its owner is not in and that has left the heap's list. */
void mem_cache_detach(struct mem_cache *cache);

/* Shows a cache to its owner's fast paths, or hides it from them. An owner that finds it shown also
 * sees what the caller did to it. */
void mem_cache_publish(struct mem_cache *cache, bool is_shown);

/* ---- hand_over.c ---- */

/* Takes from their threads the caches that have been unused for this many epochs, and returns them
 * as a list. Cramped ones go too, to start again with the bins that their threads need now.
 * mem_heap_update must follow. */
struct mem_cache *mem_caches_take_over(struct mem_heap *heap, unsigned n_epochs, bool may_detour);

/* Gives one of that list back to its thread. */
void mem_cache_hand_back(struct mem_heap *heap, struct mem_cache *cache);

/* ---- threads.c: no lock may be held for the first three ---- */

/* Gives this thread a record once it has called often enough, or at once. */
void mem_thread_count_call(void);
void mem_thread_adopt_record(void);
#define mem_thread_prepare() (mem_this_thread ? (void)0 : mem_thread_count_call())

/* For a thread whose count of frees has run out. Starts it again, and returns whether any time has
 * passed since the last. */
bool mem_thread_restart_count(struct mem_thread *self);

/* For a thread's exit. */
void mem_thread_park(struct mem_thread *record);

/* Whether any thread that has a record still runs; and how many records are parked. */
bool mem_threads_are_alive(void);
size_t mem_threads_parked(void);

/* Takes a parked record out of use, unless there are no more than `n_kept`. Once its caches and its
 * stock have been emptied, the second gives back its pages. */
struct mem_thread *mem_thread_take_parked(size_t n_kept);
void mem_thread_release(struct mem_thread *record);

/* For fork. The first leaves the other threads nothing to do without a lock: it pauses them, and
 * calls `take_caches` for the heap of each cache of theirs. The second, in the child, parks their
 * records. */
void mem_threads_stop(void (*take_caches)(int handle));
void mem_threads_after_fork(void);

/* Unmaps the records, which must have no caches, when the library is unloaded. */
void mem_threads_unload(void);

#pragma GCC visibility pop
#else
#define cache_object_size(block, handle)           ((void)(handle), (size_t)0)
#define cache_pop_aligned(handle, size, alignment) NULL
#define mem_thread_prepare()                       ((void)0)
#define cache_forget_demand(handle)                ((void)0)
#endif

#endif
