/* meminit, meminit_at and memextend: check the request, lay out a region, then register it. */
#include "cache.h"
#include "nesting.h"
#include "quarantine.h"
#include "region.h"
#include "seal.h"
#include "trailer.h"

#define QUOTE(text)   #text
#define TEXT_OF(name) QUOTE(name)

/* The parts of a heap's header that follow its struct. */
struct heap_parts {
    size_t sizes, quarantine, caches;
};

static unsigned next_slot; /* guarded by the registry */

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

static int too_small(const char *call, size_t n_bytes, size_t needed)
{
    return mem_misuse(call, "%ld bytes is too small: %ld are needed", (long)n_bytes, (long)needed);
}

/* The caller's buffer, or new memory from the OS. */
static char *obtain(const char *call, char *buffer, const struct mem_layout *layout)
{
    if (!is_from_os(buffer))
        return buffer;
    char *start = mem_os_map(layout->base + layout->arena_size, MEM_CHUNK);
    if (!start)
        (void)mem_report(ENOMEM, call, "the OS refused %ld bytes", (long)layout->arena_size);
    return start;
}

static struct mem_region describe(char *start, bool from_os, size_t n_bytes,
                                  const struct mem_layout *layout)
{
    return (struct mem_region){
        .arena = (struct mem_arena *)(start + layout->control),
        .start = start,
        .length = from_os ? layout->base + layout->arena_size : n_bytes,
        .capacity = n_bytes,
        .from_os = from_os,
    };
}

static void install(struct mem_region *region, const struct mem_layout *layout)
{
    mem_region_start(region, region->start + layout->base, layout->arena_size,
                     MEM_HAS_OS && region->from_os);
    mem_region_seal(region);
    mem_nesting_add(region);
}

static int refuse(const char *call, const struct mem_region *region, struct obstacle obstacle)
{
    if (region->from_os)
        mem_os_unmap(region->start, region->length);
    return mem_report(obstacle.error, call, obstacle.format, region->start);
}

/* ---- A new heap ---- */

static int choose_policy(const char *call, struct mem_heap *draft)
{
    unsigned flags = draft->flags & ~MEM_BUILT(MEM_OPTIONS);
    draft->policy = MEM_ONLY_POLICY ? NULL : mem_policy_for(flags);
    if (MEM_ONLY_POLICY ? flags != MEM_ONLY_POLICY : !draft->policy)
        return mem_misuse(call, "flags 0x%x are not one policy and options of this build",
                          draft->flags);
    if (!heap_knows_blocks(draft) && (draft->flags & MEM_OPTIONS & ~(unsigned)MEM_UNSHARED))
        return mem_misuse(call, "flags 0x%x: bump takes no option but MEM_UNSHARED", draft->flags);
    return 0;
}

MEM_ALWAYS_INLINE struct mem_refusal configure(struct mem_heap *draft,
                                               const struct mem_params *params, bool exact)
{
    draft->config =
        (struct mem_config){.sizes = draft->config.sizes, .trailer = trailer_bytes(draft)};
    if (!policy_of(draft)->configure)
        return (struct mem_refusal){NULL, {0}};
    return policy_of(draft)->configure(&draft->config, params, exact);
}

static struct mem_layout lay_out_heap(const struct mem_heap *draft, const char *buffer,
                                      size_t n_bytes, struct heap_parts *parts)
{
    parts->sizes = align_up(heap_sizes_bytes(draft), sizeof(void *));
    parts->quarantine = heap_has(draft, MEM_CHECKED) ? mem_quarantine_bytes(n_bytes) : 0;
    parts->caches = mem_caches_bytes(draft, n_bytes, !buffer);
    size_t header_bytes = sizeof *draft + parts->sizes + parts->quarantine + parts->caches;
    return mem_region_lay_out(draft, buffer, n_bytes, header_bytes);
}

/* Whether its defaults or its header depend on the heap's size. */
static bool scales(const struct mem_heap *draft)
{
    return policy_of(draft)->configure || policy_of(draft)->classes || heap_has(draft, MEM_CHECKED);
}

/* For a heap that scales, what one size needs may not be enough for that size. */
static size_t bytes_needed(struct mem_heap *draft, const char *buffer, struct mem_params params)
{
    for (;;) {
        struct heap_parts parts;
        struct mem_layout layout = lay_out_heap(draft, buffer, params.n_bytes, &parts);
        if (layout.arena_size != 0 || layout.needed > MEM_MAX_ARENA)
            return layout.arena_size ? params.n_bytes : layout.needed;
        params.n_bytes = max_size(layout.needed, params.n_bytes + 1);
        (void)configure(draft, &params, !buffer);
    }
}

static struct mem_heap *place_heap(const struct mem_heap *draft, char *at, struct heap_parts parts)
{
    struct mem_heap *heap = __builtin_memcpy(at, draft, sizeof *heap);
    at += sizeof *heap;
    heap->config.sizes = __builtin_memcpy(at, draft->config.sizes, heap_sizes_bytes(draft));
    at += parts.sizes;
    heap->first.heap = heap;
    heap->floor = &heap->first;
    if (heap_has(heap, MEM_CHECKED)) {
        heap->quarantine = (struct mem_quarantine *)at;
        mem_quarantine_clear(heap);
    }
    if (parts.caches)
        mem_caches_init(heap, at + parts.quarantine);
    /* A thread's exit empties its cache at any moment, so a heap with caches keeps its lock. */
    if (!(heap->flags & MEM_UNSHARED) || heap->caches)
        heap->lock = &mem_slots[slot_number(heap->handle)].lock;
    heap->successes_left = -1;
    mem_heap_update_plain(heap);
    mem_heap_seal(heap);
    return heap;
}

/* The next free handle after the last one given out, or -1. */
static int take_handle(void)
{
    for (unsigned n_tried = 0; n_tried < MEM_MAX_HEAPS; n_tried++) {
        unsigned slot = next_slot;
        next_slot = (slot + 1) % MEM_MAX_HEAPS;
        if (!heap_in_slot(slot))
            return MEM_FIRST_HANDLE + (int)slot;
    }
    return -1;
}

static int open_heap(const char *call, char *buffer, long n_bytes, unsigned flags, int parm1,
                     const int *parm2)
{
    uint32_t sizes[MEM_BUILT(MEM_SLAB) ? MEM_MAX_SLAB_SIZES : 1];
    struct mem_heap draft = {.flags = flags, .config.sizes = sizes};
    if (choose_policy(call, &draft) != 0 || check_range(call, buffer, n_bytes) != 0)
        return -1;
    struct mem_params params = {(size_t)n_bytes, parm1, parm2};
    struct mem_refusal refusal = configure(&draft, &params, !buffer);
    if (refusal.format)
        return mem_misuse(call, refusal.format, refusal.values[0], refusal.values[1]);

    struct heap_parts parts;
    struct mem_layout layout = lay_out_heap(&draft, buffer, params.n_bytes, &parts);
    if (layout.arena_size == 0)
        return too_small(call, params.n_bytes,
                         scales(&draft) ? bytes_needed(&draft, buffer, params) : layout.needed);
    char *start = obtain(call, buffer, &layout);
    if (!start)
        return -1;
    draft.first = describe(start, is_from_os(buffer), params.n_bytes, &layout);

    mem_process_prepare();
    mem_lock(&mem_registry_lock);
    struct obstacle obstacle = mem_nesting_survey(&draft.first, NULL);
    if (!obstacle.error && (draft.handle = take_handle()) < 0)
        obstacle = (struct obstacle){EMFILE, "all " TEXT_OF(MEM_MAX_HEAPS) " heaps are open"};
    if (!obstacle.error) {
        sanitizer_show(start, layout.control);
        struct mem_heap *heap = place_heap(&draft, start + layout.header, parts);
        install(&heap->first, &layout);
        struct mem_slot *slot = &mem_slots[slot_number(heap->handle)];
        slot->gate = (struct mem_gate){0}; /* an earlier heap's handler may never have returned */
        atomic_store_explicit(&slot->heap, heap, memory_order_release);
    }
    mem_unlock(&mem_registry_lock);
    return obstacle.error ? refuse(call, &draft.first, obstacle) : draft.handle;
}

#ifndef MEM_FREESTANDING
int meminit(long n_bytes, unsigned int flags, int parm1, int *parm2)
{
    return open_heap(__func__, NULL, n_bytes, flags, parm1, parm2);
}
#endif

int meminit_at(void *buffer, long n_bytes, unsigned int flags, int parm1, int *parm2)
{
    if (!buffer)
        return mem_misuse(__func__, "buffer is NULL");
    return open_heap(__func__, buffer, n_bytes, flags, parm1, parm2);
}

/* ---- One more region ---- */

static void append(struct mem_heap *heap, struct mem_region *region)
{
    heap_lock_nested(heap);
    struct mem_region *last = &heap->first;
    while (last->next)
        last = last->next;
    last->next = region;
    mem_region_seal(last);
    heap_unlock_nested(heap);
}

int memextend(int handle, void *buffer, long n_bytes)
{
    if (!MEM_HAS_OS && !buffer)
        return mem_misuse(__func__, "buffer is NULL");
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap || check_range(__func__, buffer, n_bytes) != 0)
        return -1;
    struct mem_layout layout =
        mem_region_lay_out(heap, buffer, (size_t)n_bytes, sizeof(struct mem_region));
    if (layout.arena_size == 0)
        return too_small(__func__, (size_t)n_bytes, layout.needed);
    char *start = obtain(__func__, buffer, &layout);
    if (!start)
        return -1;
    struct mem_region draft = describe(start, is_from_os(buffer), (size_t)n_bytes, &layout);
    draft.heap = heap;

    mem_lock(&mem_registry_lock);
    struct obstacle obstacle = mem_nesting_survey(&draft, heap);
    if (!obstacle.error) {
        sanitizer_show(start, layout.control);
        struct mem_region *region = (struct mem_region *)(start + layout.header);
        *region = draft;
        install(region, &layout);
        append(heap, region);
    }
    mem_unlock(&mem_registry_lock);
    if (obstacle.error)
        return refuse(__func__, &draft, obstacle);
    if (MEM_HAS_OS && heap->caches) {
        heap_lock(heap);
        mem_caches_rescale(heap);
        (void)mem_heap_leave(heap, __func__, EINVAL);
    }
    return 0;
}
