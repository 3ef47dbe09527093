/* The pages of a heap's regions: which are free, and whether they are huge. All of this needs the
 * heap locked. */
#ifndef MEM_REGION_PAGES_H
#define MEM_REGION_PAGES_H

#include "heap/schedule.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* A smaller piece gives its pages back only when it goes back whole. */
#define LEAST_AGEING_PIECE ((size_t)32 << 10)

MEM_INLINE bool region_ages_pages(const struct mem_region *region)
{
    return heap_ages_pages(region->heap) && region->is_from_os && !region->is_solo &&
           (region->capacity >= LEAST_AGEING_PIECE || !region->heap->growth);
}

/* Starts the time to live of the pages that a range touches. */
void mem_region_mark_idle(struct mem_region *region, char *start, size_t size);

/* The same for a range that is free, whose pages go back at once if the heap keeps none. */
void mem_region_free_pages(struct mem_region *region, char *start, size_t size);

void mem_region_raise_high_water(struct mem_region *region, char *end);

MEM_INLINE void idle_note_free(struct mem_region *region, char *start, size_t size)
{
    if (region_ages_pages(region))
        mem_region_free_pages(region, start, size);
}

MEM_INLINE void idle_note_holes(struct mem_region *region, char *start, size_t size)
{
    if (region_ages_pages(region))
        mem_region_mark_idle(region, start, size);
}

/* For objects that went back to slabs which stay. Those remember it, so no page is marked. */
MEM_INLINE void idle_note_objects(struct mem_region *region, size_t n_bytes)
{
    if (!region_ages_pages(region))
        return;
    region->has_idle_pages = true;
    region->heap->idle_bytes += n_bytes;
    schedule_sweep(region->heap);
}

MEM_INLINE void idle_note_use(struct mem_region *region, char *start, size_t size)
{
    if (start + size > region->high_water && region_ages_pages(region))
        mem_region_raise_high_water(region, start + size);
}

/* Counts down the free pages of all regions. True if some have time left. */
bool mem_heap_sweep_pages(struct mem_heap *heap, unsigned n_periods);

/* Starts the time to live of every free page, for a heap whose pages did not age until now. */
void mem_heap_mark_free_pages(struct mem_heap *heap);

/* Gives back every free page, and returns how many bytes they span. */
size_t mem_heap_discard_free_pages(struct mem_heap *heap);

#pragma GCC visibility pop
#else
#define idle_note_free(region, start, size)        ((void)(start), (void)(size))
#define idle_note_holes(region, start, size)       ((void)(start), (void)(size))
#define idle_note_objects(region, n_bytes)         ((void)0)
#define idle_note_use(region, start, size)         ((void)0)
#define mem_map_add_slab(region, slab, size, bin)  ((void)0)
#define mem_map_clear_objects(region, start, size) ((void)0)
#endif

#endif
