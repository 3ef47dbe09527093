/*
 * Constant-time answers about addresses in OS regions, without a lock.
 *
 * The root has a leaf for each gigabyte of address space that an OS region has been in. A leaf says
 * which region each megabyte (a chunk) is part of, and, for pages that lie wholly in a slab, their
 * heap and size class. An OS region starts at a chunk's edge, so no two share one.
 *
 * The map is only a short cut. Where it is silent, as it is around a guest, lookup.c answers.
 */
#ifndef MEM_ADDRESS_MAP_H
#define MEM_ADDRESS_MAP_H

#include "heap.h"
#include "policy/classes.h"

#pragma GCC visibility push(hidden)

#define MAP_ADDRESS_BITS (sizeof(void *) > 4 ? 48 : 32)
#define MAP_LEAF_SHIFT   30
#define MAP_LEAF_BYTES   ((size_t)1 << MAP_LEAF_SHIFT)
#define MAP_N_LEAVES     ((size_t)1 << (MAP_ADDRESS_BITS - MAP_LEAF_SHIFT))

/*
 * A page's entry. Its fields lie where they take the fewest instructions to use:
 *
 *     [ slot | bits 12 to 19 of minus the slab's address | class: 7 bits, 0 for silence | 00000 ]
 *
 * So the map speaks only of a slab's first megabyte.
 */
#if MEM_MAX_HEAPS <= 1 << 12
typedef uint32_t map_entry;
#else
typedef uint64_t map_entry;
#endif
typedef _Atomic map_entry map_page;

enum { ENTRY_CLASS_SHIFT = 5, ENTRY_SLOT_SHIFT = 20, ENTRY_REACH = 1 << ENTRY_SLOT_SHIFT };
_Static_assert(MEM_MAX_CLASSES << ENTRY_CLASS_SHIFT < MEM_PAGE, "the class lies below the address");

static inline map_entry entry_for(unsigned slot, uintptr_t slab, unsigned size_class)
{
    return (map_entry)slot << ENTRY_SLOT_SHIFT | (map_entry)((0 - slab) % ENTRY_REACH) |
           size_class << ENTRY_CLASS_SHIFT;
}

static inline unsigned entry_slot(map_entry entry)
{
    return (unsigned)(entry >> ENTRY_SLOT_SHIFT);
}

/* The class, left where it lies: that is its bin's offset in bytes. */
static inline size_t entry_bin_offset(map_entry entry)
{
    return (size_t)entry % MEM_PAGE;
}

static inline size_t entry_offset_in_slab(map_entry entry, uintptr_t address)
{
    return ((size_t)entry - entry_bin_offset(entry) + address) % ENTRY_REACH;
}

struct map_chunk {
    _Atomic(struct mem_region *) region;
    _Atomic uint32_t limit; /* how many of its bytes the answer holds for; 0 if it has guests */
    uint16_t n_guests;      /* guarded by the registry */
    bool has_had_slabs;     /* guarded by the region's heap */
};

struct map_leaf {
    map_page pages[MAP_LEAF_BYTES / MEM_PAGE];
    struct map_chunk chunks[MAP_LEAF_BYTES / MEM_CHUNK];
};

extern _Atomic(struct map_leaf *) mem_map_root[MAP_N_LEAVES];

MEM_INLINE struct map_leaf *map_leaf_at(uintptr_t address)
{
    size_t index = address >> MAP_LEAF_SHIFT;
    if (MEM_UNLIKELY(index >= MAP_N_LEAVES))
        return NULL;
    return atomic_load_explicit(&mem_map_root[index], memory_order_acquire);
}

MEM_INLINE map_page *map_page_in(struct map_leaf *leaf, uintptr_t address)
{
    return &leaf->pages[address % MAP_LEAF_BYTES / MEM_PAGE];
}

MEM_INLINE struct map_chunk *map_chunk_in(struct map_leaf *leaf, uintptr_t address)
{
    return &leaf->chunks[address % MAP_LEAF_BYTES / MEM_CHUNK];
}

MEM_INLINE struct mem_region *map_region_at(const void *pointer)
{
    uintptr_t address = (uintptr_t)pointer;
    struct map_leaf *leaf = map_leaf_at(address);
    if (!leaf)
        return NULL;
    struct map_chunk *chunk = map_chunk_in(leaf, address);
    if (address % MEM_CHUNK >= atomic_load_explicit(&chunk->limit, memory_order_acquire))
        return NULL;
    return atomic_load_explicit(&chunk->region, memory_order_relaxed);
}

/* With the registry locked. */
void mem_map_add(struct mem_region *region);
void mem_map_remove(const struct mem_region *region);

/* With the slab's heap locked. Class 0 makes the map silent about it. */
void mem_map_set_slab(struct mem_span slab, unsigned slot, unsigned size_class);

/* Makes the map silent about all slabs in an OS region. */
void mem_map_clear_slabs(const struct mem_region *region);

#pragma GCC visibility pop

#endif
