/* Opening and extending: check the request, lay out the memory, then register it. */
#include "checked/quarantine.h"
#include "checked/trailer.h"
#include "heap/checksum.h"
#include "heap/handles.h"
#include "owner/owner.h"
#include "pages/pool.h"
#include "request/lifetime.h"
#include "request/nesting.h"
#include "request/pieces.h"
#include "request/reclaim.h"
#include "request/region.h"
#include "request/request.h"

#define QUOTE(text)   #text
#define TEXT_OF(name) QUOTE(name)

enum {
    /* A growing heap's slabs and quarantine are those of a fixed heap of at most this size. */
    LARGEST_SCALE = 4 << 20,
    CHILD_QUARANTINE_SCALE = 0,
    /* In a buffer this small, room for objects is worth more than caches. */
    LARGEST_UNCACHED_POOL = 4 << 10,
    /* A child takes whole pages if it may hold a few, and its parent is not a small buffer. */
    LEAST_LIMIT_IN_PAGES = 16 << 10,
    LEAST_BUFFER_GIVING_PAGES = 1 << 20,
};

/* ---- A heap's own data ---- */

struct heap_draft {
    struct mem_heap heap;
    uint32_t sizes[MEM_BUILT(MEM_SLAB) ? MEM_MAX_SLAB_SIZES : 1];
};

static int choose_policy(const struct mem_opening *opening, struct heap_draft *draft)
{
    struct mem_heap *heap = &draft->heap;
    zero_bytes(heap, sizeof *heap);
    heap->flags = opening->flags;
    heap->successes_left = -1;
    unsigned flags = heap->flags & ~MEM_BUILT(MEM_OPTIONS);
    heap->policy = MEM_ONLY_POLICY ? NULL : mem_policy_for(flags);
    if (MEM_ONLY_POLICY ? flags != MEM_ONLY_POLICY : !heap->policy)
        return mem_misuse(opening->call, "flags 0x%x are not one policy and options of this build",
                          heap->flags);
    if (!heap_knows_blocks(heap) && (heap->flags & MEM_OPTIONS & ~(unsigned)MEM_UNSHARED))
        return mem_misuse(opening->call, "flags 0x%x: bump takes no option but MEM_UNSHARED",
                          heap->flags);
    return 0;
}

/* For a heap of n_bytes; `is_exact` says that its arena will be so long. */
MEM_ALWAYS_INLINE struct mem_refusal configure(const struct mem_opening *opening,
                                               struct heap_draft *draft, size_t n_bytes,
                                               bool is_exact)
{
    struct mem_heap *heap = &draft->heap;
    if (MEM_BUILT(MEM_SLAB)) {
        heap->config.sizes = draft->sizes;
        heap->config.n_sizes = 0;
    }
    if (MEM_BUILT(MEM_CHECKED | MEM_TAGGED))
        heap->config.trailer = trailer_bytes(heap);
    heap->config.grows = opening->source != 0;
    if (heap_has(heap, MEM_CHECKED))
        heap->quarantine_length =
            mem_quarantine_length(opening->source > MEM_OS ? CHILD_QUARANTINE_SCALE : n_bytes);
    if (!policy_of(heap)->configure)
        return (struct mem_refusal){NULL, {0}};
    struct mem_params params = {n_bytes, opening->parm1, opening->parm2};
    struct mem_refusal refusal = policy_of(heap)->configure(&heap->config, &params, is_exact);
#if MEM_BUILT(MEM_SLAB)
    if (heap_has(heap, MEM_SLAB)) {
        bool is_single = opening->buffer && opening->parm1 == 0 && heap->config.n_sizes == 1 &&
                         (!MEM_HAS_OS || n_bytes <= LARGEST_UNCACHED_POOL);
        heap->policy = is_single ? &mem_single_slab_policy : &mem_slab_policy;
    }
#endif
    return refusal;
}

static size_t quarantine_offset(const struct mem_heap *heap)
{
    return sizeof *heap + align_up(heap_sizes_bytes(heap), sizeof(uint64_t));
}

/* Of its struct, its sizes and its quarantine. */
static size_t heap_bytes(const struct mem_heap *heap)
{
    return quarantine_offset(heap) +
           (heap_has(heap, MEM_CHECKED) ? mem_quarantine_bytes(heap->quarantine_length) : 0);
}

static struct mem_heap *place_heap(const struct heap_draft *draft, char *at)
{
    sanitizer_show(at, heap_bytes(&draft->heap));
    struct mem_heap *heap = copy_bytes(at, &draft->heap, sizeof *heap);
    if (MEM_BUILT(MEM_SLAB))
        heap->config.sizes = copy_bytes(heap + 1, draft->sizes, heap_sizes_bytes(heap));
    if (heap_has(heap, MEM_CHECKED)) {
        heap->quarantine = (struct mem_quarantine *)(at + quarantine_offset(heap));
        mem_quarantine_clear(heap);
    }
#if MEM_HAS_OS
    atomic_init(&heap->keep, heap_has(heap, MEM_GENERAL) ? USUAL_KEEP : -1);
    heap->has_caching = classes_of(heap) && heap_trailer(heap) == 0 && !MEM_TRACKS_BLOCKS;
#endif
    /* Other threads' calls reach these, to take back caches and pages. */
    if (heap_has_caching(heap) || heap_ages_pages(heap))
        heap->flags &= ~(unsigned)MEM_UNSHARED;
    return heap;
}

/* ---- The regions of fixed heaps ---- */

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

/* A macro, so that a build with short messages does not work out what is needed. */
#define too_small(call, n_bytes, needed)                                                           \
    mem_misuse(call, "%ld bytes is too small: %ld are needed", (long)(n_bytes), (long)(needed))

/* Describes the caller's buffer, or new memory from the OS. */
static int obtain_region(const char *call, struct mem_region *draft, char *buffer, size_t n_bytes,
                         const struct mem_layout *layout)
{
    zero_bytes(draft, sizeof *draft);
    draft->start = buffer;
    draft->length = draft->capacity = n_bytes;
#if MEM_HAS_OS
    if (!buffer) {
        draft->length = layout->base + layout->arena_size;
        draft->start = mem_os_map(draft->length);
        if (!draft->start) {
            mem_roots_reclaim();
            mem_pool_unmap();
            draft->start = mem_os_map(draft->length);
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

/* With the registry locked. */
static bool add_region(const struct mem_region *draft, const struct mem_layout *layout)
{
    struct mem_heap *heap = draft->heap;
    heap_lock_nested(heap);
    struct mem_region *region = mem_region_open(draft, layout, region_is_from_os(draft));
    if (MEM_HAS_OS && !region) {
        heap_unlock_nested(heap);
        return false;
    }
    if (MEM_HAS_OS && !heap->preferred)
        heap->preferred = region;
    if (heap->peak_bytes == 0)
        heap->least_free = SIZE_MAX; /* all banks that come before the first block count */
    heap_update_peak(heap);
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

/* Control data grows with the buffer, so this iterates until it fits. */
static size_t bytes_needed(const struct mem_opening *opening, struct heap_draft *draft)
{
    for (size_t n_bytes = (size_t)opening->n_bytes;;) {
        struct mem_layout layout =
            mem_region_lay_out(&draft->heap, opening->buffer, n_bytes, heap_bytes(&draft->heap));
        if (layout.arena_size != 0 || layout.needed > MEM_MAX_ARENA)
            return layout.arena_size ? n_bytes : layout.needed;
        n_bytes = max_size(layout.needed, n_bytes + 1);
        (void)configure(opening, draft, n_bytes, !opening->buffer);
    }
}

int mem_open_fixed(const struct mem_opening *opening)
{
    const char *call = opening->call;
    size_t n_bytes = (size_t)opening->n_bytes;
    struct heap_draft draft;
    if (choose_policy(opening, &draft) != 0 ||
        check_range(call, opening->buffer, opening->n_bytes) != 0)
        return -1;
    struct mem_refusal refusal = configure(opening, &draft, n_bytes, !opening->buffer);
    if (refusal.format)
        return mem_misuse(call, refusal.format, refusal.values[0], refusal.values[1]);
    struct mem_layout layout =
        mem_region_lay_out(&draft.heap, opening->buffer, n_bytes, heap_bytes(&draft.heap));
    if (layout.arena_size == 0)
        return too_small(call, n_bytes, bytes_needed(opening, &draft));
    struct mem_region region;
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
        region.heap = place_heap(&draft, region.start + layout.header);
        region.heap->handle = handle;
#if MEM_HAS_OS
        region.heap->lock = &mem_slots[handle - FIRST_FIXED_HANDLE].lock;
#endif
        if (add_region(&region, &layout) || !MEM_HAS_OS) {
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
    struct mem_layout layout = mem_region_lay_out(heap, buffer, (size_t)n_bytes, 0);
    if (layout.arena_size == 0)
        return too_small(call, (size_t)n_bytes, layout.needed);
    struct mem_region region;
    if (obtain_region(call, &region, buffer, (size_t)n_bytes, &layout) != 0)
        return -1;
    region.heap = heap;

    int number = EINVAL;
    mem_lock(&mem_registry_lock);
    const char *obstacle = mem_nesting_survey(&region);
    if (region.host && mem_nesting_is_inside(region.host->heap, heap))
        obstacle = MEM_MESSAGE("buffer %p lies inside the heap it would extend");
    if (!obstacle && !add_region(&region, &layout)) {
        number = ENOMEM;
        obstacle = MEM_MESSAGE(NO_ROOM_TO_RECORD);
    }
    mem_unlock(&mem_registry_lock);
    return obstacle ? refuse_region(call, &region, number, obstacle) : 0;
}

/* ---- Growing heaps ---- */

static bool gives_pages(const struct mem_heap *parent)
{
    if (!MEM_HAS_OS || parent->growth)
        return MEM_HAS_OS && parent->growth->takes_pages;
    const struct mem_region *first = parent->regions;
    return region_is_from_os(first) || (!first->host && first->length >= LEAST_BUFFER_GIVING_PAGES);
}

static bool should_take_pages(const struct mem_growth *growth)
{
    return growth->limit >= LEAST_LIMIT_IN_PAGES && gives_pages(growth->parent);
}

void mem_set_limit(struct mem_heap *heap, size_t limit)
{
    struct mem_growth *growth = heap->growth;
    ASSERT_LOCKED(heap);
    growth->limit = limit;
    if (MEM_HAS_OS && !growth->takes_pages && should_take_pages(growth))
        growth->takes_pages = true;
}

/* Takes the block that will hold the heap, and fills in the rest of `growth`. */
static char *take_own_block(const char *call, struct mem_growth *growth)
{
    if (!growth->parent) {
#if MEM_HAS_OS
        bool is_zero;
        return mem_pool_take(growth->own_bytes, 1, &is_zero);
#else
        return NULL;
#endif
    }
    mem_heap_share(growth->parent);
    struct mem_request request = {call, (long)growth->own_bytes, .tag = MEM_CHILD_TAG,
                                  .is_for_child = true};
    char *block = mem_take_cached_for_child(growth->parent, growth->own_bytes, 1);
    if (!block)
        block = mem_request_serve(growth->parent, &request);
    growth->host = block ? region_at(block) : NULL;
    atomic_store_explicit(&growth->takes_pages, should_take_pages(growth), memory_order_relaxed);
    return block;
}

static void link_sibling(struct mem_heap **first, struct mem_heap *heap)
{
    heap->growth->link = first;
    heap->growth->next_sibling = *first;
    if (*first)
        (*first)->growth->link = &heap->growth->next_sibling;
    *first = heap;
}

static void add_child(struct mem_heap *parent, struct mem_heap *child)
{
    heap_lock_nested(parent);
    link_sibling(&parent->first_child, child);
    heap_update_checksum(parent);
    heap_unlock_nested(parent);
}

static int find_parent(const struct mem_opening *opening, struct mem_heap **parent)
{
    if (opening->source == MEM_OS)
        return MEM_HAS_OS ? 0 : mem_misuse(opening->call, "this build has no OS to take from");
    *parent = mem_heap_for(opening->call, opening->source);
    if (*parent && heap_has(*parent, MEM_SLAB | MEM_BUMP))
        return mem_misuse(opening->call, "heap %d is slab or bump, and so cannot be a parent",
                          opening->source);
    return *parent ? 0 : -1;
}

int mem_open_growing(const struct mem_opening *opening)
{
    const char *call = opening->call;
    struct heap_draft draft;
    struct mem_growth growth = {.limit = (size_t)opening->n_bytes, .takes_pages = true};
    if (find_parent(opening, &growth.parent) != 0 || choose_policy(opening, &draft) != 0)
        return -1;
    if (opening->n_bytes < 0)
        return mem_misuse(call, "limit %ld is negative", opening->n_bytes);
    struct mem_refusal refusal =
        configure(opening, &draft, min_size(growth.limit, LARGEST_SCALE), false);
    if (refusal.format)
        return mem_misuse(call, refusal.format, refusal.values[0], refusal.values[1]);

    size_t growth_offset = heap_bytes(&draft.heap);
    growth.own_bytes = align_up(growth_offset + sizeof growth, MEM_ALIGN);
#if MEM_HAS_OS
    if (!growth.parent)
        growth.own_bytes = align_up(growth.own_bytes, mem_os_page_size());
#endif
    growth.held = growth.peak_held = growth.own_bytes;
    if (growth.limit < growth.own_bytes)
        return too_small(call, growth.limit, growth.own_bytes);
    char *block = take_own_block(call, &growth);
    if (!block)
        return mem_report(ENOMEM, call, "source %d has no room for another heap", opening->source);

    struct mem_heap *heap = place_heap(&draft, block);
    heap->flags &= ~(unsigned)MEM_UNSHARED; /* other threads' calls take back its pieces */
    heap->growth = __builtin_memcpy(block + growth_offset, &growth, sizeof growth);
#if MEM_HAS_OS
    heap->lock = &heap->growth->lock;
#endif
    mem_lock(&mem_registry_lock);
    int handle = heap->handle = mem_handle_choose_growing();
    if (handle >= 0) {
        mem_heap_update(heap);
        if (growth.parent)
            add_child(growth.parent, heap);
#if MEM_HAS_OS
        else
            link_sibling(&mem_first_root, heap);
#endif
        mem_handle_open(heap);
    } else {
        mem_heap_give_back(heap, 0);
    }
    mem_unlock(&mem_registry_lock);
    return handle >= 0 ? handle : mem_report(ENOMEM, call, "no room to record another heap");
}
