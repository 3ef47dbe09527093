#include "checked/verify.h"

#include "checked/quarantine.h"
#include "checked/trailer.h"
#include "heap/checksum.h"
#include "owner/owner.h"
#include "pages/idle.h"

#define TOTALS_DISAGREE "the totals disagree with the blocks"

struct census {
    struct mem_heap *heap;
    size_t bytes[2], blocks[2]; /* of one region's holes, and of its used blocks */
    size_t withheld_bytes;
    uint32_t freed; /* the fingerprints of blocks that belong in quarantine */
};

static void check_trailer(struct census *census, struct mem_span span)
{
    mem_trailer_verify(census->heap, span);
    struct mem_trailer trailer = mem_trailer_read(census->heap, span);
    census->withheld_bytes += span.size - trailer.size;
    if (heap_has(census->heap, MEM_CHECKED) && trailer.state == MEM_BLOCK_FREED)
        census->freed += mem_quarantine_fingerprint(span.start, trailer.last_size);
}

static int count_span(void *context, struct mem_span span, bool used)
{
    struct census *census = context;
    census->bytes[used] += span.size;
    census->blocks[used]++;
    if (used && span.size <= heap_trailer(census->heap))
        mem_heap_defer(census->heap, "a block is too short for its trailer", span.start, 0);
    else if (used && heap_trailer(census->heap))
        check_trailer(census, span);
    return census->heap->error.what != NULL;
}

static struct mem_fault check_region(struct census *census, const struct mem_region *region)
{
    const struct mem_arena *arena = region->arena;
    struct mem_fault fault = policy_in(region)->check(arena, &census->heap->config);
    census->bytes[false] = census->bytes[true] = census->blocks[false] = census->blocks[true] = 0;
    if (fault.what || policy_in(region)->walk(arena, count_span, census) != 0)
        return fault;
    struct mem_usage usage = policy_in(region)->measure(arena);
    if (census->bytes[true] != arena->used_bytes || census->blocks[true] != usage.used_blocks ||
        census->bytes[false] != usage.free_bytes || census->blocks[false] != usage.free_blocks)
        return (struct mem_fault){TOTALS_DISAGREE, arena};
    return fault;
}

/* Whether a pointer that may be anything is that of one of the heap's regions. */
static bool is_region_of(const struct mem_heap *heap, const struct mem_region *region)
{
    return region_at_nested(region) == region && region && region->heap == heap;
}

#if MEM_HAS_OS

/* Whether a node is that of one of the heap's regions, and links back to `other`. */
static bool is_linked(const struct mem_heap *heap, const struct mem_node *node,
                      const struct mem_node *other)
{
    return is_region_of(heap,
                        (const void *)((uintptr_t)node - offsetof(struct mem_region, node))) &&
           (node->parent == other || node->child[0] == other || node->child[1] == other);
}

static bool is_indexed(const struct mem_heap *heap, const struct mem_region *region)
{
    const struct mem_node *node = &region->node;
    if (region->next ? node->key >= region->next->node.key : heap->newest != region)
        return false;
    return !heap->index ||
           ((node->parent ? is_linked(heap, node->parent, node) : heap->index == node) &&
            (!node->child[0] || is_linked(heap, node->child[0], node)) &&
            (!node->child[1] || is_linked(heap, node->child[1], node)));
}

static size_t counted_bytes(const struct mem_region *region)
{
    return region->capacity - region->uncounted_bytes;
}

static bool has_sound_pages(const struct mem_region *region)
{
    size_t n_bytes = 0;
    char *end = region->start + region->length;
    for (struct mem_span run = {region->start, 0}; region->counts_pages; n_bytes += run.size) {
        char *from = run.start + run.size;
        if ((run = mem_idle_find(from, (size_t)(end - from), AGE_UNCOUNTED)).size == 0)
            break;
    }
    return n_bytes == region->uncounted_bytes && region->marked_end <= region->length;
}

/* The bytes that are left bound each list, so none can loop. */
static struct mem_fault check_quick_lists(const struct mem_heap *heap)
{
    const struct quick_lists *lists = &heap->growth->quick;
    size_t n_left = load_relaxed(lists->n_bytes);
    for (uint64_t in_use = lists->in_use; in_use != 0; in_use &= in_use - 1) {
        size_t length = lowest_bit64(in_use) + 1;
        const struct quick_block *block = lists->heads[length - 1], *before = block;
        for (; block; before = block, block = quick_read(block).next, n_left -= length * GRANULE) {
            const struct mem_region *region = region_at(block);
            if (!region || region->heap != heap || region->shortcut != MEM_QUICK_SHORTCUT ||
                !arena_holds(region->arena, block) || n_left < length * GRANULE ||
                quick_length_of(region->arena, block) != length || !quick_may_hold(lists, block))
                return (struct mem_fault){"a freed block was written to", before};
        }
    }
    return (struct mem_fault){n_left == 0 ? NULL : "a freed block was written to", lists};
}

#define has_sound_direct(heap)                                                                     \
    ((!(heap)->direct || is_region_of(heap, (heap)->direct)) &&                                    \
     ((heap)->regions || (!(heap)->newest && !(heap)->index)))

#else
#define is_indexed(heap, region) true
#define counted_bytes(region)    ((region)->capacity)
#define has_sound_pages(region)  true
#define check_quick_lists(heap)  ((struct mem_fault){NULL, NULL})
#define has_sound_direct(heap)   true
#endif

static struct mem_fault check_headers(const struct mem_heap *heap)
{
    size_t taken_bytes = 0, arena_bytes = 0, own_bytes = 0, n_regions = 0;
    const void *before = heap;
    for (const struct mem_region *region = heap->regions; region; region = region->next) {
        if (++n_regions > heap->n_regions || region_at_nested(region) != region)
            return (struct mem_fault){"the list of regions is damaged", before};
        if (region->checksum != region_checksum(region) || region->heap != heap ||
            region->arena_checksum != arena_checksum(region) || !has_sound_pages(region))
            return (struct mem_fault){"a region's header is damaged", region};
        taken_bytes += region->arena->used_bytes;
        arena_bytes += region->arena->size;
        own_bytes += counted_bytes(region);
        before = region;
    }
    for (const struct mem_region *region = heap->regions; region; region = region->next)
        if (!is_indexed(heap, region))
            return (struct mem_fault){"the index of regions is damaged", region};
    if (n_regions != heap->n_regions || !has_sound_direct(heap) ||
        (heap->first_open && !is_region_of(heap, heap->first_open)) ||
        (!heap_has_had_children(heap) && heap->family.first_child))
        return (struct mem_fault){"its header is damaged", heap};

    const struct mem_growth *growth = heap->growth;
    bool adds_up =
        taken_bytes == heap_taken(heap) && heap->room_bytes <= arena_bytes &&
        load_relaxed(heap->withheld_bytes) <= taken_bytes &&
        (!growth || load_relaxed(growth->budget.own_bytes) == own_bytes + growth->header_bytes);
    return (struct mem_fault){adds_up ? NULL : TOTALS_DISAGREE, heap};
}

void mem_heap_verify(struct mem_heap *heap, bool has_checksum)
{
    if (has_checksum && (heap->checksum != heap_checksum(heap) || !has_sound_sizes(heap))) {
        heap->error = (struct mem_error){MEM_MESSAGE("its header is damaged"), heap, 0};
        return;
    }
    struct mem_fault fault = check_headers(heap);
    /* Before the blocks, since a write after free may be what damaged a hole. */
    if (heap_has(heap, MEM_CHECKED) && !fault.what)
        mem_quarantine_check(heap);

    struct census all = {.heap = heap};
    for (const struct mem_region *region = heap->regions; region && !fault.what;
         region = region->next)
        fault = check_region(&all, region);
    if (!fault.what && !heap->error.what &&
        all.withheld_bytes != load_relaxed(heap->withheld_bytes))
        fault = (struct mem_fault){TOTALS_DISAGREE, heap};
    if (!fault.what && heap->growth)
        fault = check_quick_lists(heap);
    if (fault.what)
        mem_heap_defer(heap, fault.what, fault.where, 0);
    else if (heap_has(heap, MEM_CHECKED) && !heap->error.what)
        mem_quarantine_reconcile(heap, all.freed);
}
