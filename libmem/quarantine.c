#include "quarantine.h"

#include "block.h"
#include "seal.h"
#include "trailer.h"

enum { FEWEST_ENTRIES = 16, MOST_ENTRIES = 1024, BYTES_PER_ENTRY = 4096, HELD_SHARE = 8 };

#define DAMAGED_LIST "the list of freed blocks is damaged"

struct entry {
    struct mem_region *region;
    char *block;
    size_t size;
    uint32_t digest; /* of the block's bytes, while it is watched */
};

struct mem_quarantine {
    size_t oldest, count;
    size_t held_bytes;
    unsigned watching; /* the entries are with the policy already */
    struct entry ring[];
};

static size_t ring_length(size_t capacity)
{
    return min_size(max_size(capacity / BYTES_PER_ENTRY, FEWEST_ENTRIES), MOST_ENTRIES);
}

static struct entry *entry_at(const struct mem_heap *heap, size_t age)
{
    struct mem_quarantine *self = heap->quarantine;
    return &self->ring[(self->oldest + age) % ring_length(heap->first.capacity)];
}

size_t mem_quarantine_bytes(size_t capacity)
{
    return sizeof(struct mem_quarantine) + ring_length(capacity) * sizeof(struct entry);
}

void mem_quarantine_clear(struct mem_heap *heap)
{
    __builtin_memset(heap->quarantine, 0, sizeof(struct mem_quarantine));
}

static void release(struct mem_heap *heap, const struct entry *entry)
{
    struct mem_span span = policy_of(heap)->find(entry->region->arena, entry->block);
    if (mem_trailer_read(heap, span).state != MEM_BLOCK_FREED)
        mem_heap_note(heap, MEM_LATE_WRITE, entry->block, entry->size);
    mem_trailer_verify(heap, span);
    heap->quarantine->held_bytes -= entry->size;
    heap->hidden_bytes -= span.size;
    (void)block_give_back(entry->region, entry->block);
}

void mem_quarantine_add(struct mem_region *region, struct mem_span span, size_t size)
{
    struct mem_heap *heap = region->heap;
    struct mem_quarantine *self = heap->quarantine;
    size_t capacity = heap->first.capacity;
    while (self->count == ring_length(capacity) ||
           (self->count != 0 && self->held_bytes > capacity / HELD_SHARE)) {
        release(heap, entry_at(heap, 0));
        self->oldest = (self->oldest + 1) % ring_length(capacity);
        self->count--;
    }
    mem_trailer_bury(span, size);
    *entry_at(heap, self->count++) = (struct entry){region, span.start, size, 0};
    self->held_bytes += size;
    heap->hidden_bytes += size;
}

static uint32_t digest_of(const struct entry *entry)
{
    size_t size = min_size(entry->size, MEM_MOST_FILLED);
    sanitizer_reveal(entry->block, size);
    uint32_t digest = mem_digest(entry->block, size);
    sanitizer_hide(entry->block, size);
    return digest;
}

static void release_all(struct mem_heap *heap)
{
    for (size_t age = 0; age < heap->quarantine->count; age++)
        release(heap, entry_at(heap, age));
}

bool mem_quarantine_flush(struct mem_heap *heap)
{
    bool held_any = heap->quarantine->count != 0;
    release_all(heap);
    heap->quarantine->count = 0;
    return held_any;
}

void mem_quarantine_flush_and_watch(struct mem_heap *heap)
{
    if (heap->quarantine->watching)
        return;
    release_all(heap);
    for (size_t age = 0; age < heap->quarantine->count; age++)
        entry_at(heap, age)->digest = digest_of(entry_at(heap, age));
    heap->quarantine->watching = true;
}

static void check_watched(struct mem_heap *heap, const struct entry *entry)
{
    if (digest_of(entry) != entry->digest)
        mem_heap_note(heap, MEM_LATE_WRITE, entry->block, entry->size);
}

bool mem_quarantine_end_watch(struct mem_heap *heap)
{
    if (!heap->quarantine->watching)
        return true;
    for (size_t age = 0; age < heap->quarantine->count; age++)
        check_watched(heap, entry_at(heap, age));
    mem_quarantine_clear(heap);
    return !heap->finding.what;
}

static bool is_in_heap(const struct mem_heap *heap, const struct entry *entry)
{
    const struct mem_region *region = &heap->first;
    while (region && region != entry->region)
        region = region->next;
    return region && arena_holds(region->arena, entry->block) &&
           entry->size <= region->arena->size - (size_t)(entry->block - region->arena->base);
}

void mem_quarantine_check(struct mem_heap *heap)
{
    struct mem_quarantine *self = heap->quarantine;
    bool sound = self->count <= ring_length(heap->first.capacity);
    for (size_t age = 0; sound && age < self->count; age++) {
        const struct entry *entry = entry_at(heap, age);
        sound = is_in_heap(heap, entry);
        if (sound && self->watching)
            check_watched(heap, entry);
    }
    if (!sound)
        mem_heap_note(heap, DAMAGED_LIST, self, 0);
}

uint32_t mem_quarantine_fingerprint(const char *block, size_t size)
{
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15;
    uint64_t mixed = ((uintptr_t)block * golden_ratio ^ size) * golden_ratio;
    return (uint32_t)(mixed ^ mixed >> 32);
}

void mem_quarantine_reconcile(struct mem_heap *heap, uint32_t fingerprints)
{
    struct mem_quarantine *self = heap->quarantine;
    for (size_t age = 0; !self->watching && age < self->count; age++) {
        const struct entry *entry = entry_at(heap, age);
        fingerprints -= mem_quarantine_fingerprint(entry->block, entry->size);
    }
    if (fingerprints != 0)
        mem_heap_note(heap, DAMAGED_LIST, self, 0);
}
