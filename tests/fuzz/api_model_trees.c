/* The model's steps on growing heaps, and on the calls that watch or end any heap. */
#include "fuzz/api_model_state.h"

static long count_children(const struct heap *heap)
{
    long count = 0;
    for (const struct heap *other = model.heaps; other < model.heaps + MODEL_HEAPS; other++)
        count += other->handle && other->parent == heap;
    return count;
}

bool has_children(const struct heap *heap)
{
    return count_children(heap) != 0;
}

long own_blocks(const struct heap *heap, const struct mem_stats *stats)
{
    return stats->used_blocks - (heap->limit ? count_children(heap) : 0);
}

static long gauge(const struct heap *heap, int figure)
{
    long value = memgauge(heap->handle, figure);
    EXPECT(value >= 0);
    return value;
}

static bool grows_from_os(const struct heap *heap)
{
    while (heap->parent)
        heap = heap->parent;
    return heap->limit != 0;
}

/* From the OS a request needs its own size, and the maps of a piece or of a slab's class. Buddies
 * round and align, and so may a fixed heap at the root. */
bool has_room_to_grow(const struct heap *heap, long size)
{
    bool is_exact = grows_from_os(heap) && heap->kind != BUDDY && heap->kind != FIBONACCI;
    long rounding = is_exact ? 2 : 64, step = is_exact ? 64 * KIB : 16 * MIB;
    for (; heap; heap = heap->parent)
        if ((heap->limit - gauge(heap, MEM_HELD) - step) / rounding < size)
            return false;
    return true;
}

static bool lies_under(const struct heap *heap, const struct heap *top)
{
    while (heap && heap != top)
        heap = heap->parent;
    return heap != NULL;
}

/* The limit in the way is the lowest that is nearly reached, or one above it. memtrim looks at each
 * page, so it finds those that the library has lost track of. */
void expect_no_idle_pages(const struct heap *refuser, long size)
{
    const struct heap *top = refuser;
    if (!grows_from_os(refuser) || size > MIB)
        return;
    while (top->parent && top->limit - gauge(top, MEM_HELD) > 64 * (size + KIB))
        top = top->parent;
    long held = gauge(top, MEM_HELD);
    for (const struct heap *heap = model.heaps; heap < model.heaps + MODEL_HEAPS; heap++)
        EXPECT(!heap->handle || !lies_under(heap, top) || memtrim(heap->handle) >= 0);
    EXPECT(gauge(top, MEM_HELD) == held);
}

static long choose_limit(void)
{
    long power = 4L * KIB << choose(10);
    return choose(3) ? power + choose(power) : MEM_NO_LIMIT;
}

void open_growing_heap(struct heap *heap, struct heap wanted, int parm1, int *parm2)
{
    struct heap *parent = &model.heaps[choose(MODEL_HEAPS)];
    wanted.parent = parent->handle ? parent : NULL;
    wanted.limit = wanted.most_allowed = choose_limit();
    wanted.first_largest = -1;
    wanted.handle = meminit_from(wanted.parent ? parent->handle : MEM_OS, wanted.limit,
                                 kind_flags[wanted.kind] | wanted.options, parm1, parm2);
    bool can_be_parent = !wanted.parent || (parent->kind != SLAB && parent->kind != BUMP);
    if (wanted.handle >= 0) {
        EXPECT(can_be_parent && wanted.handle >= FIRST_HANDLE + N_HANDLES);
        *heap = wanted;
    } else if (errno == ENOMEM) {
        EXPECT(wanted.parent && !has_room_to_grow(parent, KIB));
        expect_report(ENOMEM);
        parent->n_failures++;
    } else {
        EXPECT(!can_be_parent || parm1 || parm2);
        expect_report(EINVAL);
    }
}

void step_limit(struct heap *heap)
{
    long limit = choose_limit(), held = gauge(heap, MEM_HELD);
    if (!heap->limit) {
        EXPECT(memlimit(heap->handle, limit) == -1);
        expect_report(EINVAL);
        return;
    }
    EXPECT(memlimit(heap->handle, limit) == 0 && gauge(heap, MEM_HELD) <= held);
    held = gauge(heap, MEM_HELD);
    heap->limit = limit;
    heap->most_allowed = held > limit ? held : limit;
}

/* Times in between would make a run depend on the clock. */
void step_keep(struct heap *heap)
{
    EXPECT(memkeep(heap->handle, -choose(2)) == 0);
}

void audit_gauges(const struct heap *heap, const struct mem_stats *stats)
{
    long held = gauge(heap, MEM_HELD), children_hold = 0;
    for (const struct heap *other = model.heaps; other < model.heaps + MODEL_HEAPS; other++)
        if (other->handle && other->parent == heap)
            children_hold += gauge(other, MEM_HELD);
    EXPECT(held == stats->capacity && held <= gauge(heap, MEM_PEAK_HELD));
    EXPECT(children_hold <= held && gauge(heap, MEM_USED) == stats->used_bytes);
    if (heap->limit)
        EXPECT(gauge(heap, MEM_LIMIT) == heap->limit && held <= heap->most_allowed);
    else
        EXPECT(gauge(heap, MEM_LIMIT) == held && held == heap->capacity);
}

static void follow_event(const struct mem_event *event, void *context)
{
    struct heap *heap = context;
    EXPECT(event->handle == heap->handle && !event->block == (event->kind == MEM_EVENT_FAIL));
    heap->n_traced_blocks += (event->kind == MEM_EVENT_ALLOC) - (event->kind == MEM_EVENT_FREE);
}

void step_trace(struct heap *heap)
{
    heap->is_traced = !heap->is_traced;
    heap->n_traced_blocks = 0;
    EXPECT(memontrace(heap->handle, heap->is_traced ? follow_event : NULL, heap) == 0);
}

void step_retire(struct heap *heap)
{
    if (heap->kind == BUMP || has_children(heap) || has_guests(heap))
        return;
    EXPECT(memretire(heap->handle) == 0);
    foreach (block, heap) {
        if (block->address) {
            EXPECT(memowner(block->address) == heap->handle && !memalloc(heap->handle, 1));
            model.n_reports = 0;
            free_block(block);
        }
    }
    forget_heap(heap);
}
