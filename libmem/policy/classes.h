/* What a policy with size classes offers beyond the usual, so that threads can cache its blocks.
 * Classes are numbered from 1 in order of size; 0 means none. */
#ifndef MEM_CLASSES_H
#define MEM_CLASSES_H

#include "policy/policy.h"

#define MEM_MAX_CLASSES 127

/* Every class's size is a multiple of this. */
#define MEM_CLASS_STEP 8

/* Hears of each slab as it is made, and with class 0 as it is released. */
typedef void mem_slab_observer(void *context, struct mem_span slab, unsigned size_class);

struct mem_class_ops {
    /* A request that nothing else can serve may have a block of a larger class, if the class's size
     * is a multiple of its alignment and that is at most this. 0 lends nothing. */
    size_t most_lent_alignment;

    /* How many classes an arena of this size has. A larger arena has no fewer. */
    unsigned (*count)(const struct mem_config *config, size_t arena_size);
    size_t (*size_of)(const struct mem_config *config, unsigned size_class);
    unsigned (*class_for)(const struct mem_config *config, size_t size);

    /* The class of the object, live or not, that starts at `address`. Needs no lock. */
    unsigned (*class_at)(const struct mem_arena *arena, const void *address);

    /* Allocates up to `count` objects from part-used slabs, and returns how many. They are stored
     * downwards from end[-1], so that a stack pops the lowest address first. */
    size_t (*take)(struct mem_arena *arena, unsigned size_class, void **end, size_t count);

    /* Frees objects until one is not a live object of this class and arena; returns how many. */
    size_t (*give)(struct mem_arena *arena, unsigned size_class, void *const *objects,
                   size_t count);

    void (*observe)(struct mem_arena *arena, mem_slab_observer *observer, void *context);
};

#endif
