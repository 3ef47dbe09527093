/*
 * The page table: a record for each page that the library uses, found without a lock.
 *
 * A leaf covers 256 MiB of addresses. The root is a hash table of leaves, in which leaves in a row
 * do not collide. idle.c keeps the pages' ages, and owner/map.c all else.
 */
#ifndef MEM_TABLE_H
#define MEM_TABLE_H

#include "base/atomic.h"
#include "os/os.h"
#include "policy/policy.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

#define LEAF_BYTES ((size_t)256 << 20)
#define LEAF_PAGES (LEAF_BYTES / MEM_PAGE)

/* Hundreds of large fixed heaps need many slots. For malloc, a byte's worth saves an instruction.
 */
#ifdef MEM_MALLOC
#define ROOT_SLOTS (sizeof(void *) > 4 ? 256 : 16)
#else
#define ROOT_SLOTS (sizeof(void *) > 4 ? 4096 : 16)
#endif

/* A chunk's record stands for those of its pages, so that a large region is quick to enter. */
#define MEM_CHUNK ((size_t)1 << 20)

struct mem_region;

/*
 * A page's entry has all that memfree needs to cache a block:
 *
 *     [ the offset of its bin: 16 bits | its last object: 16 bits | the heap's handle: 32 bits ]
 *
 * The offset is 0 unless objects of a slab start in the page. Of the last object that it shows, the
 * entry has the address's low bits. In a piece that has quick lists that field is instead twice the
 * page's number in the piece, counting from 1, which leads to the piece's header.
 */
typedef uint64_t page_entry;

MEM_INLINE page_entry make_entry(int handle, uintptr_t last_object, size_t bin_offset)
{
    return (page_entry)bin_offset << 48 | (page_entry)(uint16_t)last_object << 32 |
           (uint32_t)handle;
}

MEM_INLINE int entry_handle(page_entry entry)
{
    return (int)(uint32_t)entry;
}

MEM_INLINE uint16_t entry_last_object(page_entry entry)
{
    return (uint16_t)(entry >> 32);
}

MEM_INLINE struct mem_region *entry_quick_piece(page_entry entry, const void *address)
{
    size_t field = (size_t)(entry >> 32);
    uintptr_t next_page = align_down((uintptr_t)address, MEM_PAGE) + MEM_PAGE;
    return field - 1 < UINT16_MAX ? (struct mem_region *)(next_page - field * (MEM_PAGE / 2))
                                  : NULL;
}

MEM_INLINE size_t entry_bin_offset(page_entry entry)
{
    return (size_t)(entry >> 48);
}

/* While a slab's page holds a sample, its last object is shown as so far away that the fast paths
 * take no address in the page for an object. */
#define DIVERSION ((page_entry)0x8000 << 32)

MEM_INLINE page_entry without_diversion(page_entry entry, const void *address)
{
    uint16_t distance = (uint16_t)(entry_last_object(entry) - (uintptr_t)address + 0x4000);
    return distance >= 0x8000 ? entry ^ DIVERSION : entry;
}

struct mem_chunk {
    _Atomic(struct mem_region *) region;
    atomic_int handle;
    _Atomic uint16_t n_buffers; /* regions in it that this table does not show */
    atomic_bool has_had_slabs;
};

struct mem_leaf {
    _Atomic page_entry entries[LEAF_PAGES];
    union {
        _Atomic(struct mem_region *) region;
        page_entry as_wide_as_an_entry;
    } regions[LEAF_PAGES];
    uint8_t ages[LEAF_PAGES];
    uintptr_t number;
    _Atomic(struct mem_leaf *) next; /* in the same slot of the root */
    struct mem_chunk chunks[LEAF_BYTES / MEM_CHUNK];
};

/* The same page's place in `regions`. */
#define region_beside(entry)                                                                       \
    ((_Atomic(struct mem_region *) *)((char *)(entry) + offsetof(struct mem_leaf, regions)))

/* Each slot's first leaf, and its number. */
struct mem_root {
    atomic_uintptr_t numbers[ROOT_SLOTS];
    uintptr_t entries[ROOT_SLOTS]; /* where page 0's entry would be; set before the number */
    _Atomic(struct mem_leaf *) leaves[ROOT_SLOTS];
};

extern struct mem_root mem_root;

/* False also for a leaf that is not the first in its slot. */
MEM_INLINE bool find_first_leaf(uintptr_t address, struct mem_leaf **leaf)
{
    uintptr_t number = address / LEAF_BYTES, slot = number % ROOT_SLOTS;
    if (MEM_UNLIKELY(!atomic_equals(&mem_root.numbers[slot], number)))
        return false;
    *leaf = atomic_load_explicit(&mem_root.leaves[slot], memory_order_relaxed);
    return true;
}

/* Likewise, for the fast paths. */
MEM_INLINE bool find_entry(const void *address, page_entry *entry)
{
    uintptr_t number = (uintptr_t)address / LEAF_BYTES, slot = number % ROOT_SLOTS;
    const struct mem_root *root = &mem_root;
    __asm__("" : "+r"(root)); /* or gcc computes the address of each array anew */
    if (MEM_UNLIKELY(!atomic_equals(&root->numbers[slot], number)))
        return false;
    uintptr_t place = root->entries[slot] + (uintptr_t)address / MEM_PAGE * sizeof *entry;
    *entry = atomic_load_explicit((_Atomic page_entry *)place, memory_order_relaxed);
    return true;
}

struct mem_leaf *mem_table_search(uintptr_t address);

/* NULL if there is none. */
MEM_INLINE struct mem_leaf *leaf_at(uintptr_t address)
{
    struct mem_leaf *leaf;
    return find_first_leaf(address, &leaf) ? leaf : mem_table_search(address);
}

MEM_INLINE size_t page_index(uintptr_t address)
{
    return address / MEM_PAGE % LEAF_PAGES;
}

MEM_INLINE struct mem_chunk *chunk_in(struct mem_leaf *leaf, uintptr_t address)
{
    return &leaf->chunks[address % LEAF_BYTES / MEM_CHUNK];
}

/* The next multiple of `step` after `address`, or `end` if that comes first. */
static inline uintptr_t next_boundary(uintptr_t address, uintptr_t end, size_t step)
{
    return address + min_size(step - address % step, end - address);
}

/* Makes sure that a range has leaves. False if the OS refuses one. */
bool mem_table_cover(const void *start, size_t size);

/* Gives back the memory of the records of a range that no region is in. */
void mem_table_forget(const void *start, size_t size);

/* Unmaps every leaf, when the library is unloaded. */
void mem_table_unload(void);

#pragma GCC visibility pop
#endif

#endif
