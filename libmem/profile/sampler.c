#include "profile/sampler.h"

#include "cache/cache.h"
#include "profile/chance.h"
#include "reclaim/drain.h"
#include "unwind/stack.h"

#if MEM_HAS_OS

enum { MOST_OWN_FRAMES = 16 };

atomic_bool mem_has_sampled;

/* ---- What malloc tells ---- */

#ifdef MEM_MALLOC

enum { MALLOC_PADS_TO = 16 };

MEM_THREAD_LOCAL const void *mem_outer_caller;
static MEM_THREAD_LOCAL const void *malloc_caller;
static MEM_THREAD_LOCAL size_t malloc_padding;

void mem_sampler_note_malloc(const void *caller, size_t size)
{
    if (caller)
        malloc_caller = caller;
    malloc_padding = size < MALLOC_PADS_TO ? MALLOC_PADS_TO - size : 0;
}

/* malloc's own tier has counted the size before padding, so this must too. */
#define size_asked(size)         ((size) == MALLOC_PADS_TO ? (size)-malloc_padding : (size))
#define is_outer_caller(address) ((address) == malloc_caller || (address) == mem_outer_caller)
#define known_caller(caller)     (malloc_caller ? malloc_caller : (caller))
#define forget_malloc()          (malloc_caller = NULL, malloc_padding = 0)

#else
#define size_asked(size)         (size)
#define is_outer_caller(address) false
#define known_caller(caller)     (caller)
#define forget_malloc()          ((void)0)
#endif

/* ---- Counting ---- */

static uint64_t new_seed(void)
{
    static atomic_uint n_seeds;
    uint64_t seed = (uintptr_t)&n_seeds + (mem_os_now() << 32) + atomic_fetch_add(&n_seeds, 1);
    return chance_bits(&seed);
}

static MEM_NOINLINE void restart_count(struct mem_countdown *countdown, long mean)
{
    if (countdown->random == 0)
        countdown->random = new_seed();
    countdown->mean = mean;
    countdown->n_bytes = mem_chance_distance(mean, chance_fraction(&countdown->random));
}

MEM_INLINE struct mem_countdown *followed_countdown(struct mem_front *self)
{
    long mean = load_relaxed(mem_sample_bytes);
    mem_uncounted_front = mean == 0 ? self : NULL;
    if (MEM_UNLIKELY(self->countdown.mean != mean))
        restart_count(&self->countdown, mean);
    return &self->countdown;
}

struct mem_countdown *mem_sampler_follow(void)
{
    return mem_this_front ? followed_countdown(mem_this_front) : NULL;
}

/* A thread follows at its next slow call. Pausing makes that come soon for the heaps that it owns,
 * and a bin runs out or polls by itself. */
void mem_sampler_set(long n_bytes)
{
    if (n_bytes == 0 && !has_sampled())
        return;
    mem_stack_prepare();
    atomic_store(&mem_has_sampled, true);
    atomic_store(&mem_sample_bytes, n_bytes);
    (void)mem_sampler_follow();
    if (mem_holds_a_lock())
        return;
    mem_lock(&mem_registry_lock);
    mem_stocks_show_in(NULL);
    struct mem_heap *home = heap_of(load_relaxed(mem_home_handle));
    if (home) {
        heap_lock_nested(home);
        for (struct mem_cache *cache = home->caches; cache; cache = cache->next)
            mem_cache_publish(cache, true);
        heap_unlock_nested(home);
    }
    mem_unlock(&mem_registry_lock);
}

/* ---- Taking a sample ---- */

/* Leaves out the library's own frames. Without tables there is only the caller. */
static struct mem_sample *sample_with_stack(const void *caller)
{
    uintptr_t frames[MOST_OWN_FRAMES + MEM_MOST_SAMPLE_FRAMES] = {0};
    size_t n_frames = mem_stack_walk(frames, sizeof frames / sizeof *frames);
    for (size_t i = min_size(n_frames, MOST_OWN_FRAMES); i-- != 0;)
        if ((const void *)frames[i] == caller || is_outer_caller((const void *)frames[i]))
            return mem_sample_new(frames + i, min_size(n_frames - i, MEM_MOST_SAMPLE_FRAMES));
    frames[0] = (uintptr_t)known_caller(caller);
    return mem_sample_new(frames, 1);
}

/* With a random fraction it rounds up or down by chance, so that a sum stays unbiased. */
static uint64_t rounded(double number, double fraction)
{
    return number < (double)INT64_MAX ? (uint64_t)(number + fraction) : INT64_MAX;
}

static MEM_NOINLINE void take_sample(void *block, size_t size, struct mem_countdown *countdown,
                                     const void *caller)
{
    restart_count(countdown, countdown->mean);
    struct mem_sample *sample = sample_with_stack(caller);
    if (!sample)
        return;
    double weight = 1 / mem_chance_of(size, countdown->mean);
    sample->record.size = size;
    sample->record.n_blocks = rounded(weight, chance_fraction(&countdown->random));
    sample->record.n_bytes = rounded(weight * (double)size, chance_fraction(&countdown->random));
    mem_sample_attach(sample, block);
}

MEM_INLINE void count_request(struct mem_countdown *countdown, void *block, size_t size,
                              const void *caller)
{
    size = size_asked(size);
    if (block && countdown->mean != 0 && (countdown->n_bytes -= (long)size) < 0)
        take_sample(block, size, countdown, caller);
    forget_malloc();
}

/* A new distance for each request gives the same chances. */
static MEM_NOINLINE void count_without_record(void *block, size_t size, const void *caller)
{
    struct mem_countdown countdown = {0};
    long mean = load_relaxed(mem_sample_bytes);
    if (mean != 0)
        restart_count(&countdown, mean);
    count_request(&countdown, block, size, caller);
    if (mean != 0 && !mem_holds_a_lock())
        mem_thread_prepare();
}

void *mem_sampler_count(void *block, size_t size, const void *caller)
{
    struct mem_front *self = mem_this_front;
    if (MEM_LIKELY(self))
        count_request(followed_countdown(self), block, size, caller);
    else
        count_without_record(block, size, caller);
    return block;
}

void mem_sampler_resize(struct mem_sample *sample, size_t size)
{
    struct mem_sample_record *record = &sample->record;
    size = max_size(size_asked(size), 1);
    record->n_bytes = rounded((double)record->n_bytes / (double)record->size * (double)size, 0.5);
    record->size = size;
}

#endif
