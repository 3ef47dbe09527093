/* Reading the slab engine's state: finding, counting, walking and checking. */
#include "policy/slab/engine.h"

#if MEM_BUILT(MEM_SLAB | MEM_GENERAL)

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
        if (index < slab_capacity(slabs, slab) && is_live(slabs, slab, index))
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
        size_t n_free = class->n_objects - class->n_live;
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
    for (size_t index = 0; result == 0 && index < slab_capacity(slabs, slab); index++) {
        struct mem_span object = {frame_start(slabs, slab) + index * class->size, class->size};
        result = visit(context, object, is_live(slabs, slab, index));
    }
    return result;
}

static bool has_live_object(const mem_word *bits, size_t first, size_t last)
{
    mem_word wanted = ~(bit_at(first) - 1);
    for (size_t word = first / MEM_WORD_BITS; word < last / MEM_WORD_BITS; word++) {
        if (bits[word] & wanted)
            return true;
        wanted = ~(mem_word)0;
    }
    return bits[last / MEM_WORD_BITS] & wanted & (bit_at(last) * 2 - 1);
}

void mem_slabs_walk_free_pages(struct slabs *slabs, size_t slab, mem_visitor *visit, void *context)
{
    struct frame *record = &slabs->frames[slab];
    uint32_t size = slabs->classes[frame_class(slabs, slab)].size;
    size_t last = slab_capacity(slabs, slab) - 1, end = slab_bytes(slabs, slab);
    record->has_opened = false;
    if ((last + 1 - record->n_free) * size + MEM_PAGE > end)
        return;
    char *start = frame_start(slabs, slab);
    for (size_t at = padding_before(start, MEM_PAGE); at + MEM_PAGE <= end; at += MEM_PAGE) {
        size_t first = (uint32_t)at / size;
        if (first > last || !has_live_object(live_bits(slabs, slab), first,
                                             min_size((uint32_t)(at + MEM_PAGE - 1) / size, last)))
            (void)visit(context, (struct mem_span){start + at, MEM_PAGE}, false);
    }
}

size_t mem_slabs_dense_bytes(const struct mem_arena *arena)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    size_t n_bytes = 0;
    for (size_t i = 1; i <= slabs->shape.n_classes; i++)
        if (slabs->classes[i].size <= LARGEST_DENSE_OBJECT)
            n_bytes += slabs->classes[i].n_objects * slabs->classes[i].size;
    return n_bytes;
}

char *mem_slabs_maps_of(const struct mem_arena *arena)
{
    return (char *)((const struct slabs *)arena)->frames;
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
           slabs->frame_shift == fresh.frame_shift && !slabs->holds_empty &&
           slabs->classes == fresh.classes && slabs->frames == fresh.frames &&
           slabs->live == fresh.live;
}

bool mem_slabs_class_is(const struct slab_class *class, size_t size)
{
    return class->size == size && class->reciprocal == mem_slabs_class(size).reciprocal;
}

static size_t count_bits(const mem_word *words, size_t n_words)
{
    size_t count = 0;
    for (size_t word = 0; word < n_words; word++)
        count += popcount(words[word]);
    return count;
}

static bool slab_is_sound(const struct slabs *slabs, size_t slab, size_t n_frames)
{
    unsigned size_class = frame_class(slabs, slab);
    if (size_class > slabs->shape.n_classes)
        return false;
    const struct slab_class *class = &slabs->classes[size_class];
    size_t length = slabs->frames[slab].last + (size_t)1, capacity = slab_capacity(slabs, slab);
    if (length > n_frames - slab || capacity != slab_bytes(slabs, slab) / class->size)
        return false;
    for (size_t frame = slab; frame < slab + length; frame++)
        if (frame_class(slabs, frame) != size_class || slab_of(slabs, frame) != slab)
            return false;

    size_t n_live = 0;
    for (size_t index = 0; index < capacity; index++) {
        if (is_live(slabs, slab, index))
            n_live++;
        else if (index / MEM_WORD_BITS < slabs->frames[slab].first_word)
            return false;
    }
    size_t n_words = length * slabs->shape.words_per_frame;
    return n_live != 0 && n_live == count_bits(live_bits(slabs, slab), n_words) &&
           slabs->frames[slab].n_free == capacity - n_live;
}

/* A list cannot loop if each link points back at the one before, and the first at none. */
static bool class_is_sound(const struct slabs *slabs, unsigned size_class, size_t n_frames)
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
    return class->n_live + n_free == class->n_objects;
}

struct mem_fault mem_slabs_check(const struct slabs *slabs, size_t n_frames)
{
    uint32_t n_slabs[MEM_MAX_CLASSES + 1] = {0};
    size_t n_objects = 0;
    for (size_t frame = 0; frame < n_frames;) {
        unsigned size_class = frame_class(slabs, frame);
        if (size_class == 0) {
            if (count_bits(live_bits(slabs, frame), slabs->shape.words_per_frame) != 0)
                return (struct mem_fault){"a live object has no slab", live_bits(slabs, frame)};
            frame++;
        } else if (slab_is_sound(slabs, frame, n_frames)) {
            n_slabs[size_class]++;
            n_objects += slab_capacity(slabs, frame);
            frame += slabs->frames[frame].last + (size_t)1;
        } else {
            return (struct mem_fault){"a slab's record is damaged", &slabs->frames[frame]};
        }
    }
    for (unsigned size_class = 1; size_class <= slabs->shape.n_classes; size_class++) {
        const struct slab_class *class = &slabs->classes[size_class];
        if (class->n_slabs != n_slabs[size_class] || !class_is_sound(slabs, size_class, n_frames))
            return (struct mem_fault){"a list of slabs is damaged", class};
        n_objects -= class->n_objects;
    }
    return (struct mem_fault){n_objects ? "a list of slabs is damaged" : NULL, slabs->classes};
}

#endif
