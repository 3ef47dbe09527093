/* Opening and extending a fixed heap: check the request, lay out the memory, then register it. */
#include "heap/handles.h"
#include "lifetime/draft.h"
#include "lifetime/nesting.h"
#include "pages/pool.h"
#include "reclaim/shortage.h"
#include "region/layout.h"

#define QUOTE(text)   #text
#define TEXT_OF(name) QUOTE(name)

static int check_range(const char *call, const char *buffer, long n_bytes)
{
    if (n_bytes < 0)
        return mem_misuse(call, "size %ld is negative", n_bytes);
    if ((size_t)n_bytes > MEM_MAX_ARENA || (uintptr_t)buffer > UINTPTR_MAX - (size_t)n_bytes)
        return mem_report(is_from_os(buffer) ? ENOMEM : EINVAL, call,
                          "%ld bytes is too large: a region holds at most %ld", n_bytes,
                          (long)MEM_MAX_ARENA);
    return 0;
}

#if MEM_HAS_OS
/* Control data and the first blocks are sparse, so a heap that is little used costs little. */
static bool map_region(struct mem_region *draft, const struct mem_layout *layout)
{
    enum mem_paging paging =
        layout->arena_size > LEAST_UNBARRED ? paging_for(USUAL_PAGES) : SMALL_PAGES;
    draft->start = mem_os_map_paged(draft->length, paging);
    if (draft->start && !mem_pool_commit(draft->start, layout->base)) {
        mem_os_unmap(draft->start, draft->length);
        draft->start = NULL;
    }
    draft->may_be_huge = paging != SMALL_PAGES;
    if (draft->start && paging == USUAL_PAGES)
        mem_os_advise_huge_pages(draft->start, layout->base + LEAST_UNBARRED, false);
    return draft->start != NULL;
}
#endif

/* Describes the caller's buffer, or new memory from the OS. */
static int obtain_region(const char *call, struct mem_region *draft, char *buffer, size_t n_bytes,
                         const struct mem_layout *layout)
{
    draft->start = buffer;
    draft->length = draft->capacity = n_bytes;
#if MEM_HAS_OS
    if (!buffer) {
        draft->length = layout->base + layout->arena_size;
        if (!map_region(draft, layout)) {
            (void)mem_tree_squeeze(NULL, NULL);
            mem_pool_unmap();
            (void)map_region(draft, layout);
        }
        draft->is_from_os = draft->is_paged = true;
        if (!draft->start)
            return mem_report(ENOMEM, call, "the OS refused %ld bytes", (long)layout->arena_size);
    }
#else
    (void)call, (void)layout;
#endif
    return 0;
}

bool mem_region_add_fixed(const struct mem_region *draft, const struct mem_layout *layout)
{
    struct mem_heap *heap = draft->heap;
    heap_lock_nested(heap);
    struct mem_region *region = mem_region_open(draft, layout, region_is_from_os(draft));
    if (MEM_HAS_OS && !region) {
        heap_unlock_nested(heap);
        return false;
    }
    if (heap->peak_bytes == 0)
        heap->least_free = heap->room_bytes; /* all banks that come before the first block count */
    mem_heap_update(heap);
    heap_unlock_nested(heap);
    mem_nesting_count(region, +1);
    return true;
}

#define NO_ROOM_TO_RECORD "no room to record the region at %p"

static int refuse_region(const char *call, const struct mem_region *draft, int number,
                         const char *format)
{
#if MEM_HAS_OS
    if (draft->is_from_os)
        mem_os_unmap(draft->start, draft->length);
#endif
    return mem_report_chosen(number, call, format, format, draft->start);
}

MEM_INLINE struct mem_layout lay_out_first(const struct mem_opening *opening,
                                           const struct heap_draft *draft, size_t n_bytes)
{
    return mem_region_lay_out(draft->policy, &draft->config, opening->buffer, n_bytes,
                              draft_bytes(draft, sizeof(struct mem_heap)));
}

/* Control data grows with the buffer, so this iterates until it fits. */
static size_t bytes_needed(const struct mem_opening *opening, struct heap_draft *draft)
{
    for (size_t n_bytes = (size_t)opening->n_bytes;;) {
        struct mem_layout layout = lay_out_first(opening, draft, n_bytes);
        if (layout.arena_size != 0 || layout.needed > MEM_MAX_ARENA)
            return layout.arena_size ? n_bytes : layout.needed;
        n_bytes = max_size(layout.needed, n_bytes + 1);
        (void)draft_configure(draft, opening, n_bytes);
    }
}

int mem_open_fixed(const struct mem_opening *opening)
{
    const char *call = opening->call;
    size_t n_bytes = (size_t)opening->n_bytes;
    struct heap_draft draft;
    if (draft_choose_policy(&draft, opening) != 0 ||
        check_range(call, opening->buffer, opening->n_bytes) != 0)
        return -1;
    struct mem_refusal refusal = draft_configure(&draft, opening, n_bytes);
    if (refusal.format)
        return mem_misuse(call, refusal.format, refusal.values[0], refusal.values[1]);
    struct mem_layout layout = lay_out_first(opening, &draft, n_bytes);
    if (layout.arena_size == 0)
        return too_small(call, n_bytes, bytes_needed(opening, &draft));
    struct mem_region region;
    region_start_draft(&region, NULL, draft.policy);
    if (obtain_region(call, &region, opening->buffer, n_bytes, &layout) != 0)
        return -1;

    int number = EINVAL, handle = -1;
    mem_lock(&mem_registry_lock);
    const char *obstacle = mem_nesting_survey(&region);
    if (!obstacle && (handle = mem_handle_choose_fixed()) < 0) {
        number = EMFILE;
        obstacle = MEM_MESSAGE("all " TEXT_OF(MEM_MAX_HEAPS) " heaps are open");
    }
    if (!obstacle) {
        region.heap = draft_place(&draft, region.start + layout.header, sizeof(struct mem_heap));
        region.heap->handle = handle;
#if MEM_HAS_OS
        region.heap->lock = &mem_slots[handle - FIRST_FIXED_HANDLE].lock;
        region.heap->lock->rank = RANK_FIXED_HEAP;
#endif
        if (mem_region_add_fixed(&region, &layout) || !MEM_HAS_OS) {
            mem_handle_open(region.heap);
        } else {
            number = ENOMEM;
            obstacle = MEM_MESSAGE(NO_ROOM_TO_RECORD);
        }
    }
    mem_unlock(&mem_registry_lock);
    return obstacle ? refuse_region(call, &region, number, obstacle) : handle;
}

int mem_extend(const char *call, struct mem_heap *heap, char *buffer, long n_bytes)
{
    if (heap->growth)
        return mem_misuse(call, "heap %d grows by itself; memlimit lets it grow more",
                          heap->handle);
    if (check_range(call, buffer, n_bytes) != 0)
        return -1;
    struct mem_layout layout =
        mem_region_lay_out(heap->policy, &heap->config, buffer, (size_t)n_bytes, 0);
    if (layout.arena_size == 0)
        return too_small(call, (size_t)n_bytes, layout.needed);
    struct mem_region region;
    region_start_draft(&region, heap, heap->policy);
    if (obtain_region(call, &region, buffer, (size_t)n_bytes, &layout) != 0)
        return -1;

    int number = EINVAL;
    mem_lock(&mem_registry_lock);
    const char *obstacle = mem_nesting_survey(&region);
    if (region.host && mem_nesting_is_inside(region.host->heap, heap))
        obstacle = MEM_MESSAGE("buffer %p lies inside the heap it would extend");
    if (!obstacle && !mem_region_add_fixed(&region, &layout)) {
        number = ENOMEM;
        obstacle = MEM_MESSAGE(NO_ROOM_TO_RECORD);
    }
    mem_unlock(&mem_registry_lock);
    return obstacle ? refuse_region(call, &region, number, obstacle) : 0;
}
