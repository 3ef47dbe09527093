/* Reading the slab engine's state: finding, counting, walking and checking. */
#include "policy/slab/engine.h"

struct mem_span mem_slabs_find(const struct mem_arena *arena, const void *address)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    size_t frame = frame_of(slabs, address);
    unsigned size_class = frame_class(slabs, frame);
    if (size_class != 0) {
        const struct slab_class *class = &slabs->classes[size_class];
        size_t slab = slab_of(slabs, frame);
        char *start = frame_start(slabs, slab);
        size_t index = (uint32_t)((const char *)address - start) / class->size;
        if (index < class->capacity && is_live(slabs, slab, index))
            return (struct mem_span){start + index * class->size, class->size};
    }
    return (struct mem_span){NULL, 0};
}

struct mem_usage mem_slabs_measure(const struct slabs *slabs, size_t *n_slabs)
{
    struct mem_usage usage = {0};
    *n_slabs = 0;
    for (size_t size_class = 1; size_class <= slabs->shape.n_classes; size_class++) {
        const struct slab_class *class = &slabs->classes[size_class];
        size_t n_free = (size_t) class->n_slabs * class->capacity - class->n_live;
        *n_slabs += class->n_slabs;
        usage.used_blocks += class->n_live;
        usage.free_blocks += n_free;
        usage.free_bytes += n_free * class->size;
        if (n_free != 0)
            usage.largest = class->size;
    }
    return usage;
}

int mem_slabs_walk(const struct slabs *slabs, size_t slab, mem_visitor *visit, void *context)
{
    const struct slab_class *class = &slabs->classes[frame_class(slabs, slab)];
    int result = 0;
    for (size_t index = 0; result == 0 && index < class->capacity; index++) {
        struct mem_span object = {frame_start(slabs, slab) + index * class->size, class->size};
        result = visit(context, object, is_live(slabs, slab, index));
    }
    return result;
}

bool mem_slabs_laid_out(const struct slabs *slabs, struct slab_shape shape, size_t skew,
                        const char *tables)
{
    struct slabs fresh;
    mem_slabs_lay_out(&fresh, shape, skew, (char *)tables);
    return slabs->shape.frame_bytes == shape.frame_bytes &&
           slabs->shape.n_frames == shape.n_frames &&
           slabs->shape.words_per_frame == shape.words_per_frame &&
           slabs->shape.n_classes == shape.n_classes && slabs->skew == skew &&
           slabs->frame_shift == fresh.frame_shift && slabs->classes == fresh.classes &&
           slabs->frames == fresh.frames && slabs->live == fresh.live;
}

bool mem_slabs_same_class(const struct slab_class *found, struct slab_class expected)
{
    return found->size == expected.size && found->reciprocal == expected.reciprocal &&
           found->capacity == expected.capacity && found->n_frames == expected.n_frames;
}

static size_t count_bits(const mem_word *words, size_t n_words)
{
    size_t count = 0;
    for (size_t word = 0; word < n_words; word++)
        count += (size_t)__builtin_popcountl(words[word]);
    return count;
}

static bool slab_is_sound(const struct slabs *slabs, size_t slab, size_t n_frames)
{
    unsigned size_class = frame_class(slabs, slab);
    if (size_class > slabs->shape.n_classes)
        return false;
    const struct slab_class *class = &slabs->classes[size_class];
    if (class->n_frames > n_frames - slab)
        return false;
    for (size_t frame = slab; frame < slab + class->n_frames; frame++)
        if (frame_class(slabs, frame) != size_class || slab_of(slabs, frame) != slab)
            return false;

    size_t n_live = 0;
    for (size_t index = 0; index < class->capacity; index++) {
        if (is_live(slabs, slab, index))
            n_live++;
        else if (index / MEM_WORD_BITS < slabs->frames[slab].first_word)
            return false;
    }
    size_t n_words = class->n_frames * slabs->shape.words_per_frame;
    return n_live != 0 && n_live == count_bits(live_bits(slabs, slab), n_words) &&
           slabs->frames[slab].n_free == class->capacity - n_live;
}

/* A list cannot loop if each link points back at the one before, and the first at none. */
static bool class_is_sound(const struct slabs *slabs, unsigned size_class, size_t n_slabs,
                           size_t n_frames)
{
    const struct slab_class *class = &slabs->classes[size_class];
    size_t n_free = 0;
    uint32_t previous = NO_FRAME;
    for (uint32_t slab = class->partial; slab != NO_FRAME; slab = slabs->frames[slab].next) {
        if (slab >= n_frames || frame_class(slabs, slab) != size_class ||
            slab_of(slabs, slab) != slab || slabs->frames[slab].previous != previous ||
            slabs->frames[slab].n_free == 0)
            return false;
        n_free += slabs->frames[slab].n_free;
        previous = slab;
    }
    return class->n_slabs == n_slabs && class->n_live + n_free == n_slabs * class->capacity;
}

struct mem_fault mem_slabs_check(const struct slabs *slabs, size_t n_frames)
{
    uint32_t n_slabs[MAX_SLAB_CLASSES + 1] = {0};
    for (size_t frame = 0; frame < n_frames;) {
        unsigned size_class = frame_class(slabs, frame);
        if (size_class == 0) {
            if (count_bits(live_bits(slabs, frame), slabs->shape.words_per_frame) != 0)
                return (struct mem_fault){"a live object has no slab", live_bits(slabs, frame)};
            frame++;
        } else if (slab_is_sound(slabs, frame, n_frames)) {
            n_slabs[size_class]++;
            frame += slabs->classes[size_class].n_frames;
        } else {
            return (struct mem_fault){"a slab's record is damaged", &slabs->frames[frame]};
        }
    }
    for (unsigned size_class = 1; size_class <= slabs->shape.n_classes; size_class++)
        if (!class_is_sound(slabs, size_class, n_slabs[size_class], n_frames))
            return (struct mem_fault){"a list of slabs is damaged", &slabs->classes[size_class]};
    return (struct mem_fault){NULL, NULL};
}
