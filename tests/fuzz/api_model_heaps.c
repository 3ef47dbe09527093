/* The model's steps on whole heaps. */
#include "fuzz/api_model_state.h"

#include <stdlib.h>

enum { MAX_SKEW = 32, MAX_SLAB_SIZES = 6, ALWAYS_ENOUGH = 4096 };
enum { IN_OS_MEMORY, IN_BUFFER, IN_BLOCK, N_PLACES };

static struct block *largest_vacant_block(struct heap *heap)
{
    struct block *largest = NULL;
    foreach (block, heap)
        if (block->address && !block->guest)
            if (!largest || block->size > largest->size)
                largest = block;
    return largest;
}

static struct region choose_region(void)
{
    long power = 512L << choose(11);
    struct region region = {.size = choose(2) ? power : power + choose(power)};
    long place = choose(N_PLACES);
    long skew = choose(2) ? choose(MAX_SKEW) : 0;
    if (place == IN_BLOCK) {
        struct block *host = largest_vacant_block(&model.heaps[choose(MODEL_HEAPS)]);
        if (host && host->size > 512) {
            host->stamped = false;
            return (struct region){(char *)host->address + skew, host->size - skew, host, NULL};
        }
    }
    if (place != IN_OS_MEMORY) {
        region.from_malloc = malloc(region.size + skew);
        EXPECT(region.from_malloc);
        region.buffer = (char *)region.from_malloc + skew;
    }
    return region;
}

static void add_region(struct heap *heap, struct region region)
{
    heap->regions[heap->n_regions++] = region;
    heap->capacity += region.size;
    if (region.host)
        region.host->guest = heap;
}

static int choose_parm1(int kind)
{
    switch (kind) {
    case BUDDY:
        return 1 << choose(13);
    case FIBONACCI:
        return (int)choose(300);
    default:
        return (int)choose(4);
    }
}

static struct mem_stats stats_of(const struct heap *heap)
{
    struct mem_stats stats;
    EXPECT(memstats(heap->handle, &stats) == 0);
    return stats;
}

void step_open(struct heap *heap)
{
    int kind = (int)choose(N_KINDS + 2);
    if (kind >= N_KINDS) /* the general heap has the most states */
        kind = GENERAL;
    unsigned options = choose(2) ? (unsigned)choose(16) * MEM_UNSHARED : 0;
    if (kind == BUMP)
        options &= MEM_UNSHARED;
    bool has_defaults = choose(2);
    int parm1 = has_defaults ? 0 : choose_parm1(kind);
    int sizes[MAX_SLAB_SIZES + 1] = {0};
    for (long i = has_defaults || kind != SLAB ? 0 : choose(MAX_SLAB_SIZES + 1); i > 0; i--)
        sizes[i - 1] = 1 + (int)choose(32L << choose(10));

    int *parm2 = sizes[0] ? sizes : NULL;
    struct heap wanted = {.kind = kind, .options = options, .mark = -1};
    if (choose(2)) {
        open_growing_heap(heap, wanted, parm1, parm2);
        return;
    }

    struct region region = choose_region();
    unsigned flags = kind_flags[kind] | options;
    int handle = region.buffer ? meminit_at(region.buffer, region.size, flags, parm1, parm2)
                               : meminit(region.size, flags, parm1, parm2);
    if (handle < 0) {
        expect_report(EINVAL);
        EXPECT(!has_defaults || region.size < ALWAYS_ENOUGH || (kind == BUDDY && !region.buffer));
        free(region.from_malloc);
        return;
    }
    *heap = wanted;
    heap->handle = handle;
    heap->first_largest = stats_of(heap).largest_free;
    add_region(heap, region);
}

/* Whether a block belongs to the heap or to a heap inside or below it. */
static bool is_inside(const struct block *wanted, struct heap *heap)
{
    foreach (block, heap)
        if (block == wanted || (block->guest && is_inside(wanted, block->guest)))
            return true;
    for (struct heap *child = model.heaps; child < model.heaps + MODEL_HEAPS; child++)
        if (child->handle && child->parent == heap && is_inside(wanted, child))
            return true;
    return false;
}

void step_extend(struct heap *heap)
{
    if (heap->n_regions == MODEL_REGIONS)
        return;
    struct region region = choose_region();
    long capacity = stats_of(heap).capacity;
    if (memextend(heap->handle, region.buffer, region.size) != 0) {
        expect_report(EINVAL);
        EXPECT(stats_of(heap).capacity == capacity);
        free(region.from_malloc);
        return;
    }
    EXPECT(!heap->limit && !is_inside(region.host, heap));
    EXPECT(!region.buffer || stats_of(heap).capacity == capacity + region.size);
    add_region(heap, region);
    heap->first_largest = -1;
}

static void forget_blocks(struct heap *heap)
{
    for (struct heap *child = model.heaps; child < model.heaps + MODEL_HEAPS; child++)
        if (child->handle && child->parent == heap)
            forget_heap(child);
    foreach (block, heap) {
        if (block->guest)
            forget_heap(block->guest);
        *block = (struct block){0};
    }
}

void forget_heap(struct heap *heap)
{
    EXPECT(memcheck(heap->handle) == -1);
    expect_report(EINVAL);
    forget_blocks(heap);
    for (int i = 0; i < heap->n_regions; i++) {
        if (heap->regions[i].host)
            heap->regions[i].host->guest = NULL;
        free(heap->regions[i].from_malloc);
    }
    heap->handle = 0;
}

void step_reset(struct heap *heap)
{
    EXPECT(memreset(heap->handle) == 0);
    forget_blocks(heap);
    struct mem_stats stats = stats_of(heap);
    EXPECT(stats.used_blocks == 0);
    EXPECT(heap->first_largest < 0 || heap->first_largest == stats.largest_free);
    heap->first_largest = heap->limit ? -1 : stats.largest_free;
    heap->n_failures = stats.failed_requests;
    heap->mark = -1;
}

void step_destroy(struct heap *heap)
{
    EXPECT(memdestroy(heap->handle) == 0);
    forget_heap(heap);
}

static bool stands_for_child(struct heap *heap, const void *address)
{
    foreach (block, heap)
        if (block->address == address)
            return false;
    return heap->limit && has_children(heap) && memowner(address) != heap->handle;
}

static int match_block(const struct mem_block *seen, void *context)
{
    struct heap *heap = context;
    int n_matches = 0;
    if (seen->used && stands_for_child(heap, seen->address))
        return 0;
    foreach (block, heap) {
        if (!block->address || !lies_in(block->address, 1, seen->address, seen->size))
            continue;
        EXPECT(seen->used && lies_in(block->address, block->size, seen->address, seen->size));
        EXPECT(seen->tag == block->tag);
        EXPECT(heap->kind == BUMP || block->address == seen->address);
        n_matches++;
    }
    EXPECT(heap->kind == BUMP || n_matches == (seen->used != 0) ||
           (n_matches == 0 && has_children(heap)));
    return 0;
}

void step_audit(struct heap *heap)
{
    const char *fault = audit_heap(heap->handle);
    if (fault)
        disagree(__FILE__, __LINE__, fault);
    EXPECT(memwalk(heap->handle, match_block, heap) == 0);
    long n_blocks = 0;
    foreach (block, heap) {
        verify_block(block);
        n_blocks += block->address != NULL;
    }
    struct mem_stats stats = stats_of(heap);
    EXPECT(stats.failed_requests == heap->n_failures);
    audit_gauges(heap, &stats);
    if (heap->kind == BUMP)
        return;
    EXPECT(!heap->is_traced || heap->n_traced_blocks == own_blocks(heap, &stats));
    if (has_children(heap))
        return;
    EXPECT(stats.used_blocks == n_blocks);
    EXPECT(n_blocks > 0 || heap->first_largest < 0 || stats.largest_free == heap->first_largest);
}

void step_trim(struct heap *heap)
{
    long trimmed = memtrim(heap->handle);
    struct mem_stats stats = stats_of(heap);
    EXPECT(trimmed >= 0 && (heap->limit || trimmed <= stats.capacity - stats.used_bytes));
}
