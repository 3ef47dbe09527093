/* What a policy with size classes offers beyond the usual, so that threads can cache its blocks.
 * Classes are numbered from 1 in order of size; 0 means none. */
#ifndef MEM_CLASSES_H
#define MEM_CLASSES_H

#include "policy/policy.h"

#define MEM_MAX_CLASSES 84

/* Further classes have no slabs. Their objects are loose: plain blocks of the class's size, each at
 * the start of a page, which threads cache like any other. So are those that are aligned further
 * than a slab is. */
#define MEM_CACHED_CLASSES 104

/* A slab of a later class holds one object, and so is never part-used. */
#define MEM_SHARED_CLASSES 64

/* Every class's size is a multiple of this. */
#define MEM_CLASS_STEP 8

/* A program that uses objects up to this size touches about all pages of their slabs. */
#define LARGEST_DENSE_OBJECT ((size_t)8 << 10)

struct mem_slab {
    char *start; /* NULL if there is none */
    size_t size;
    size_t n_objects; /* from `give`: 0 unless the slab was released */
};

typedef void mem_slab_visitor(void *context, unsigned size_class, struct mem_slab slab);

/* Objects that lie together should go to one thread, or processors fight over their cache lines. So
 * a slab remembers who took from it last, and others pass over it, but only so many times. */
struct mem_taker {
    uint8_t number; /* from 1 to 127; 0 if it does not matter */
    uint8_t n_passes_left;
};

struct mem_class_ops {
    /* Whether `alloc` cuts blocks of any size outside slabs, so that slabs are only a short cut. */
    bool has_plain_blocks;

    /* How many classes an arena of this size has. A larger arena has no fewer. */
    unsigned (*count)(const struct mem_config *config, size_t arena_size);

    /* An arena that is large enough for a slab of the class. */
    size_t (*arena_for)(const struct mem_config *config, unsigned size_class);
    size_t (*size_of)(const struct mem_config *config, unsigned size_class);

    /* The class that serves a request, or 0. */
    unsigned (*class_for)(const struct mem_config *config, size_t size, size_t alignment);

    /* For a request that no slab serves: the class of a loose object that does, or 0. It may be
     * NULL. */
    unsigned (*loose_class_for)(size_t size, size_t alignment);

    /* The class of the object, live or not, that starts at `address`. Needs no lock. */
    unsigned (*class_at)(const struct mem_arena *arena, const void *address);

    /* NULL unless releasing a slab writes to its memory. Between these two, `give` leaves empty
     * slabs as they are, and nothing may be taken. The second releases them, and passes each on. */
    void (*hold_slabs)(struct mem_arena *arena);
    void (*release_slabs)(struct mem_arena *arena, mem_slab_visitor *visit, void *context);

    /* Makes an empty slab, of about `wanted` bytes if the policy has a choice. `take` must follow.
     */
    struct mem_slab (*add_slab)(struct mem_arena *arena, unsigned size_class, size_t wanted);

    /* Allocates up to `count` objects from the slabs that there are, and returns how many. They are
     * stored downwards from end[-1], so that a stack pops the lowest address first. `taker` may be
     * NULL. */
    size_t (*take)(struct mem_arena *arena, unsigned size_class, void **end, size_t count,
                   struct mem_taker *taker);

    /* Frees objects until one is not a live object of this class and arena, or until a slab opens
     * up: it is empty, and so released, or for the first time since walk_free_pages saw it, it has
     * a page's worth of room. That slab is put in *opened. Returns how many it freed. */
    size_t (*give)(struct mem_arena *arena, unsigned size_class, void *const *objects, size_t count,
                   struct mem_slab *opened);

    /* The bytes in slabs of objects up to LARGEST_DENSE_OBJECT. It may be NULL. */
    size_t (*dense_bytes)(const struct mem_arena *arena);
};

#endif
