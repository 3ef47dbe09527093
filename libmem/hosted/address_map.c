/* Keeps the address map true as regions and slabs come and go. */
#include "hosted/address_map.h"

_Atomic(struct map_leaf *) mem_map_root[MAP_N_LEAVES];

static uintptr_t end_of(const struct mem_region *region)
{
    return (uintptr_t)region->start + region->length;
}

/* The chunk after the one that holds `address`, or `end` if that comes first. */
static uintptr_t next_chunk(uintptr_t address, uintptr_t end)
{
    return address + min_size(MEM_CHUNK - address % MEM_CHUNK, end - address);
}

static struct map_chunk *chunk_at(uintptr_t address)
{
    struct map_leaf *leaf = map_leaf_at(address);
    return leaf ? map_chunk_in(leaf, address) : NULL;
}

/* The OS region that a chunk is part of, if the map knows of it. */
static struct mem_region *region_of(struct map_chunk *chunk)
{
    return chunk ? atomic_load_explicit(&chunk->region, memory_order_relaxed) : NULL;
}

static void update_limit(struct map_chunk *chunk, uintptr_t address)
{
    const struct mem_region *region = region_of(chunk);
    size_t limit = 0;
    if (region && chunk->n_guests == 0)
        limit = min_size(MEM_CHUNK, end_of(region) - align_down(address, MEM_CHUNK));
    atomic_store_explicit(&chunk->limit, (uint32_t)limit, memory_order_release);
}

/* Writes only to entries that are set, so that untouched parts of a leaf stay so. */
static void silence_pages(uintptr_t start, uintptr_t end)
{
    for (uintptr_t address = align_down(start, MEM_PAGE); address < end; address += MEM_PAGE) {
        struct map_leaf *leaf = map_leaf_at(address);
        map_page *page = leaf ? map_page_in(leaf, address) : NULL;
        if (page && atomic_load_explicit(page, memory_order_relaxed) != 0)
            atomic_store_explicit(page, 0, memory_order_relaxed);
    }
}

/* Leaves are never unmapped. If one cannot be had, the map is silent there. */
static void add_leaf(uintptr_t address)
{
    size_t index = address >> MAP_LEAF_SHIFT;
    if (index < MAP_N_LEAVES && !map_leaf_at(address))
        atomic_store_explicit(&mem_map_root[index],
                              (struct map_leaf *)mem_os_map(sizeof(struct map_leaf), 1),
                              memory_order_release);
}

static void set_chunks(const struct mem_region *region, struct mem_region *owner)
{
    uintptr_t start = (uintptr_t)region->start, end = end_of(region);
    for (uintptr_t address = start; address < end; address = next_chunk(address, end)) {
        if (owner && (address == start || address % MAP_LEAF_BYTES == 0))
            add_leaf(address);
        struct map_chunk *chunk = chunk_at(address);
        if (chunk) {
            atomic_store_explicit(&chunk->region, owner, memory_order_relaxed);
            update_limit(chunk, address);
        }
    }
}

static void count_guest(const struct mem_region *guest, int change)
{
    uintptr_t end = end_of(guest);
    for (uintptr_t at = (uintptr_t)guest->start; at < end; at = next_chunk(at, end)) {
        struct map_chunk *chunk = chunk_at(at);
        if (region_of(chunk)) {
            chunk->n_guests = (uint16_t)(chunk->n_guests + change);
            update_limit(chunk, at);
        }
    }
}

void mem_map_add(struct mem_region *region)
{
    if (region->from_os) {
        set_chunks(region, region);
    } else if (region->host && region->host->from_os) {
        count_guest(region, +1);
        /* These pages speak again when their slab is next made. */
        if (region->host->heap->caches)
            silence_pages((uintptr_t)region->start, end_of(region));
    }
}

void mem_map_remove(const struct mem_region *region)
{
    if (region->from_os)
        set_chunks(region, NULL);
    else if (region->host && region->host->from_os)
        count_guest(region, -1);
}

void mem_map_set_slab(struct mem_span slab, unsigned slot, unsigned size_class)
{
    uintptr_t start = (uintptr_t)slab.start;
    uintptr_t end = start + min_size(align_down(slab.size, MEM_PAGE), ENTRY_REACH);
    if (start % MEM_PAGE != 0)
        return;
    map_entry entry = entry_for(slot, start, size_class);
    for (uintptr_t at = start; at < end; at = next_chunk(at, end)) {
        struct map_chunk *chunk = chunk_at(at);
        if (!region_of(chunk))
            continue;
        chunk->has_had_slabs = true;
        map_page *pages = map_page_in(map_leaf_at(at), at);
        for (size_t i = 0, n_pages = (next_chunk(at, end) - at) / MEM_PAGE; i < n_pages; i++)
            atomic_store_explicit(&pages[i], entry, memory_order_relaxed);
    }
}

void mem_map_clear_slabs(const struct mem_region *region)
{
    uintptr_t end = end_of(region);
    for (uintptr_t at = (uintptr_t)region->start; at < end; at = next_chunk(at, end)) {
        struct map_chunk *chunk = chunk_at(at);
        if (chunk && chunk->has_had_slabs) {
            silence_pages(at, next_chunk(at, end));
            chunk->has_had_slabs = false;
        }
    }
}
