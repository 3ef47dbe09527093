/* Making slabs, and taking and giving their objects. engine.h draws the layout. */
#include "policy/slab/engine.h"

#include "base/assert.h"

#if MEM_BUILT(MEM_SLAB | MEM_GENERAL)

static size_t class_table_bytes(struct slab_shape shape)
{
    return (shape.n_classes + 1) * sizeof(struct slab_class);
}

static size_t frame_table_bytes(struct slab_shape shape)
{
    return align_up(shape.n_frames * sizeof(struct frame), sizeof(mem_word));
}

size_t mem_slabs_table_bytes(struct slab_shape shape)
{
    size_t bit_bytes = shape.n_frames * shape.words_per_frame * sizeof(mem_word);
    return class_table_bytes(shape) + frame_table_bytes(shape) + bit_bytes;
}

void mem_slabs_lay_out(struct slabs *slabs, struct slab_shape shape, size_t skew, char *tables)
{
    slabs->shape = shape;
    slabs->skew = skew;
    slabs->frame_shift =
        (uint16_t)(is_power_of_two(shape.frame_bytes) ? lowest_bit(shape.frame_bytes) : 0);
    slabs->holds_empty = false;
    slabs->classes = (struct slab_class *)tables;
    slabs->frames = (struct frame *)(tables + class_table_bytes(shape));
    slabs->live = (mem_word *)(tables + class_table_bytes(shape) + frame_table_bytes(shape));
}

struct slab_class mem_slabs_class(size_t size)
{
    return (struct slab_class){
        .size = (uint32_t)size,
        .reciprocal = UINT32_MAX / (uint32_t)size + 1,
        .partial = NO_FRAME,
    };
}

static void link_partial(struct slabs *slabs, struct slab_class *class, uint32_t slab)
{
    MEM_ASSERT(slab < slabs->shape.n_frames && slab != class->partial);
    MEM_ASSERT(class->partial == NO_FRAME || slabs->frames[class->partial].previous == NO_FRAME);
    slabs->frames[slab].previous = NO_FRAME;
    slabs->frames[slab].next = class->partial;
    if (class->partial != NO_FRAME)
        slabs->frames[class->partial].previous = slab;
    class->partial = slab;
}

static void unlink_partial(struct slabs *slabs, struct slab_class *class, uint32_t slab)
{
    uint32_t next = slabs->frames[slab].next, previous = slabs->frames[slab].previous;
    MEM_ASSERT(next == NO_FRAME || slabs->frames[next].previous == slab);
    MEM_ASSERT((previous == NO_FRAME ? class->partial : slabs->frames[previous].next) == slab);
    if (next != NO_FRAME)
        slabs->frames[next].previous = previous;
    *(previous == NO_FRAME ? &class->partial : &slabs->frames[previous].next) = next;
}

/* Marks a slab's frames as belonging to a class, or to none if that is 0. */
static struct mem_slab label_frames(struct slabs *slabs, size_t slab, unsigned size_class)
{
    for (size_t i = 0, last = slabs->frames[slab].last; i <= last; i++) {
        struct frame *frame = &slabs->frames[slab + i];
        MEM_ASSERT((frame_class(slabs, slab + i) == 0) != (size_class == 0));
        atomic_store_explicit(&frame->lead, (uint8_t)(size_class ? i : 0), memory_order_relaxed);
        atomic_store_explicit(&frame->size_class, (uint8_t)size_class, memory_order_relaxed);
    }
    return (struct mem_slab){frame_start(slabs, slab), slab_bytes(slabs, slab),
                             slab_capacity(slabs, slab)};
}

struct mem_slab mem_slabs_add(struct slabs *slabs, size_t frame, size_t n_frames,
                              unsigned size_class)
{
    MEM_ASSERT(size_class > 0 && size_class <= slabs->shape.n_classes);
    MEM_ASSERT(n_frames > 0 && n_frames <= MAX_SLAB_FRAMES);
    MEM_ASSERT(frame + n_frames <= slabs->shape.n_frames);
    MEM_ASSERT(live_bits(slabs, frame)[0] == 0);
    struct slab_class *class = &slabs->classes[size_class];
    struct frame *record = &slabs->frames[frame];
    record->last = (uint8_t)(n_frames - 1);
    record->n_free = (uint32_t)slab_bytes(slabs, frame) / class->size;
    MEM_ASSERT(record->n_free > 0);
    atomic_store_explicit(&record->capacity, record->n_free, memory_order_relaxed);
    record->first_word = 0;
    record->has_opened = false;
    record->taker = 0;
    class->n_slabs++;
    class->n_objects += record->n_free;
    link_partial(slabs, class, (uint32_t)frame);
    return label_frames(slabs, frame, size_class);
}

struct mem_slab mem_slabs_remove(struct slabs *slabs, uint32_t slab)
{
    struct slab_class *class = &slabs->classes[frame_class(slabs, slab)];
    MEM_ASSERT(live_bits(slabs, slab)[0] == 0);
    MEM_ASSERT(class->n_slabs > 0 && class->n_objects >= slabs->frames[slab].n_free);
    unlink_partial(slabs, class, slab);
    class->n_slabs--;
    class->n_objects -= slabs->frames[slab].n_free;
    return label_frames(slabs, slab, 0);
}

/* Takes a slab's lowest `count` free objects, and stores their addresses downwards from `end`. The
 * slab must have that many. */
static void take_lowest(struct slabs *slabs, uint32_t slab, size_t size, void **end, size_t count)
{
    MEM_ASSERT(count > 0 && count <= slabs->frames[slab].n_free);
    mem_word *bits = live_bits(slabs, slab);
    uint32_t word = slabs->frames[slab].first_word;
    MEM_ASSERT(word == 0 || bits[word - 1] == ~(mem_word)0);
    for (void **last = end - count;; word++) {
        char *start = frame_start(slabs, slab) + word * MEM_WORD_BITS * size;
        MEM_ASSERT(start < frame_start(slabs, slab) + slab_capacity(slabs, slab) * size);
        mem_word free = ~bits[word];
        for (; free != 0 && end != last; free &= free - 1)
            *--end = start + lowest_bit(free) * size;
        bits[word] = ~free;
        if (end == last)
            break;
    }
    MEM_ASSERT((char *)*end < frame_start(slabs, slab) + slab_capacity(slabs, slab) * size);
    slabs->frames[slab].first_word = word;
    slabs->frames[slab].n_free -= (uint32_t)count;
}

/* Otherwise the slab becomes the taker's. */
static bool passes_over(struct mem_taker *taker, struct frame *record)
{
    if (record->taker != 0 && record->taker != taker->number && taker->n_passes_left != 0) {
        taker->n_passes_left--;
        return true;
    }
    record->taker = taker->number & 0x7Fu;
    return false;
}

size_t mem_slabs_take(struct mem_arena *arena, unsigned size_class, void **end, size_t count,
                      struct mem_taker *taker)
{
    struct slabs *slabs = (struct slabs *)arena;
    if (size_class > slabs->shape.n_classes)
        return 0;
    struct slab_class *class = &slabs->classes[size_class];
    size_t n_taken = 0;
    for (uint32_t slab = class->partial, next; n_taken < count && slab != NO_FRAME; slab = next) {
        next = slabs->frames[slab].next;
        if (MEM_HAS_OS && taker && passes_over(taker, &slabs->frames[slab]))
            continue;
        MEM_ASSERT(frame_class(slabs, slab) == size_class && slab_of(slabs, slab) == slab);
        size_t n = min_size(count - n_taken, slabs->frames[slab].n_free);
        take_lowest(slabs, slab, class->size, end - n_taken, n);
        n_taken += n;
        if (slabs->frames[slab].n_free == 0)
            unlink_partial(slabs, class, slab);
    }
    class->n_live += n_taken;
    arena->used_bytes += n_taken * class->size;
    MEM_ASSERT(class->n_live <= class->n_objects);
    MEM_ASSERT((class->partial == NO_FRAME) == (class->n_live == class->n_objects));
    return n_taken;
}

/* offset / size without a division. It is exact if an object starts at `offset`. */
static size_t index_at(const struct slab_class *class, size_t offset)
{
    return (size_t)((uint64_t)offset * class->reciprocal >> 32);
}

/* Frees objects for as long as they are live ones of this slab, and returns how many. */
static size_t give_to_slab(struct slabs *slabs, const struct slab_class *class, uint32_t slab,
                           void *const *objects, size_t count)
{
    const struct slab_class shape = *class; /* a copy, which stores to `bits` cannot alias */
    uintptr_t start = (uintptr_t)frame_start(slabs, slab);
    size_t length = slab_capacity(slabs, slab) * shape.size;
    mem_word *bits = live_bits(slabs, slab);
    size_t first_word = slabs->frames[slab].first_word;

    size_t n = 0;
    for (; n < count; n++) {
        size_t offset = (uintptr_t)objects[n] - start;
        if (offset >= length)
            break;
        size_t index = index_at(&shape, offset), word = index / MEM_WORD_BITS;
        mem_word bit = bit_at(index);
        if (MEM_UNLIKELY(index * shape.size != offset || !(bits[word] & bit)))
            break;
        bits[word] ^= bit;
        first_word = min_size(first_word, word);
    }
    slabs->frames[slab].first_word = (uint32_t)first_word;
    return n;
}

size_t mem_slabs_give(struct mem_arena *arena, unsigned size_class, void *const *objects,
                      size_t count, struct mem_slab *opened)
{
    struct slabs *slabs = (struct slabs *)arena;
    *opened = (struct mem_slab){NULL, 0, 0};
    if (size_class > slabs->shape.n_classes)
        return 0;
    struct slab_class *class = &slabs->classes[size_class];
    size_t n_given = 0;
    while (n_given < count && arena_holds(arena, objects[n_given])) {
        size_t frame = frame_of(slabs, objects[n_given]);
        if (frame_class(slabs, frame) != size_class)
            break;
        uint32_t slab = (uint32_t)slab_of(slabs, frame);
        size_t n = give_to_slab(slabs, class, slab, objects + n_given, count - n_given);
        if (n == 0)
            break;
        n_given += n;

        struct frame *record = &slabs->frames[slab];
        MEM_ASSERT(record->n_free + n <= slab_capacity(slabs, slab));
        if (record->n_free == 0)
            link_partial(slabs, class, slab);
        record->n_free += (uint32_t)n;
        if (record->n_free == slab_capacity(slabs, slab) && !(MEM_HAS_OS && slabs->holds_empty)) {
            *opened = mem_slabs_remove(slabs, slab);
            break;
        }
        size_t n_live = slab_capacity(slabs, slab) - record->n_free;
        if (MEM_HAS_OS && !record->has_opened &&
            n_live * class->size + MEM_PAGE <= slab_bytes(slabs, slab)) {
            record->has_opened = true;
            *opened = (struct mem_slab){frame_start(slabs, slab), slab_bytes(slabs, slab), 0};
            break;
        }
    }
    MEM_ASSERT(class->n_live >= n_given && arena->used_bytes >= n_given * class->size);
    class->n_live -= n_given;
    arena->used_bytes -= n_given * class->size;
    return n_given;
}

unsigned mem_slabs_class_at(const struct mem_arena *arena, const void *address)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    size_t frame = frame_of(slabs, address);
    unsigned size_class = slabs->shape.n_classes ? frame_class(slabs, frame) : 0;
    if (size_class == 0)
        return 0;
    const struct slab_class *class = &slabs->classes[size_class];
    size_t slab = slab_of(slabs, frame);
    size_t offset = (size_t)((const char *)address - frame_start(slabs, slab));
    size_t index = index_at(class, offset);
    return index < slab_capacity(slabs, slab) && index * class->size == offset ? size_class : 0;
}

#endif
