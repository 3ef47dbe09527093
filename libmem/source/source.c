#include "source/source.h"

#include "budget/budget.h"
#include "owner/owner.h"
#include "pages/cells.h"

#if MEM_HAS_OS

/* A fixed heap gives pages to a descendant that may hold a few, unless it is a small buffer. */
enum { LEAST_LIMIT_IN_PAGES = 16 << 10, LEAST_BUFFER_GIVING_PAGES = 1 << 20 };

bool mem_source_gives_pages(const struct mem_heap *source, size_t limit)
{
    const struct mem_region *first = source ? source->regions : NULL;
    return !source ||
           (limit >= LEAST_LIMIT_IN_PAGES &&
            (first->is_from_os || (!first->host && first->length >= LEAST_BUFFER_GIVING_PAGES)));
}

size_t mem_source_unit(const struct mem_heap *source, bool is_paged)
{
    if (source)
        return is_paged ? MEM_PAGE : MEM_ALIGN;
    return is_paged ? mem_os_page_size() : CELL_STEP;
}

/* From a fixed heap, it covers that one's trailer, and the padding if it cannot align pages. */
size_t mem_source_capacity(const struct mem_heap *source, bool is_paged, size_t length)
{
    if (!source)
        return align_up(length, mem_source_unit(NULL, is_paged || length > largest_cell()));
    if (is_paged && !source_aligns_pages(source))
        return align_up(length, MEM_PAGE) + (heap_trailer(source) ? 2 : 1) * MEM_PAGE;
    return align_up(length + heap_trailer(source), mem_source_unit(source, is_paged));
}

size_t mem_source_header_bytes(const struct mem_heap *source, size_t length)
{
    return source ? align_up(length, MEM_ALIGN)
                  : mem_source_capacity(NULL, false, max_size(length, STOCKED_CELL));
}

/* A piece that waits is charged twice, which an ancestor's memfailafter would count as two. */
static void consider_waiting(const struct mem_heap *heap, struct mem_request *request, size_t size,
                             enum mem_paging paging)
{
    if (request->defers_mapping && request->supply.size == 0 && size > LARGEST_STOCKED_SPAN &&
        !mem_pool_has(size, paging) && mem_budget_allows_credit(parent_of(heap))) {
        request->supply.size = size;
        request->paging = paging;
    }
}

static struct mem_pages take_from_os(struct mem_request *request, size_t size,
                                     enum mem_paging paging)
{
    if (request_awaits_pages(request))
        return small_pages(NULL, 0);
    struct mem_pages memory = request->supply;
    if (memory.start && memory.size == size)
        request->supply.start = NULL;
    else
        memory = mem_memory_take(size, paging);
    request->is_zero = memory.is_zero;
    request->has_new_pages |= memory.is_zero;
    request->os_has_refused = !memory.start;
    return memory;
}

bool mem_source_take_piece(struct mem_region *draft, struct mem_request *request,
                           enum mem_paging paging)
{
    struct mem_heap *source = draft->heap->growth->source;
    if (!source) {
        consider_waiting(draft->heap, request, draft->capacity, paging);
        struct mem_pages memory = take_from_os(request, draft->capacity, paging);
        draft->start = memory.start;
        draft->length = draft->capacity;
        draft->is_from_os = draft->is_paged = draft->capacity >= mem_os_page_size();
        draft->may_be_huge = memory.may_be_huge;
        return draft->start != NULL;
    }
    bool is_aligned = draft->is_paged && source_aligns_pages(source);
    draft->length = draft->capacity - heap_trailer(source);
    draft->start = mem_fixed_take(source, request, draft->length, is_aligned ? MEM_PAGE : 0);
    request->is_zero = false;
    if (!draft->start)
        return false;
    if (draft->is_paged && !is_aligned) {
        draft->offset = (uint32_t)padding_before(draft->start, MEM_PAGE);
        draft->start += draft->offset;
        draft->length = align_down(draft->length - draft->offset, MEM_PAGE);
    }
    draft->host = request->region;
    draft->is_from_os = draft->is_paged && draft->host->is_from_os;
    return true;
}

/* Its header may lie in the pages that go. */
void mem_source_give_piece(const struct mem_region *piece, long keep)
{
    struct mem_region *host = piece->host;
    char *block = piece->start - piece->offset;
    if (!host) {
        mem_memory_give((struct mem_pages){block, piece->capacity, piece->may_be_huge, false},
                        keep);
        return;
    }
    if (keep == 0 && piece->is_from_os)
        (void)mem_os_discard(piece->start, piece->length);
    mem_fixed_give(host->heap, host, block);
}

char *mem_source_take_header(struct mem_heap *source, size_t size, struct mem_request *request)
{
    return source ? mem_fixed_take(source, request, size, 0)
                  : take_from_os(request, size, SMALL_PAGES).start;
}

void mem_source_give_header(struct mem_heap *heap, long keep)
{
    struct mem_heap *source = heap->growth->source;
    if (source)
        mem_fixed_give(source, region_at(heap), heap);
    else
        mem_memory_give(small_pages(heap, heap->growth->header_bytes), keep);
}

#else /* Without an OS the source is a fixed heap, and there are no pages. */

bool mem_source_gives_pages(const struct mem_heap *source, size_t limit)
{
    return (void)source, (void)limit, false;
}

size_t mem_source_unit(const struct mem_heap *source, bool is_paged)
{
    return (void)source, (void)is_paged, MEM_ALIGN;
}

size_t mem_source_capacity(const struct mem_heap *source, bool is_paged, size_t length)
{
    return (void)source, (void)is_paged, align_up(length + heap_trailer(source), MEM_ALIGN);
}

size_t mem_source_header_bytes(const struct mem_heap *source, size_t length)
{
    return (void)source, align_up(length, MEM_ALIGN);
}

bool mem_source_take_piece(struct mem_region *draft, struct mem_request *request,
                           enum mem_paging paging)
{
    struct mem_heap *source = draft->heap->growth->source;
    draft->length = draft->capacity - heap_trailer(source);
    draft->start = mem_fixed_take(source, request, draft->length, 0);
    draft->host = request->region;
    return (void)paging, draft->start != NULL;
}

void mem_source_give_piece(const struct mem_region *piece, long keep)
{
    (void)keep;
    mem_fixed_give(piece->host->heap, piece->host, piece->start);
}

char *mem_source_take_header(struct mem_heap *source, size_t size, struct mem_request *request)
{
    return mem_fixed_take(source, request, size, 0);
}

void mem_source_give_header(struct mem_heap *heap, long keep)
{
    (void)keep;
    mem_fixed_give(heap->growth->source, region_at_nested(heap), heap);
}

#endif
