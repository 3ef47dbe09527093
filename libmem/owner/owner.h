/*
 * From an address to the innermost region that holds it, and to that region's heap.
 *
 * With an OS, the page table shows regions that are whole pages (map.c), in constant time. A sorted
 * array shows all others, here called buffers (buffers.c), in O(log n). Neither search takes a lock
 * or reads a region, which might be closing. Without an OS there is one list (bare.c).
 */
#ifndef MEM_OWNER_H
#define MEM_OWNER_H

#include "heap/lock.h"
#include "pages/table.h"

#pragma GCC visibility push(hidden)

/* The caller of these four holds a lock: the registry, or that of a heap. */

/* False if there is no room to record it. A region that cannot be paged becomes a buffer. */
bool mem_owner_add(struct mem_region *region);

/* No region may be left inside it. */
void mem_owner_remove(const struct mem_region *region);

/* False if a region's edge is inside the range. Otherwise *host is the region around it, if any. */
bool mem_owner_find_host(const char *start, size_t length, struct mem_region **host);

/* Whether a guest starts in a live block. */
bool mem_owner_has_guest(struct mem_span block);

/* The heap that holds an address, or -1. */
int mem_owner_handle_at(const void *address);

struct mem_region *mem_owner_search(const void *address);

#if MEM_HAS_OS

/* NULL unless the page table alone can tell. */
MEM_INLINE struct mem_region *paged_region_at(const void *pointer)
{
    uintptr_t address = (uintptr_t)pointer;
    struct mem_leaf *leaf;
    if (MEM_LIKELY(find_first_leaf(address, &leaf))) {
        const struct mem_chunk *chunk = chunk_in(leaf, address);
        struct mem_region *region =
            atomic_load_explicit(&leaf->regions[page_index(address)].region, memory_order_relaxed);
        if (!region)
            region = atomic_load_explicit(&chunk->region, memory_order_relaxed);
        if (MEM_LIKELY(region && !atomic_load_explicit(&chunk->n_buffers, memory_order_relaxed)))
            return region;
    }
    return NULL;
}

MEM_INLINE struct mem_region *region_at(const void *pointer)
{
    struct mem_region *region = paged_region_at(pointer);
    return MEM_LIKELY(region) ? region : mem_owner_search(pointer);
}

#define region_at_nested region_at

/* Gives each page of a piece that has `entries` its record, or takes that away. */
MEM_INLINE void owner_map_pages(struct mem_region *piece, bool is_there)
{
    page_entry step = is_there && piece->shortcut == MEM_QUICK_SHORTCUT ? make_entry(0, 2, 0) : 0;
    page_entry entry = is_there ? make_entry(piece->heap->handle, 0, 0) : 0;
    _Atomic page_entry *at = piece->entries, *end = at + piece->length / MEM_PAGE;
    do {
        store_relaxed(*at, entry += step);
        store_relaxed(*region_beside(at), is_there ? piece : NULL);
    } while (++at != end);
}

/* Whether an object's page has an entry that does not show it, so that it may be free and yet have
 * no key: see cache/key.h. */
bool mem_map_hides_object(const struct mem_region *region, const void *object);

/* The offset of the bin for a loose object that starts at an address in the region, or 0. */
size_t mem_map_loose_bin(const struct mem_region *region, const void *address);

/* The next five need the region's heap locked. */

/* Enters a new slab's pages, so that memfree can cache its objects without a search. */
void mem_map_add_slab(const struct mem_region *region, struct mem_slab slab, size_t object_size,
                      size_t bin_offset);

/* The same for a loose object, until it is given to the policy or resized. */
void mem_map_add_loose(const struct mem_region *region, const void *object, size_t bin_offset);

/* Shows the objects of a page up to this one; and hides all of a range's again. */
void mem_map_show_objects(const struct mem_region *region, const void *last);
void mem_map_hide_objects(const struct mem_region *region, const char *start, size_t size);

/* Sends all frees in a live block's page to the slow path, or ends that. */
void mem_map_divert_page(const struct mem_region *region, const void *block, bool is_diverted);

/* Clears those entries for the pages of a range. */
void mem_map_clear_objects(const struct mem_region *region, const char *start, size_t size);

/* Unmaps the array of buffers, which must be empty, when the library is unloaded. */
void mem_buffers_unload(void);

#else
#define region_at mem_owner_search

extern struct mem_region *mem_known_regions;

MEM_ALWAYS_INLINE bool range_holds(const char *start, size_t length, const void *address)
{
    return (uintptr_t)address - (uintptr_t)start < length;
}

/* The same for a caller that holds the lock. */
MEM_ALWAYS_INLINE struct mem_region *region_at_nested(const void *address)
{
    struct mem_region *region = mem_known_regions;
    while (region && !range_holds(region->start, region->length, address))
        region = region->next_known;
    return region;
}

/* The first region that overlaps a range, or NULL. Likewise. */
MEM_ALWAYS_INLINE struct mem_region *region_overlapping(const char *start, size_t length)
{
    struct mem_region *region = mem_known_regions;
    while (region && !range_holds(region->start, region->length, start) &&
           !range_holds(start, length, region->start))
        region = region->next_known;
    return region;
}
#endif

#pragma GCC visibility pop

#endif
