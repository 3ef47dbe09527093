/* memcheck. It works from the outside in, and follows no pointer that it has not yet verified. */
#include "quarantine.h"
#include "seal.h"
#include "trailer.h"

struct census {
    struct mem_heap *heap;
    size_t bytes[2], blocks[2]; /* of holes, of used blocks */
    uint32_t freed;             /* the fingerprints of blocks that belong in quarantine */
};

static void check_trailer(struct census *census, struct mem_span span)
{
    mem_trailer_verify(census->heap, span);
    struct mem_trailer trailer = mem_trailer_read(census->heap, span);
    if (trailer.state == MEM_BLOCK_FREED)
        census->freed += mem_quarantine_fingerprint(span.start, trailer.last_size);
}

static int count(void *context, struct mem_span span, bool used)
{
    struct census *census = context;
    census->bytes[used] += span.size;
    census->blocks[used]++;
    if (used && span.size <= heap_trailer(census->heap))
        mem_heap_note(census->heap, "a block is too short for its trailer", span.start, 0);
    else if (used && heap_has(census->heap, MEM_CHECKED))
        check_trailer(census, span);
    return census->heap->finding.what != NULL;
}

static struct mem_fault check_region(struct mem_heap *heap, const struct mem_region *region,
                                     uint32_t *freed)
{
    const struct mem_arena *arena = region->arena;
    struct mem_fault fault = policy_of(heap)->check(arena, &heap->config);
    struct census census = {.heap = heap};
    if (fault.what || policy_of(heap)->walk(arena, count, &census) != 0)
        return fault;
    *freed += census.freed;
    struct mem_usage usage = policy_of(heap)->measure(arena);
    if (census.bytes[true] != arena->used_bytes || census.blocks[true] != usage.used_blocks ||
        census.bytes[false] != usage.free_bytes || census.blocks[false] != usage.free_blocks)
        return (struct mem_fault){"the totals disagree with the blocks", arena};
    return fault;
}

static struct mem_fault check_heap(struct mem_heap *heap)
{
    size_t taken_bytes = 0;
    for (const struct mem_region *region = &heap->first; region; region = region->next) {
        if (!mem_region_is_intact(region))
            return (struct mem_fault){"a region's header is damaged", region};
        taken_bytes += region->arena->used_bytes;
    }
    /* First, since a write after free may be what damaged a hole. */
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_check(heap);

    struct mem_fault fault = {NULL, NULL};
    uint32_t freed = 0;
    for (const struct mem_region *region = &heap->first; region && !fault.what;
         region = region->next)
        fault = check_region(heap, region, &freed);
    if (fault.what || heap->finding.what)
        return fault;
    if (taken_bytes != heap->taken_bytes || heap->hidden_bytes > taken_bytes)
        return (struct mem_fault){"the totals disagree with the blocks", heap};
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_reconcile(heap, freed);
    return fault;
}

int memcheck(int handle)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    if (!mem_heap_is_intact(heap))
        return mem_finding_report((struct mem_finding){"its header is damaged", heap, 0}, handle,
                                  __func__, EFAULT);
    heap_lock(heap);
    heap->finding.what = NULL; /* only damage could have set it */
    struct mem_fault fault = check_heap(heap);
    if (fault.what)
        mem_heap_note(heap, fault.what, fault.where, 0);
    return mem_heap_leave(heap, __func__, EFAULT);
}
