/*
 * The slab engine, under both the slab policy and the general one.
 *
 * The arena is a row of equal frames. A slab is one frame or a few in a row, cut into objects of
 * one class. All state is beside the arena, so objects have no header, a free object is never
 * touched, and freeing one that is not live is always noticed.
 *
 *     classes[c].partial --> frames[3] <--> frames[0]     slabs with a free object
 *     frames   | c, 2 free | c, lead 1 | none      | c, 5 free | c, lead 1 |
 *     live     | 1101 1011             |           | 0010 0101             |  a bit per object
 *     arena    |        slab           | not ours  |        slab           |
 *
 * Slab allocation is Bonwick's ("The Slab Allocator", 1994), here without its object caching.
 *
 * The policy above says where slabs come from and takes each back as soon as it is empty. Taking
 * or freeing an object is O(1): at worst a scan of one slab's bits.
 */
#ifndef MEM_ENGINE_H
#define MEM_ENGINE_H

#include "base/atomic.h"
#include "policy/classes.h"

#pragma GCC visibility push(hidden)

#define NO_FRAME UINT32_MAX

/* A frame's record counts frames in a byte. */
#define MAX_SLAB_FRAMES 256

/* Keeps an offset within a slab in 32 bits. */
#define MAX_SLAB_BYTES ((size_t)1 << 30)

struct slab_class {
    uint32_t size;
    uint32_t reciprocal; /* 2^32 / size, rounded up: exact for offsets that size divides */
    uint32_t partial;    /* the first slab with a free object */
    uint32_t n_slabs;
    size_t n_objects, n_live;
};

/* `size_class` and `lead` hold for every frame of a slab, the others for its first. */
struct frame {
    uint32_t next, previous;
    mem_atomic_uint32 capacity; /* objects in the slab */
    uint32_t n_free;
    uint32_t first_word; /* no free object has its bit in a word below this */
    atomic_uchar size_class;
    atomic_uchar lead;   /* how many frames back the slab starts */
    uint8_t last;        /* how many frames on it ends */
    bool has_opened : 1; /* `give` has said so since the free pages were last visited */
    uint8_t taker : 7;   /* the number of the last, or 0 */
};

/* What follows from the config and the arena's size alone. */
struct slab_shape {
    size_t frame_bytes;
    size_t n_frames;
    size_t words_per_frame;
    size_t n_classes;
};

struct slabs {
    struct mem_arena arena;
    struct slab_shape shape;
    size_t skew;                /* how far before the arena frame 0 starts */
    uint16_t frame_shift;       /* log2 of frame_bytes, or 0 if that is no power of two */
    uint8_t holds_empty;        /* see hold_slabs */
    struct slab_class *classes; /* indexed by class, so the first is unused */
    struct frame *frames;
    mem_word *live;
};

static inline unsigned frame_class(const struct slabs *slabs, size_t frame)
{
    return atomic_load_explicit(&slabs->frames[frame].size_class, memory_order_relaxed);
}

static inline char *frame_start(const struct slabs *slabs, size_t frame)
{
    return slabs->arena.base + (frame * slabs->shape.frame_bytes - slabs->skew);
}

static inline size_t frame_of(const struct slabs *slabs, const void *address)
{
    size_t offset = (size_t)((const char *)address - slabs->arena.base) + slabs->skew;
    return slabs->frame_shift ? offset >> slabs->frame_shift : offset / slabs->shape.frame_bytes;
}

/* The first frame of the slab that a frame is part of. */
static inline size_t slab_of(const struct slabs *slabs, size_t frame)
{
    return frame - atomic_load_explicit(&slabs->frames[frame].lead, memory_order_relaxed);
}

static inline size_t slab_capacity(const struct slabs *slabs, size_t slab)
{
    return atomic_load_explicit(&slabs->frames[slab].capacity, memory_order_relaxed);
}

static inline size_t slab_bytes(const struct slabs *slabs, size_t slab)
{
    return (slabs->frames[slab].last + (size_t)1) * slabs->shape.frame_bytes;
}

static inline mem_word *live_bits(const struct slabs *slabs, size_t slab)
{
    return slabs->live + slab * slabs->shape.words_per_frame;
}

static inline bool is_live(const struct slabs *slabs, size_t slab, size_t index)
{
    return live_bits(slabs, slab)[index / MEM_WORD_BITS] >> (index % MEM_WORD_BITS) & 1;
}

/* ---- engine.c ---- */

/* The bytes that the engine's tables take. */
size_t mem_slabs_table_bytes(struct slab_shape shape);

/* Fills in the fixed part of `slabs`; the tables start at `tables`. */
void mem_slabs_lay_out(struct slabs *slabs, struct slab_shape shape, size_t skew, char *tables);
struct slab_class mem_slabs_class(size_t size);

/* Makes a slab of the frames from `frame` on. */
struct mem_slab mem_slabs_add(struct slabs *slabs, size_t frame, size_t n_frames,
                              unsigned size_class);

/* Unmakes a slab that has no live object. */
struct mem_slab mem_slabs_remove(struct slabs *slabs, uint32_t slab);

/* These three are as struct mem_class_ops says. The policy takes back a released slab's frames. */
size_t mem_slabs_take(struct mem_arena *arena, unsigned size_class, void **end, size_t count,
                      struct mem_taker *taker);
size_t mem_slabs_give(struct mem_arena *arena, unsigned size_class, void *const *objects,
                      size_t count, struct mem_slab *opened);
unsigned mem_slabs_class_at(const struct mem_arena *arena, const void *address);

/* ---- engine_inspect.c ---- */

/* The live object that holds `address`. */
struct mem_span mem_slabs_find(const struct mem_arena *arena, const void *address);

/* The objects of all slabs; `n_slabs` gets how many slabs there are. */
struct mem_usage mem_slabs_measure(const struct slabs *slabs, size_t *n_slabs);
int mem_slabs_walk(const struct slabs *slabs, size_t slab, mem_visitor *visit, void *context);

/* The slab's part of a policy's walk_free_pages. */
void mem_slabs_walk_free_pages(struct slabs *slabs, size_t slab, mem_visitor *visit, void *context);
char *mem_slabs_maps_of(const struct mem_arena *arena);
size_t mem_slabs_dense_bytes(const struct mem_arena *arena);

/* Whether the fixed part of `slabs`, or of a class, is as it was made. */
bool mem_slabs_laid_out(const struct slabs *slabs, struct slab_shape shape, size_t skew,
                        const char *tables);
bool mem_slabs_class_is(const struct slab_class *class, size_t size);

/* Checks the slabs in the first `n_frames` frames, once the two above have passed. */
struct mem_fault mem_slabs_check(const struct slabs *slabs, size_t n_frames);

#pragma GCC visibility pop

#endif
