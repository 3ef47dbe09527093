#include "checked/quarantine.h"

#include "checked/trailer.h"
#include "heap/checksum.h"
#include "os/commit.h"

enum { FEWEST_ENTRIES = 16, MOST_ENTRIES = 1024, BYTES_PER_ENTRY = 4096, HELD_SHARE = 8 };

#define MOST_HELD_BYTES ((size_t)256 << 20)
#define DAMAGED_LIST    "the list of freed blocks is damaged"

struct freed_block {
    struct mem_region *region;
    char *block;
    size_t size;
    uint32_t checksum; /* of the block's bytes, while it is remembered */
};

struct mem_quarantine {
    size_t oldest, count;
    size_t held_bytes;
    unsigned is_remembering; /* the entries are with the policy already */
    struct freed_block ring[];
};

uint16_t mem_quarantine_length(size_t capacity)
{
    return (uint16_t)min_size(max_size(capacity / BYTES_PER_ENTRY, FEWEST_ENTRIES), MOST_ENTRIES);
}

static struct freed_block *entry_at(const struct mem_heap *heap, size_t age)
{
    struct mem_quarantine *self = heap->quarantine;
    return &self->ring[(self->oldest + age) % heap->quarantine_length];
}

size_t mem_quarantine_bytes(size_t length)
{
    return sizeof(struct mem_quarantine) + length * sizeof(struct freed_block);
}

void mem_quarantine_clear(struct mem_heap *heap)
{
    __builtin_memset(heap->quarantine, 0, sizeof(struct mem_quarantine));
}

static void release_entry(struct mem_heap *heap, const struct freed_block *entry,
                          mem_releaser *release)
{
    struct mem_span span = policy_in(entry->region)->find(entry->region->arena, entry->block);
    if (mem_trailer_read(heap, span).state != MEM_BLOCK_FREED)
        mem_heap_defer(heap, MEM_LATE_WRITE, entry->block, entry->size);
    mem_trailer_verify(heap, span);
    heap->quarantine->held_bytes -= entry->size;
    add_relaxed(heap->withheld_bytes, 0 - span.size);
    (void)release(entry->region, entry->block);
}

void mem_quarantine_add(struct mem_region *region, struct mem_span span, size_t size,
                        mem_releaser *release)
{
    struct mem_heap *heap = region->heap;
    struct mem_quarantine *self = heap->quarantine;
    size_t most_bytes = min_size(heap_ceiling(heap) / HELD_SHARE, MOST_HELD_BYTES);
    while (self->count == heap->quarantine_length ||
           (self->count != 0 && self->held_bytes > most_bytes)) {
        release_entry(heap, entry_at(heap, 0), release);
        self->oldest = (self->oldest + 1) % heap->quarantine_length;
        self->count--;
    }
    mem_trailer_bury(span, size);
    *entry_at(heap, self->count++) = (struct freed_block){region, span.start, size, 0};
    self->held_bytes += size;
    add_relaxed(heap->withheld_bytes, size);
}

static uint32_t checksum_of(const struct freed_block *entry)
{
    size_t size = min_size(entry->size, MEM_MOST_FILLED);
    if (!is_committed(entry->block, size))
        return 0;
    sanitizer_reveal(entry->block, size);
    uint32_t checksum = mem_checksum(entry->block, size);
    sanitizer_hide(entry->block, size);
    return checksum;
}

static void release_all(struct mem_heap *heap, mem_releaser *release)
{
    for (size_t age = 0; age < heap->quarantine->count; age++)
        release_entry(heap, entry_at(heap, age), release);
}

bool mem_quarantine_flush(struct mem_heap *heap, mem_releaser *release)
{
    bool held_any = heap->quarantine->count != 0;
    release_all(heap, release);
    heap->quarantine->count = 0;
    return held_any;
}

void mem_quarantine_flush_and_remember(struct mem_heap *heap, mem_releaser *release)
{
    if (heap->quarantine->is_remembering)
        return;
    release_all(heap, release);
    for (size_t age = 0; age < heap->quarantine->count; age++)
        entry_at(heap, age)->checksum = checksum_of(entry_at(heap, age));
    heap->quarantine->is_remembering = true;
}

static void check_remembered(struct mem_heap *heap, const struct freed_block *entry)
{
    if (checksum_of(entry) != entry->checksum)
        mem_heap_defer(heap, MEM_LATE_WRITE, entry->block, entry->size);
}

bool mem_quarantine_forget(struct mem_heap *heap)
{
    if (!heap->quarantine->is_remembering)
        return true;
    for (size_t age = 0; age < heap->quarantine->count; age++)
        check_remembered(heap, entry_at(heap, age));
    mem_quarantine_clear(heap);
    return !heap->error.what;
}

bool mem_quarantine_is_remembering(const struct mem_heap *heap)
{
    return heap->quarantine->is_remembering;
}

static bool is_in_heap(const struct mem_heap *heap, const struct freed_block *entry)
{
    const struct mem_region *region = heap->regions;
    while (region && region != entry->region)
        region = region->next;
    return region && arena_holds(region->arena, entry->block) &&
           entry->size <= region->arena->size - (size_t)(entry->block - region->arena->base);
}

void mem_quarantine_check(struct mem_heap *heap)
{
    struct mem_quarantine *self = heap->quarantine;
    bool sound = self->count <= heap->quarantine_length;
    for (size_t age = 0; sound && age < self->count; age++) {
        const struct freed_block *entry = entry_at(heap, age);
        sound = is_in_heap(heap, entry);
        if (sound && self->is_remembering)
            check_remembered(heap, entry);
    }
    if (!sound)
        mem_heap_defer(heap, DAMAGED_LIST, self, 0);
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
    for (size_t age = 0; !self->is_remembering && age < self->count; age++) {
        const struct freed_block *entry = entry_at(heap, age);
        fingerprints -= mem_quarantine_fingerprint(entry->block, entry->size);
    }
    if (fingerprints != 0)
        mem_heap_defer(heap, DAMAGED_LIST, self, 0);
}
