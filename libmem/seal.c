#include "seal.h"

uint32_t mem_digest(const void *bytes, size_t size)
{
    enum { ODD_MULTIPLIER = 0x01000193 };
    uint32_t digest = (uint32_t)(uintptr_t)bytes;
    const char *at = bytes;
    for (uint32_t word; size >= sizeof word; at += sizeof word, size -= sizeof word) {
        __builtin_memcpy(&word, at, sizeof word);
        digest = ((digest << 13 | digest >> 19) ^ word) * ODD_MULTIPLIER;
    }
    while (size-- > 0)
        digest = (digest ^ (unsigned char)*at++) * ODD_MULTIPLIER;
    return digest;
}

static uint32_t header_seal(const struct mem_region *region)
{
    return mem_digest(region, offsetof(struct mem_region, seal));
}

static uint32_t arena_seal(const struct mem_region *region)
{
    return mem_digest(region->arena, offsetof(struct mem_arena, used_bytes));
}

void mem_region_seal(struct mem_region *region)
{
    region->seal = header_seal(region);
    region->arena_seal = arena_seal(region);
}

bool mem_region_is_intact(const struct mem_region *region)
{
    return region->seal == header_seal(region) && region->arena_seal == arena_seal(region);
}

static uint32_t heap_seal(const struct mem_heap *heap)
{
    return mem_digest(heap, offsetof(struct mem_heap, seal));
}

static uint32_t sizes_seal(const struct mem_heap *heap)
{
    return heap_sizes_bytes(heap) ? mem_digest(heap->config.sizes, heap_sizes_bytes(heap)) : 0;
}

void mem_heap_seal(struct mem_heap *heap)
{
    sanitizer_reveal(heap, sizeof *heap); /* the seal covers padding too */
    heap->seal = heap_seal(heap);
    heap->sizes_seal = sizes_seal(heap);
}

bool mem_heap_is_intact(const struct mem_heap *heap)
{
    return heap->seal == heap_seal(heap) && heap->sizes_seal == sizes_seal(heap);
}
