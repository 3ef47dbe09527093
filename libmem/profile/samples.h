/*
 * The live samples. They are in a tree by address, so that a range of blocks that ends at once
 * takes its samples with it, and in a directory for readers.
 *
 * The fast paths know nothing of them. While a sample starts in a page, the page's entry sends
 * every free there to the slow path, and that asks a filter.
 */
#ifndef MEM_SAMPLES_H
#define MEM_SAMPLES_H

#include "heap/handles.h"
#include "owner/owner.h"

#if MEM_HAS_OS

#include "tool/memfit_process.h"

#pragma GCC visibility push(hidden)

struct mem_sample {
    struct mem_node node; /* its key is the block's address */
    struct mem_sample_record record;
    uintptr_t frames[];
};

extern struct mem_sample_directory mem_sample_places;

/* ---- With no lock held ---- */

/* One that is in no tree yet, or NULL if the OS refuses. Either of the next two ends it. */
struct mem_sample *mem_sample_new(const uintptr_t *frames, size_t n_frames);
void mem_sample_discard(struct mem_sample *sample);

/* For a block that the program has not been given yet. */
void mem_sample_attach(struct mem_sample *sample, const void *block);

/* For a block that is about to be freed or resized. NULL if it has none. */
struct mem_sample *mem_sample_detach(const void *block);

/* The same for a free, which does not end a bump heap's block. */
void mem_sample_note_free(const void *block);

/* Copies the sample at *place or the next one, and moves on. False at the end. */
bool mem_sample_copy(size_t *place, struct mem_sample_record *record,
                     uintptr_t frames[MEM_MOST_SAMPLE_FRAMES]);

/* ---- With the heap locked ---- */

#define heap_has_samples(heap) MEM_UNLIKELY(load_relaxed(heap_extra(heap, has_samples)))

void mem_samples_end_range(struct mem_heap *heap, const void *start, size_t size);
void mem_samples_end_heap(struct mem_heap *heap);
void mem_sample_end(struct mem_heap *heap, const void *block);
void mem_sample_move(struct mem_heap *heap, const void *from, const void *to);

#define samples_end_range(heap, start, size)                                                       \
    (heap_has_samples(heap) ? mem_samples_end_range(heap, start, size) : (void)0)
#define samples_end_heap(heap)  (heap_has_samples(heap) ? mem_samples_end_heap(heap) : (void)0)
#define sample_end(heap, block) (heap_has_samples(heap) ? mem_sample_end(heap, block) : (void)0)
#define sample_move(heap, from, to)                                                                \
    (heap_has_samples(heap) ? mem_sample_move(heap, from, to) : (void)0)

#pragma GCC visibility pop
#else
#define samples_end_range(heap, start, size) ((void)0)
#define samples_end_heap(heap)               ((void)0)
#define sample_end(heap, block)              ((void)0)
#define sample_move(heap, from, to)          ((void)0)
#endif

#endif
