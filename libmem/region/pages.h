/*
 * The pages of a heap's regions: which are free, which count against limits, and which are huge.
 * All of this needs the heap locked.
 *
 * A free marks the pages that it touches, as pages/idle.h says. A sweep asks the policy which
 * marked pages are wholly free, and gives those up once they are old enough, or at once in a
 * shortage. In a piece from the OS they then stop counting, and a block that is later placed on one
 * is charged for it again. A new piece is not marked page by page: it is unswept until its first
 * sweep.
 */
#ifndef MEM_REGION_PAGES_H
#define MEM_REGION_PAGES_H

#include "heap/schedule.h"
#include "region/commit.h"
#include "region/request.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* The free pages of a smaller piece are not worth a system call, unless room is short. */
#define LEAST_AGEING_PIECE ((size_t)32 << 10)

/* Whether its free pages go back with time. */
MEM_INLINE bool region_ages_pages(const struct mem_region *region)
{
    long keep = heap_keep(region->heap);
    return keep >= 0 && region->is_from_os && !region_is_large(region) &&
           (region->capacity >= LEAST_AGEING_PIECE || !region->heap->growth || keep == 0);
}

MEM_INLINE bool region_tracks_pages(const struct mem_region *region)
{
    return region->counts_pages || region_ages_pages(region);
}

/* ---- Marking ---- */

/* For a range in which pages may have become free. */
void mem_region_mark(struct mem_region *region, char *start, size_t size);

/* For one that is now a hole, or part of one. Its pages go at once if the heap keeps none. */
void mem_region_mark_hole(struct mem_region *region, char *start, size_t size);

/* For a region in which any page may be free; and for a heap whose pages did not age until now. */
void mem_region_mark_all(struct mem_region *region);
void mem_heap_mark_pages(struct mem_heap *heap);

MEM_INLINE void region_note_holes(struct mem_region *region, char *start, size_t size)
{
    if (region_tracks_pages(region))
        mem_region_mark(region, start, size);
}

MEM_INLINE void region_note_hole(struct mem_region *region, char *start, size_t size)
{
    if (region_tracks_pages(region) && (!region->is_unswept || heap_keep(region->heap) == 0))
        mem_region_mark_hole(region, start, size);
}

/* For a piece that has just joined its heap. A young heap needs no more than the flags. */
MEM_INLINE void region_start_tracking(struct mem_region *piece)
{
    piece->is_unswept = piece->counts_pages;
    if (heap_is_young(piece->heap) && piece->capacity < LEAST_AGEING_PIECE &&
        heap_keep(piece->heap) != 0)
        return;
    if (region_tracks_pages(piece))
        mem_region_mark_all(piece);
}

/* Whether slabs of small objects, whose pages are all touched, take so many bytes at least. */
static inline bool region_is_dense(const struct mem_region *region, size_t size)
{
    const struct mem_class_ops *classes = classes_in(region);
    return classes && classes->dense_bytes && classes->dense_bytes(region->arena) >= size;
}

void mem_region_raise_used_end(struct mem_region *region, size_t end);

MEM_INLINE void region_note_use(struct mem_region *region, const char *start, size_t size)
{
    size_t end = (size_t)(start - region->start) + size;
    if (end > region->used_end && region_ages_pages(region))
        mem_region_raise_used_end(region, end);
}

/* ---- Giving pages up ---- */

/* True if the caller must now bar the region from huge pages, or the kernel would fill its gaps
 * again. They also came in whole, so pages that no block has reached are in memory, and no free has
 * marked those. */
static inline bool region_forget_huge_pages(struct mem_region *region)
{
    bool was_huge = region->may_be_huge;
    region->may_be_huge = false;
    region->is_unswept |= was_huge;
    return was_huge;
}

/* Counts down a region's free pages, and returns the bytes that it gave back. */
size_t mem_region_age_pages(struct mem_region *region, struct mem_sweep how);

/* For pages that have just become AGE_UNCOUNTED. */
void mem_region_note_uncounted(struct mem_region *region, size_t n_bytes);

/* ageing.c: counts down the free pages of all regions that age. It may take detours. */
struct mem_sweep mem_heap_age_pages(struct mem_heap *heap, unsigned n_periods);

/* For a shortage: gives up each free page that a limit counts. False if there was none. */
bool mem_heap_uncount_pages(struct mem_heap *heap);

/* Gives up every free page, marked or not, and returns how many bytes they span. */
size_t mem_heap_trim_pages(struct mem_heap *heap);

/* ---- Counting them again. Where a limit is in the way these fail, and set request->blocker. ----
 */

#define region_has_uncounted(region) ((region)->uncounted_bytes != 0)
#define region_lacks_control(region) ((region)->has_uncounted_control)

bool mem_region_count(struct mem_region *region, struct mem_request *request, char *start,
                      size_t size);

/* A policy may do no more than free a block until this has succeeded. */
bool mem_region_count_control(struct mem_region *region, struct mem_request *request);

MEM_INLINE bool region_commit_for(struct mem_region *region, struct mem_request *request,
                                  char *start, size_t size)
{
    if (region_commit(region, start, size))
        return (void)region, (void)start, (void)size, true;
    request->os_has_refused = true;
    return false;
}

/* For a block that the policy has just made, and for the hole that may start after it. */
MEM_INLINE bool region_count_pages(struct mem_region *region, struct mem_request *request,
                                   char *block, size_t size)
{
    return region_commit_for(region, request, block, size) &&
           (MEM_LIKELY(!region_has_uncounted(region)) ||
            mem_region_count(region, request, block, size + region->policy->hole_margin));
}

MEM_INLINE bool region_count_object(struct mem_region *region, struct mem_request *request,
                                    char *object, size_t size)
{
    return region_commit_for(region, request, object, size) &&
           (!region_has_uncounted(region) || mem_region_count(region, request, object, size));
}

/* After that has failed and the block is gone again: gives back the pages that the policy touched.
 */
void mem_region_undo_writes(struct mem_region *region, char *block, size_t size);

/* For a slab that has become a hole. Its first page now holds the hole's links, so if that does not
 * count, it takes the place of one that does. */
void mem_region_count_hole(struct mem_region *region, char *start, size_t size);

/* For a piece that is closing. */
void mem_region_forget_uncounted(const struct mem_region *region);

#pragma GCC visibility pop
#else
#define region_note_hole(region, start, size)             ((void)(start), (void)(size))
#define region_note_holes(region, start, size)            ((void)(start), (void)(size))
#define region_note_use(region, start, size)              ((void)0)
#define region_has_uncounted(region)                      false
#define region_lacks_control(region)                      ((void)(region), false)
#define region_count_pages(region, request, block, size)  ((void)(size), true)
#define region_count_object(region, request, block, size) ((void)(request), (void)(size), true)
#define mem_region_count_control(region, request)         true
#define mem_region_undo_writes(region, block, size)       ((void)0)
#define mem_region_count_hole(region, start, size)        ((void)0)
#define mem_region_forget_uncounted(region)               ((void)0)
#define mem_heap_uncount_pages(heap)                      false
#define mem_map_add_slab(region, slab, size, bin)         ((void)0)
#define mem_map_show_objects(region, last)                ((void)(region))
#define mem_map_clear_objects(region, start, size)        ((void)0)
#endif

#endif
