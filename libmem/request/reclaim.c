#include "request/reclaim.h"

#include "checked/quarantine.h"
#include "heap/handles.h"
#include "heap/slack.h"
#include "owner/owner.h"
#include "request/batches.h"
#include "request/block.h"
#include "request/pieces.h"
#include "request/region_pages.h"

bool mem_heap_reclaim(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    bool has_any = heap_has(heap, MEM_CHECKED) ? mem_quarantine_flush(heap, mem_block_give_back)
                                               : mem_caches_reclaim(heap, 0);
    return mem_pieces_drop_empty(heap) || has_any;
}

/* ---- Compaction ---- */

static bool may_move_block(void *context, struct mem_span block, void *to)
{
    struct mem_region *region = context;
    struct mem_heap *heap = region->heap;
    if (heap_has_guests(heap) && mem_owner_guest_in(block) >= 0)
        return false;
    heap_trace(heap, MEM_EVENT_RESIZE, .block = to, .old_block = block.start,
               .size = (long)mem_trailer_read(heap, block).last_size);
#if MEM_HAS_OS
    if (region_ages_pages(region))
        mem_region_mark_idle(region, block.start, block.size);
#endif
    return true;
}

size_t mem_heap_compact(struct mem_heap *heap)
{
    size_t n_moved = 0;
    (void)mem_heap_reclaim(heap);
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        if (region_is_solo(region))
            continue;
        n_moved += policy_of(heap)->movable->compact(region->arena, may_move_block, region);
        index_note_room(region);
    }
    return n_moved;
}

/* ---- Trees ---- */

static struct mem_heap *deepest_with_slack(struct mem_heap *heap)
{
    for (struct mem_heap *child; (child = mem_slack_first(heap));)
        heap = child;
    return heap;
}

/* A thread that finds the flags cleared has still waited, at the registry, for the thread that
 * cleared them. */
static void reclaim_tree(struct mem_heap *root)
{
    bool has_slack = atomic_load(&root->has_slack_below);
    atomic_store(&root->has_slack_below, false);
    for (struct mem_heap *heap = has_slack ? deepest_with_slack(root) : root;;) {
        mem_heap_enter_nested(heap);
        (void)mem_heap_reclaim(heap);
        heap_unlock_nested(heap);
        if (heap == root)
            break;
        struct mem_heap *sibling = mem_slack_next(heap);
        heap = sibling ? deepest_with_slack(sibling) : heap->growth->parent;
    }
}

/* A callback may hold a lock that these two would wait for, so it does without. */
void mem_tree_reclaim(struct mem_heap *root)
{
    if (mem_holds_a_lock())
        return;
    mem_lock(&mem_registry_lock);
    reclaim_tree(root);
    mem_unlock(&mem_registry_lock);
}

#if MEM_HAS_OS
struct mem_heap *mem_first_root;

void mem_roots_reclaim(void)
{
    if (mem_holds_a_lock())
        return;
    mem_lock(&mem_registry_lock);
    for (struct mem_heap *root = mem_first_root; root; root = root->growth->next_sibling)
        if (atomic_load(&root->has_slack_below))
            reclaim_tree(root);
    mem_unlock(&mem_registry_lock);
}
#endif

/* ---- Ageing ---- */

#if MEM_HAS_OS

/* A cache goes once its thread has let a whole epoch pass without a call. */
enum { IDLE_EPOCHS = 2 };

static void sweep_heap(struct mem_heap *heap, unsigned n_periods)
{
    if (heap_has(heap, MEM_CHECKED))
        (void)mem_quarantine_forget(heap);
    (void)atomic_fetch_add_explicit(&heap->epoch, n_periods, memory_order_relaxed);
    (void)mem_caches_reclaim(heap, IDLE_EPOCHS);
    bool has_pending = mem_heap_sweep_pages(heap, n_periods);
    (void)mem_pieces_drop_empty(heap);
    if (has_pending || heap->caches)
        schedule_sweep(heap);
}

void mem_age(uint64_t now)
{
    if (mem_holds_a_lock())
        return;
    unsigned n_periods;
    for (struct mem_heap *heap; (heap = mem_schedule_next(now, &n_periods));) {
        sweep_heap(heap, n_periods);
        (void)mem_heap_leave(heap, "memfree", EINVAL);
    }
    if (atomic_load_explicit(&mem_pool_deadline, memory_order_relaxed) <= now)
        mem_pool_sweep(now);
}

#endif
