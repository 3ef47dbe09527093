#include "checked/verify.h"

#include "checked/quarantine.h"
#include "checked/trailer.h"
#include "heap/checksum.h"
#include "owner/owner.h"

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
        return (struct mem_fault){"the totals disagree with the blocks", arena};
    return fault;
}

#if MEM_HAS_OS
/* Whether a node is that of one of the heap's regions, and links back to `other`. */
static bool is_linked(const struct mem_heap *heap, const struct mem_node *node,
                      const struct mem_node *other)
{
    const struct mem_region *region = region_at(node);
    return region && &region->node == node && region->heap == heap &&
           (node->parent == other || node->child[0] == other || node->child[1] == other);
}

static bool is_indexed(const struct mem_heap *heap, const struct mem_region *region)
{
    const struct mem_node *node = &region->node;
    return (node->parent ? is_linked(heap, node->parent, node) : heap->index == node) &&
           (!node->child[0] || is_linked(heap, node->child[0], node)) &&
           (!node->child[1] || is_linked(heap, node->child[1], node)) &&
           node->key < (region->next ? region->next->node.key : heap->n_regions_added);
}
#else
#define is_indexed(heap, region) true
#endif

static struct mem_fault check_headers(const struct mem_heap *heap)
{
    size_t taken_bytes = 0, arena_bytes = 0, held = 0;
    bool has_preferred = !heap->preferred;
    for (const struct mem_region *region = heap->regions; region; region = region->next) {
        if (region->checksum != region_checksum(region) ||
            region->arena_checksum != arena_checksum(region))
            return (struct mem_fault){"a region's header is damaged", region};
        taken_bytes += region->arena->used_bytes;
        arena_bytes += region->arena->size;
        held += region->capacity;
        has_preferred |= region == heap->preferred;
    }
    for (const struct mem_region *region = heap->regions; region; region = region->next)
        if (!is_indexed(heap, region))
            return (struct mem_fault){"the index of regions is damaged", region};
    bool adds_up = taken_bytes == heap->taken_bytes && heap->withheld_bytes <= taken_bytes &&
                   heap->room_bytes <= arena_bytes && has_preferred &&
                   (!heap->growth || heap->growth->held == held + heap->growth->own_bytes);
    return (struct mem_fault){adds_up ? NULL : "the totals disagree with the blocks", heap};
}

void mem_heap_verify(struct mem_heap *heap)
{
    if (heap->checksum != heap_checksum(heap) || heap->sizes_checksum != sizes_checksum(heap)) {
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
    if (!fault.what && !heap->error.what && all.withheld_bytes != heap->withheld_bytes)
        fault = (struct mem_fault){"the totals disagree with the blocks", heap};
    if (fault.what)
        mem_heap_defer(heap, fault.what, fault.where, 0);
    else if (heap_has(heap, MEM_CHECKED) && !heap->error.what)
        mem_quarantine_reconcile(heap, all.freed);
}
