#include "lifetime/listing.h"

#include "budget/budget.h"
#include "heap/names.h"
#include "heap/slack.h"
#include "pages/cells.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "reclaim/shortage.h"

#if MEM_HAS_OS

enum { BATCH_HEAPS = 32, NO_MORE_TREES = MEM_MAX_HEAPS + 1 };

/* It lies in a cell and not on the stack, which a fork or a visitor's longjmp may leave behind. */
struct mem_cursor {
    /* Guarded by the registry. */
    struct mem_cursor *next;
    const struct mem_heap *top; /* NULL if all heaps are listed */
    const struct mem_heap *at;  /* the next to be copied; NULL at the end of a tree */
    size_t depth;               /* of that one */

    size_t next_tree; /* a fixed heap's slot, or after those the growing roots */
    struct mem_heap_info visited;
};

struct batch {
    struct mem_listed heaps[BATCH_HEAPS];
    char names[2 * MOST_NAME_BYTES];
};

struct mem_cursor *mem_cursors;
MEM_THREAD_DATA struct mem_cursor *mem_each_cursor;

/* ---- Cursors ---- */

static void skip_subtree(struct mem_cursor *cursor)
{
    const struct mem_heap *heap = cursor->at;
    for (; heap && heap != cursor->top; heap = parent_of(heap), cursor->depth--) {
        if (heap->growth && heap->growth->next_sibling) {
            cursor->at = heap->growth->next_sibling;
            return;
        }
    }
    cursor->at = NULL;
}

static void advance(struct mem_cursor *cursor)
{
    if (cursor->at->family.first_child) {
        cursor->at = cursor->at->family.first_child;
        cursor->depth++;
    } else {
        skip_subtree(cursor);
    }
}

static bool has_heap(struct mem_cursor *cursor)
{
    for (; !cursor->at && cursor->next_tree != NO_MORE_TREES; cursor->next_tree++) {
        cursor->at = cursor->next_tree < MEM_MAX_HEAPS
                         ? load_relaxed(mem_slots[cursor->next_tree].heap)
                         : mem_roots.first_child;
        cursor->depth = 0;
    }
    return cursor->at != NULL;
}

void mem_cursors_pass(const struct mem_heap *heap)
{
    ASSERT_REGISTRY_LOCKED();
    for (struct mem_cursor *cursor = mem_cursors; cursor; cursor = cursor->next)
        if (cursor->at == heap)
            skip_subtree(cursor);
}

/* A young heap may close without the registry, so those that are open now join their families. */
static void start_cursor(struct mem_cursor *cursor, struct mem_heap *top)
{
    mem_lock(&mem_registry_lock);
    if (top)
        mem_heap_grow_up(top);
    mem_stocks_show_in(top);
    *cursor = (struct mem_cursor){mem_cursors, top, top, .next_tree = top ? NO_MORE_TREES : 0};
    mem_cursors = cursor;
    mem_unlock(&mem_registry_lock);
}

static void end_cursor(const struct mem_cursor *cursor)
{
    mem_lock(&mem_registry_lock);
    struct mem_cursor **link = &mem_cursors;
    while (*link != cursor)
        link = &(*link)->next;
    *link = cursor->next;
    mem_unlock(&mem_registry_lock);
}

/* ---- Listing ---- */

/* It needs only the registry, under which a fixed heap gets its regions. */
static struct mem_heap_info info_of(const struct mem_heap *heap)
{
    struct mem_heap_info info = {
        .handle = heap->handle,
        .parent = parent_of(heap) ? parent_of(heap)->handle : MEM_OS,
        .flags = __atomic_load_n(&heap->flags, __ATOMIC_RELAXED),
        .is_retired = heap_is_retired(heap),
        .used = (long)heap_used(heap),
        .failed_requests = (long)load_relaxed(heap->failed_requests),
    };
    if (heap->growth) {
        const struct mem_budget *budget = &heap->growth->budget;
        info.held = (long)load_relaxed(budget->held);
        info.peak_held = (long)max_size(load_relaxed(budget->peak_held), (size_t)info.held);
        info.limit = (long)load_relaxed(budget->limit);
    } else {
        for (const struct mem_region *region = heap->regions; region; region = region->next)
            info.held += (long)region->capacity;
        info.peak_held = info.limit = info.held;
    }
    return info;
}

static size_t fill_batch(struct mem_cursor *cursor, struct batch *batch)
{
    size_t count = 0, n_bytes = 0;
    mem_lock(&mem_registry_lock);
    for (; count < BATCH_HEAPS && n_bytes <= MOST_NAME_BYTES && has_heap(cursor); advance(cursor)) {
        struct mem_listed *copy = &batch->heaps[count++];
        *copy = (struct mem_listed){info_of(cursor->at), cursor->at->policy->name, cursor->depth};
        copy->info.name = batch->names + n_bytes;
        n_bytes += mem_name_copy(cursor->at, batch->names + n_bytes) + 1;
    }
    mem_unlock(&mem_registry_lock);
    return count;
}

static int visit_all(struct mem_cursor *cursor, mem_listed_visitor *visit, void *context)
{
    struct batch batch;
    for (size_t count; (count = fill_batch(cursor, &batch)) != 0;) {
        for (size_t i = 0; i < count; i++) {
            cursor->visited = batch.heaps[i].info;
            int result = visit(&batch.heaps[i], context);
            if (result != 0)
                return result;
        }
    }
    return 0;
}

int mem_list(const char *call, int handle, mem_listed_visitor *visit, void *context)
{
    if (mem_holds_a_lock())
        return mem_misuse(call, "it cannot be called while a heap is locked");
    struct mem_heap *top = NULL;
    if (handle != MEM_OS && !(top = mem_heap_for(call, handle)))
        return -1;
    struct mem_cursor *outer = mem_this_cursor;
    void *cursor = mem_cell_take(align_up(sizeof *outer, CELL_STEP));
    if (!cursor)
        return mem_report(ENOMEM, call, "the OS refused a page");
    start_cursor(cursor, top);
    mem_this_cursor = cursor;
    int result = visit_all(cursor, visit, context);
    mem_this_cursor = outer;
    end_cursor(cursor);
    mem_cell_give(cursor);
    return result;
}

/* ---- The visitor's calls. The heap is not young, so the registry keeps it open. ---- */

bool mem_is_visiting(int handle)
{
    return mem_this_cursor->visited.handle == handle && !mem_holds_a_lock();
}

static long last_gauge(const struct mem_heap_info *heap, int gauge)
{
    switch (gauge) {
    case MEM_HELD:
        return heap->held;
    case MEM_PEAK_HELD:
        return heap->peak_held;
    case MEM_LIMIT:
        return heap->limit;
    case MEM_LEAST_FREE:
        return heap->limit > heap->peak_held ? heap->limit - heap->peak_held : 0;
    case MEM_USED:
        return heap->used;
    default:
        return -1;
    }
}

long mem_visited_gauge(long (*read)(struct mem_heap *heap, int gauge), int gauge)
{
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = heap_of(mem_this_cursor->visited.handle);
    long value = heap ? read(heap, gauge) : last_gauge(&mem_this_cursor->visited, gauge);
    mem_unlock(&mem_registry_lock);
    return value;
}

int mem_visited_limit(const char *call, long limit)
{
    struct mem_heap_info *visited = &mem_this_cursor->visited;
    if (visited->handle < FIRST_GROWING_HANDLE)
        return mem_misuse(call, "heap %d is fixed; memextend gives it more", visited->handle);
    if (limit < 0)
        return mem_misuse(call, "limit %ld is negative", limit);
    visited->limit = limit;
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = heap_of(visited->handle);
    if (heap) {
        mem_heap_enter_nested(heap);
        store_relaxed(heap->growth->budget.limit, (size_t)limit);
        mem_heap_update(heap);
        heap_unlock_nested(heap);
        if (budget_is_over(&heap->growth->budget))
            (void)mem_tree_squeeze_nested(heap);
    }
    mem_unlock(&mem_registry_lock);
    return 0;
}

#endif
