/*
 * Where a growing heap's memory comes from. All heaps of a tree share one source, however deep they
 * are: pages of the OS (os.c), or the blocks of the fixed heap at its root (fixed.c). The tree
 * itself is only counters, which the caller charges.
 */
#ifndef MEM_SOURCE_H
#define MEM_SOURCE_H

#include "region/layout.h"
#include "region/request.h"

#include "pages/pool.h"

#pragma GCC visibility push(hidden)

/* Here `source` is that fixed heap, or NULL for the OS. A piece is either whole pages, which can be
 * found and given back one by one, or of any size. */

/* Whether its pieces are whole pages, unless a limit leaves no room for one. */
bool mem_source_gives_pages(const struct mem_heap *source, size_t limit);

/* What a piece's capacity is a multiple of. */
size_t mem_source_unit(const struct mem_heap *source, bool is_paged);

/* The capacity of a piece of at least `length` bytes. */
size_t mem_source_capacity(const struct mem_heap *source, bool is_paged, size_t length);

/* Fills in a draft that has its heap, its capacity and is_paged. Sets request->is_zero, or on
 * failure who refused. */
bool mem_source_take_piece(struct mem_region *draft, struct mem_request *request,
                           enum mem_paging paging);

/* For a piece that is closed. `keep` is how long the pool of pages keeps it. */
void mem_source_give_piece(const struct mem_region *piece, long keep);

/* The same three for the header of a heap. */
size_t mem_source_header_bytes(const struct mem_heap *source, size_t length);
char *mem_source_take_header(struct mem_heap *source, size_t size, struct mem_request *request);
void mem_source_give_header(struct mem_heap *heap, long keep);

/* ---- fixed.c ---- */

/* Whether its policy can place a block at a page. If not, a piece of pages is padded. */
MEM_INLINE bool source_aligns_pages(const struct mem_heap *source)
{
    const struct mem_policy *policy = policy_of(source);
    return !policy->admits || policy->admits(&source->config, MEM_PAGE, MEM_PAGE);
}

/* Sets request->region. The source is locked for the second, and not for the others. */
char *mem_fixed_take(struct mem_heap *source, struct mem_request *request, size_t size,
                     size_t alignment);
char *mem_fixed_take_locked(struct mem_heap *source, struct mem_request *request, size_t size,
                            size_t alignment);
void mem_fixed_give(struct mem_heap *source, struct mem_region *host, void *block);

/* ---- os.c ---- */

#if MEM_HAS_OS

/* The size of the usual header, of which threads keep a stock. */
#define STOCKED_CELL                                                                               \
    align_up(max_size(sizeof(struct mem_heap) + sizeof(struct mem_growth),                         \
                      QUICK_LISTS * sizeof(void *)),                                               \
             MEM_CACHE_LINE)

/* Threads stock spans up to this size, if that is a power of two. */
#define LARGEST_STOCKED_SPAN ((size_t)256 << 10)

/* A cell if `size` is less than a page, and else pages. `start` is NULL if the OS refuses. */
struct mem_pages mem_memory_take(size_t size, enum mem_paging paging);
void mem_memory_give(struct mem_pages memory, long keep);

/* Grows pages, or returns false. With `may_copy` it fails only if the OS refuses, and yet no more
 * than a few of them are ever in memory twice. */
bool mem_memory_grow(struct mem_pages *pages, size_t new_size, bool may_copy);

/* For a block that has its pages to itself: the library cannot know how much of it will be used. */
static inline enum mem_paging paging_for_block(size_t size)
{
    return size >= LEAST_UNBARRED ? paging_for(USUAL_PAGES) : SMALL_PAGES;
}

/* Copies from pages that are about to be freed, and gives them back as it goes. */
void mem_memory_move(char *to, char *from, size_t size);

/* Returns a stock's cells and spans, for a caller that may use it. */
void mem_memory_unstock(struct mem_stock *stock);

#endif

#pragma GCC visibility pop

#endif
