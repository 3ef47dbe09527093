#include "profile/samples.h"

#include "pages/cells.h"

#if MEM_HAS_OS

enum { FILTER_BITS = 16, FIRST_PLACES = 256, PLACES_PER_LOOK = 1024 };

/* It guards all here, and comes after a heap's lock. */
static struct mem_lock samples_lock;
static struct mem_node *samples;

/* How many samples have each hash. A free that finds none needs no lock. */
static _Atomic uint16_t sample_filter[1 << FILTER_BITS];

static _Atomic uint16_t *filter_for(const void *block)
{
    return &sample_filter[(uint64_t)(uintptr_t)block * 0x9E3779B97F4A7C15 >> (64 - FILTER_BITS)];
}

/* ---- The directory ---- */

/* A vacant place holds twice the number of the next, and 1; that of the last is the length. */
static uintptr_t first_places[FIRST_PLACES];
struct mem_sample_directory mem_sample_places = {first_places, 0};
static size_t places_room = FIRST_PLACES, first_vacant;

static void move_places(uintptr_t *places, size_t room)
{
    uintptr_t *old = mem_sample_places.places;
    __builtin_memcpy(places, old, mem_sample_places.length * sizeof *old);
    mem_sample_places.places = places;
    if (old != first_places)
        mem_os_unmap(old, places_room * sizeof *old);
    places_room = room;
}

static bool take_place(struct mem_sample *sample)
{
    if (first_vacant == places_room) {
        uintptr_t *larger = (uintptr_t *)mem_os_map(2 * places_room * sizeof *larger);
        if (!larger)
            return false;
        move_places(larger, 2 * places_room);
    }
    size_t place = first_vacant;
    bool is_new = place == mem_sample_places.length;
    sample->record.place = (uint32_t)place;
    sample->record.check = sample_check_of(&sample->record, sample->frames);
    first_vacant = is_new ? place + 1 : mem_sample_places.places[place] / 2;
    mem_sample_places.places[place] = (uintptr_t)&sample->record;
    mem_sample_places.length += is_new;
    return true;
}

static void leave_place(const struct mem_sample *sample)
{
    mem_sample_places.places[sample->record.place] = 2 * first_vacant + 1;
    first_vacant = sample->record.place;
    if (samples)
        return;
    mem_sample_places.length = first_vacant = 0;
    if (places_room != FIRST_PLACES)
        move_places(first_places, FIRST_PLACES);
}

bool mem_sample_copy(size_t *place, struct mem_sample_record *record,
                     uintptr_t frames[MEM_MOST_SAMPLE_FRAMES])
{
    for (bool is_found = false, is_at_end = false;;) {
        mem_lock(&samples_lock);
        for (size_t i = 0; i < PLACES_PER_LOOK && !is_found && !is_at_end; i++, ++*place) {
            is_at_end = *place >= mem_sample_places.length;
            is_found = !is_at_end && mem_sample_places.places[*place] % 2 == 0;
        }
        if (is_found) {
            const struct mem_sample *sample =
                NODE_OWNER(mem_sample_places.places[*place - 1], struct mem_sample, record);
            *record = sample->record;
            __builtin_memcpy(frames, sample->frames, (size_t)record->n_frames * sizeof *frames);
        }
        mem_unlock(&samples_lock);
        if (is_found || is_at_end)
            return is_found;
    }
}

/* ---- The tree. These need the heap locked too, which guards its pages' entries. ---- */

static struct mem_sample *first_in_range(uintptr_t start, size_t size)
{
    struct mem_node *node = mem_tree_find(samples, start, 0, 0);
    return node && node->key - start < size ? (struct mem_sample *)node : NULL;
}

/* Where a guest starts with its host's block, the block is the host's. */
static struct mem_region *region_of_block(const void *block)
{
    struct mem_region *region = region_at(block);
    return region && region->host && region->start == block ? region->host : region;
}

static void link_sample(struct mem_sample *sample, const void *block)
{
    _Atomic uint16_t *count = filter_for(block);
    sample->node = (struct mem_node){.key = (uintptr_t)block};
    mem_tree_insert(&samples, &sample->node);
    store_relaxed(*count, (uint16_t)(load_relaxed(*count) + 1));
    mem_map_divert_page(region_of_block(block), block, true);
}

/* A fixed heap's range takes in its descendants' blocks, whose pages its lock does not guard. Those
 * heaps are about to close. */
static void unlink_sample(const struct mem_heap *heap, struct mem_sample *sample)
{
    const void *block = (const void *)(uintptr_t)sample->node.key;
    _Atomic uint16_t *count = filter_for(block);
    mem_tree_remove(&samples, &sample->node);
    store_relaxed(*count, (uint16_t)(load_relaxed(*count) - 1));
    if (sample->record.handle == heap->handle &&
        !first_in_range(align_down((uintptr_t)block, MEM_PAGE), MEM_PAGE))
        mem_map_divert_page(region_of_block(block), block, false);
}

static struct mem_sample *remove_first(const struct mem_heap *heap, const void *start, size_t size)
{
    ASSERT_LOCKED(heap);
    mem_lock(&samples_lock);
    struct mem_sample *sample = first_in_range((uintptr_t)start, size);
    if (sample) {
        unlink_sample(heap, sample);
        leave_place(sample);
    }
    mem_unlock(&samples_lock);
    return sample;
}

static void discard_range(const struct mem_heap *heap, const void *start, size_t size)
{
    for (struct mem_sample *sample; (sample = remove_first(heap, start, size));)
        mem_sample_discard(sample);
}

/* A heap that rewinds for each request should not go on taking the lock for nothing. */
void mem_samples_end_range(struct mem_heap *heap, const void *start, size_t size)
{
    discard_range(heap, start, size);
    bool has_any = false;
    mem_lock(&samples_lock);
    for (const struct mem_region *region = heap->regions; region && !has_any; region = region->next)
        has_any = first_in_range((uintptr_t)region->start, region->length) != NULL;
    mem_unlock(&samples_lock);
    store_relaxed(heap_extra(heap, has_samples), has_any);
}

void mem_samples_end_heap(struct mem_heap *heap)
{
    for (const struct mem_region *region = heap->regions; region; region = region->next)
        discard_range(heap, region->start, region->length);
    store_relaxed(heap_extra(heap, has_samples), false);
}

void mem_sample_end(struct mem_heap *heap, const void *block)
{
    if (load_relaxed(*filter_for(block)) != 0)
        discard_range(heap, block, 1);
}

void mem_sample_move(struct mem_heap *heap, const void *from, const void *to)
{
    if (load_relaxed(*filter_for(from)) == 0)
        return;
    mem_lock(&samples_lock);
    struct mem_sample *sample = first_in_range((uintptr_t)from, 1);
    if (sample) {
        unlink_sample(heap, sample);
        link_sample(sample, to);
    }
    mem_unlock(&samples_lock);
}

/* ---- One sample's life ---- */

struct mem_sample *mem_sample_new(const uintptr_t *frames, size_t n_frames)
{
    struct mem_sample *sample = (struct mem_sample *)mem_cell_take(
        align_up(sizeof *sample + n_frames * sizeof *frames, CELL_STEP));
    if (sample) {
        sample->record = (struct mem_sample_record){.n_frames = n_frames};
        __builtin_memcpy(sample->frames, frames, n_frames * sizeof *frames);
    }
    return sample;
}

void mem_sample_discard(struct mem_sample *sample)
{
    mem_cell_give(sample);
}

void mem_sample_attach(struct mem_sample *sample, const void *block)
{
    struct mem_heap *heap = region_of_block(block)->heap;
    sample->record.handle = heap->handle;
    heap_lock_for_block(heap);
    store_relaxed(heap_extra(heap, has_samples), true);
    if (heap->growth)
        store_relaxed(heap->growth->has_extras, true);
    mem_lock(&samples_lock);
    bool has_place = take_place(sample);
    if (has_place)
        link_sample(sample, block);
    mem_unlock(&samples_lock);
    heap_unlock(heap);
    if (!has_place)
        mem_sample_discard(sample);
}

static MEM_NOINLINE struct mem_sample *detach_if_sampled(const void *block, bool is_free)
{
    const struct mem_region *region = region_of_block(block);
    struct mem_heap *heap = region ? region->heap : NULL;
    if (!heap || !heap_has_samples(heap) || (is_free && heap_rewinds(heap)))
        return NULL;
    heap_lock_for_block(heap);
    struct mem_sample *sample = remove_first(heap, block, 1);
    heap_unlock(heap);
    return sample;
}

struct mem_sample *mem_sample_detach(const void *block)
{
    return load_relaxed(*filter_for(block)) ? detach_if_sampled(block, false) : NULL;
}

void mem_sample_note_free(const void *block)
{
    struct mem_sample *sample =
        load_relaxed(*filter_for(block)) ? detach_if_sampled(block, true) : NULL;
    if (sample)
        mem_sample_discard(sample);
}

#endif
