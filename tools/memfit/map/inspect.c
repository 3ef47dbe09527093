#include "inspect.h"

#include "copy.h"
#include "util/zeroed.h"

static struct extent extent_of(const struct mem_block *block, const struct open_heap *heap)
{
    long start = (const char *)block->address - heap->origin;
    return (struct extent){start, start + block->size};
}

static int widen_arena(const struct mem_block *block, void *context)
{
    struct open_heap *heap = context;
    if (heap->origin == NULL)
        heap->origin = block->address;
    struct extent extent = extent_of(block, heap);
    heap->arena =
        (struct extent){heap->arena.end == 0 ? extent.start : heap->arena.start, extent.end};
    return 0;
}

struct open_heap inspect_open(struct stage *stage, const struct heap_setup *setup, long n_bytes,
                              bool is_arena)
{
    struct open_heap heap = {.stage = stage, .setup = setup};
    heap.handle = is_arena ? stage_open_arena(stage, setup, n_bytes)
                           : stage_open_heap(stage, setup, n_bytes, 0);
    heap.origin = is_arena ? NULL : stage->buffer;
    if (heap.handle >= 0)
        memwalk(heap.handle, widen_arena, &heap);
    return heap;
}

struct extent inspect_block(const struct open_heap *heap, uint32_t id, int64_t size)
{
    const char *block = heap->stage->blocks[id];
    long usable = heap->setup->policy->flags == MEM_BUMP ? (long)size : memsize(block);
    return (struct extent){block - heap->origin, block - heap->origin + usable};
}

long largest_object(const struct heap_setup *setup)
{
    long largest = 0;
    for (const int *size = setup->sizes; *size != 0; size++)
        largest = *size;
    return largest;
}

/* ---- Snapshots ---- */

struct stretch_walk {
    const struct open_heap *heap;
    struct snapshot *snapshot;
    size_t capacity;
    long least_bytes, largest_object;
    struct extent previous;
    bool is_after_hole; /* that no stretch has yet */
};

static long end_of(const struct stretch *stretch)
{
    return stretch->start + stretch->size * (stretch->n_holes > 0 ? stretch->n_holes : 1);
}

static struct stretch *last_of(const struct snapshot *snapshot)
{
    return snapshot->stretches != NULL && snapshot->n_stretches > 0
               ? &snapshot->stretches[snapshot->n_stretches - 1]
               : NULL;
}

static void drop_last_if_short(struct stretch_walk *walk)
{
    const struct stretch *last = last_of(walk->snapshot);
    if (last != NULL && end_of(last) - last->start < walk->least_bytes)
        walk->snapshot->n_stretches--;
}

static void add_stretch(struct stretch_walk *walk, struct extent extent, bool is_hole)
{
    struct snapshot *snapshot = walk->snapshot;
    struct stretch stretch = {extent.start, extent.end - extent.start, is_hole};
    struct stretch *last = last_of(snapshot);
    if (is_hole && last != NULL && last->n_holes > 0 && last->size == stretch.size &&
        end_of(last) == stretch.start) {
        last->n_holes++;
        return;
    }
    drop_last_if_short(walk);
    snapshot->stretches =
        with_room(snapshot->stretches, snapshot->n_stretches, &walk->capacity, sizeof stretch);
    snapshot->stretches[snapshot->n_stretches++] = stretch;
}

/* What a walk passes over cannot be used. Of holes side by side, the last needs no stretch. */
static void step_to(struct stretch_walk *walk, long start, bool is_hole)
{
    if (start > walk->previous.end)
        add_stretch(walk, (struct extent){walk->previous.end, start}, false);
    else if (is_hole && walk->is_after_hole)
        add_stretch(walk, walk->previous, true);
}

static int note_stretches(const struct mem_block *block, void *context)
{
    struct stretch_walk *walk = context;
    struct extent extent = extent_of(block, walk->heap);
    step_to(walk, extent.start, !block->used);
    walk->previous = extent;
    walk->is_after_hole = !block->used;
    if (block->used && walk->heap->setup->policy->flags == MEM_BUMP) {
        add_stretch(walk, extent, false); /* live or not: it knows them only as one */
    } else if (!block->used && walk->largest_object != 0 && block->size >= walk->largest_object) {
        add_stretch(walk, extent, true);
        walk->is_after_hole = false;
    }
    return 0;
}

static struct snapshot take_snapshot(const struct open_heap *heap, long least_bytes)
{
    struct snapshot snapshot = {0};
    memstats(heap->handle, &snapshot.stats);
    bool merges_all = (heap->setup->policy->flags & (MEM_FREELIST | MEM_TLSF)) != 0;
    if (merges_all && options_of(heap->stage->trace) == 0)
        return snapshot;
    struct stretch_walk walk = {.heap = heap,
                                .snapshot = &snapshot,
                                .least_bytes = least_bytes,
                                .largest_object = largest_object(heap->setup),
                                .previous.end = heap->arena.start};
    memwalk(heap->handle, note_stretches, &walk);
    step_to(&walk, heap->arena.end, false);
    drop_last_if_short(&walk);
    return snapshot;
}

/* Looking into a heap empties its caches and its quarantine, and the rest of the replay would then
 * not be what the program does. */
struct snapshot inspect_snapshot(const struct open_heap *heap, long least_bytes)
{
    if (!has_caches(heap->setup->policy) && (options_of(heap->stage->trace) & MEM_CHECKED) == 0)
        return take_snapshot(heap, least_bytes);

    struct snapshot snapshot = {0};
    struct copy copy = copy_begin();
    if (copy.process == 0)
        snapshot = take_snapshot(heap, least_bytes);
    copy_pass(&copy, &snapshot.stats, sizeof snapshot.stats);
    copy_pass(&copy, &snapshot.n_stretches, sizeof snapshot.n_stretches);
    if (copy.process != 0)
        snapshot.stretches = zeroed(snapshot.n_stretches, sizeof(struct stretch));
    copy_pass(&copy, snapshot.stretches, snapshot.n_stretches * sizeof(struct stretch));
    copy_end(&copy);
    return snapshot;
}

/* ---- The largest holes ---- */

struct ranking {
    const struct open_heap *heap;
    struct extent *found;
    size_t n_found;
};

static int rank_hole(const struct mem_block *block, void *context)
{
    struct ranking *ranking = context;
    struct extent *found = ranking->found;
    if (block->used)
        return 0;
    size_t rank = ranking->n_found;
    for (; rank > 0 && found[rank - 1].end - found[rank - 1].start < block->size; rank--)
        if (rank < MOST_HOLES_SHOWN)
            found[rank] = found[rank - 1];
    if (rank < MOST_HOLES_SHOWN)
        found[rank] = extent_of(block, ranking->heap);
    if (ranking->n_found < MOST_HOLES_SHOWN)
        ranking->n_found++;
    return 0;
}

size_t inspect_largest_holes(const struct open_heap *heap, struct extent holes[MOST_HOLES_SHOWN])
{
    struct ranking ranking = {.heap = heap, .found = holes};
    memwalk(heap->handle, rank_hole, &ranking);
    return ranking.n_found;
}
